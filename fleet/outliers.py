"""Find the hosts that fail more often than chance allows, given how many there are and how they scatter."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc

from ..tracker.dispersion import average_over_dispersion, neighbour_dispersion
from ..tracker.history import Floats
from .episodes import Episodes
from .increases import Increases
from .inventory import Timeline
from .scope import Host, host_name

_FALSE_POSITIVE_RATE = 0.01  # the accepted chance of naming any host at all in a fleet of equal hosts
_PRIOR_DISPERSION = 2.0  # real failures come in bursts, so assume that until the hosts show otherwise
_PRIOR_HOSTS = 5.0  # the prior weighs as much as this many hosts with failures
_PRIOR_FREEDOM = 1.0  # degrees of freedom of the size of bursts, which is hardly known before any is seen
# Scatter beyond Poisson's that is measured on n hosts is raised by this over the root of n, for its error.
_DISPERSION_MARGIN = 4.0
_MAX_SUSPECT_SHARE = 0.25  # if more hosts than this share fail too often, they are not exceptions


@dataclass(frozen=True, kw_only=True)
class HostCounts:
    """One host's totals over the window."""

    name: str
    failures: int
    episodes: int
    """As the host counts them, but with every failure of a loop that still goes on."""
    exposure: float
    expected: float
    """Its episodes if it had failed as the whole fleet did, at the times when it ran."""
    release: str | None = None
    """The latest that it ran."""
    reporting: bool = True
    """It has samples at the end of the window."""
    dispersion: float = 1.0
    """How many times more its own episodes scatter over time than a Poisson process would."""


@dataclass(frozen=True)
class Outlier:
    host: str
    failures: int
    episodes: int
    exposure: float
    expected: float
    """Its episodes if it had been like the other hosts."""
    chance: float
    """The probability that any of so many hosts would do this badly by chance."""
    release: str | None


def count_by_host(
    groups: Sequence[Increases],
    episodes: Episodes,
    timelines: Mapping[Host, Timeline],
    reporting: Container[Host],
) -> list[HostCounts]:
    """Add up each host's failures and episodes, in the order of the groups."""
    spans, exposure = episodes.spans, np.sum([group.exposure_by_period for group in groups], axis=0)
    counts = np.where(episodes.looping, spans.failures, episodes.on_host)
    periods, total_hosts = len(exposure), sum(len(group.hosts) for group in groups)
    rates = np.bincount(spans.period, counts, periods) / np.where(exposure > 0, exposure, np.inf)
    failures, totals = (
        np.bincount(spans.host, each, total_hosts).tolist() for each in (spans.failures, counts)
    )
    bounds = np.searchsorted(spans.host, np.arange(total_hosts + 1)).tolist()
    hosts: list[HostCounts] = []
    for group in groups:
        ran = group.exposure_by_period > 0
        rate = float(rates @ group.exposure_by_period / (group.exposure_by_period.sum() or 1))
        release = timelines[group.hosts[0]].latest_release or None
        for host, own_exposure in zip(group.hosts, group.exposure_by_host.tolist(), strict=True):
            number, dispersion = len(hosts), 1.0
            if totals[number] > max(1, rate * own_exposure):
                own = slice(bounds[number], bounds[number + 1])
                by_period = np.bincount(spans.period[own], counts[own], periods).astype(np.float64)
                dispersion = neighbour_dispersion(by_period[ran], group.exposure_by_period[ran])
            hosts.append(
                HostCounts(
                    name=host_name(host),
                    failures=round(failures[number]),
                    episodes=round(totals[number]),
                    exposure=own_exposure,
                    expected=rate * own_exposure,
                    release=release,
                    reporting=host in reporting,
                    dispersion=dispersion,
                )
            )
    return hosts


def find_outliers(hosts: Sequence[HostCounts]) -> list[Outlier]:
    """List the outlying hosts, worst first.

    Bad hosts would hide each other in the scatter that they cause. So all hosts that a Poisson test would
    name are set aside as suspects, and then put back for as long as the scatter of the rest explains any.
    """
    hosts = [host for host in hosts if host.expected > 0]
    if len(hosts) < 2:
        return []
    observed, expected, own_dispersion = np.array([[h.episodes, h.expected, h.dispersion] for h in hosts]).T
    # Multiplied by the number of hosts, since any of them might have been the unlucky one (Bonferroni).
    chances = len(hosts) * _tail(
        observed, expected, observed.sum() - observed, expected.sum() - expected, 1.0
    )
    suspects = np.zeros(len(hosts), np.bool_)
    suspects[np.argsort(chances)[: max(1, int(_MAX_SUSPECT_SHARE * len(hosts)))]] = True
    suspects &= chances < _FALSE_POSITIVE_RATE
    while suspects.any():
        rest_observed, rest_expected = observed[~suspects].sum(), expected[~suspects].sum()
        tail = partial(_tail, observed[suspects], expected[suspects], rest_observed, rest_expected)
        # One host's long burst says nothing of how hosts differ, and must not hide a host that keeps failing.
        min_dispersion = _with_margin(*_dispersion(observed / own_dispersion, expected, ~suspects))
        chances[suspects] = len(hosts) * _allowing_for_bursts(
            tail, own_dispersion[suspects], min_dispersion, *_dispersion(observed, expected, ~suspects)
        )
        if np.all(chances[suspects] < _FALSE_POSITIVE_RATE):
            scale = float(rest_observed / rest_expected)
            outliers = [
                Outlier(h.name, h.failures, h.episodes, h.exposure, h.expected * scale, chance, h.release)
                for h, chance, suspect in zip(hosts, chances.tolist(), suspects, strict=True)
                if suspect
            ]
            return sorted(outliers, key=lambda outlier: (outlier.chance, outlier.expected - outlier.episodes))
        suspects &= chances < _FALSE_POSITIVE_RATE
    return []


def _with_margin(dispersion: float, freedom: int) -> float:
    return 1 + (dispersion - 1) * (1 + _DISPERSION_MARGIN * freedom**0.5 / (freedom + _PRIOR_HOSTS))


def _allowing_for_bursts(
    tail: Callable[[Floats], Floats],
    own_dispersion: Floats,
    min_dispersion: float,
    dispersion: float,
    freedom: int,
) -> Floats:
    """The tail probability if a host's episodes are one burst, as far as their timing and the rest allow."""
    return average_over_dispersion(
        lambda possible: tail(np.maximum(np.minimum(possible, own_dispersion), min_dispersion)),
        max(dispersion, _PRIOR_DISPERSION),
        _PRIOR_FREEDOM + freedom / 4,
    )


def _tail(
    observed: Floats,
    expected: Floats,
    rest_observed: Floats | float,
    rest_expected: Floats | float,
    dispersion: Floats | float,
) -> Floats:
    """The negative binomial probability of so many episodes or more, given those of the other hosts."""
    share = expected / np.maximum(rest_expected, 1e-9 * expected)
    excess = dispersion - 1 + dispersion * share
    tail = betainc(
        np.maximum(observed, 1), (rest_observed + dispersion) * share / excess, excess / (1 + excess)
    )
    return np.where(observed > 0, tail, 1.0)


def _dispersion(observed: Floats, expected: Floats, chosen: NDArray[np.bool_]) -> tuple[float, int]:
    """The dispersion of the chosen hosts, and its degrees of freedom, to which only hosts that failed add."""
    observed, expected = observed[chosen], expected[chosen]
    total, shares = float(observed.sum()), expected / expected.sum()
    freedom = min(len(observed) - 1, int(np.count_nonzero(observed)))
    if freedom == 0:
        return _PRIOR_DISPERSION, 0
    poisson_variance = total * max(1 - float(shares @ shares), 1e-9)
    measured = float(np.sum((observed - total * shares) ** 2)) / poisson_variance
    pooled = (freedom * measured + _PRIOR_HOSTS * _PRIOR_DISPERSION) / (freedom + _PRIOR_HOSTS)
    return max(pooled, 1.0), freedom
