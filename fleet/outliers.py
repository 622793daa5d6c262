"""Which hosts fail more often than chance allows, given how many hosts there are and how they scatter?"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc

from ..tracker.dispersion import chance_in_doubt
from ..tracker.history import Floats

_FALSE_NAMING = 0.01
"""The accepted chance of naming any host at all, in a fleet of equal hosts."""

_PRESUMED_DISPERSION = 2.0  # real failures come in bursts, until the hosts show otherwise
_PRESUMED_HOSTS = 5.0
_CAUTION = 4.0  # an excess over Poisson scatter seen on n hosts is raised by this over the root of n
_PRESUMED_FREEDOM = 1.0  # of the size of bursts, which are hardly known until hosts have shown some
_MAX_SUSPECTS = 0.25  # of the hosts; more than that are the fleet, not its exceptions


@dataclass(frozen=True)
class HostCounts:
    name: str
    failures: int
    exposure: float
    expected: float
    """Its failures, had it failed as the whole fleet did at the times it ran."""
    release: str | None
    reporting: bool
    dispersion: float = 1.0
    """Of its own failures over time. Measured only for hosts that would otherwise be named."""


@dataclass(frozen=True)
class Outlier:
    host: str
    failures: int
    exposure: float
    expected: float
    """Its failures, had it been like the other hosts."""
    chance: float
    """That any host of so many would do as badly by chance."""
    release: str | None


def find_outliers(hosts: Sequence[HostCounts]) -> list[Outlier]:
    """Worst first.

    Bad hosts would hide each other in the scatter that they cause. So all that a Poisson process would name
    are set aside, and then taken back for as long as the scatter of the rest explains any of them.
    """
    hosts = [host for host in hosts if host.expected > 0]
    failures, due = np.array([[host.failures, host.expected] for host in hosts]).reshape(-1, 2).T
    if len(hosts) < 2:
        return []
    own = np.array([host.dispersion for host in hosts])
    # Times the number of hosts, as any of them might have been the unlucky one (Bonferroni).
    chances = _chances(failures, due, failures.sum() - failures, due.sum() - due, 1.0) * len(hosts)
    suspects = np.zeros(len(hosts), np.bool_)
    suspects[np.argsort(chances)[: max(1, int(_MAX_SUSPECTS * len(hosts)))]] = True
    suspects &= chances < _FALSE_NAMING
    while suspects.any():
        usual, usually_due = failures[~suspects].sum(), due[~suspects].sum()
        chance_given = partial(_chances, failures[suspects], due[suspects], usual, usually_due)
        # One host's long burst says nothing of how hosts differ, and must not hide one that keeps failing.
        least = _cautious(*_dispersion(failures / own, due, ~suspects))
        chances[suspects] = len(hosts) * _allowing_for_bursts(
            chance_given, own[suspects], least, *_dispersion(failures, due, ~suspects)
        )
        if np.all(chances[suspects] < _FALSE_NAMING):
            named = zip(hosts, (due * usual / usually_due).tolist(), chances.tolist(), suspects, strict=True)
            found = [
                Outlier(h.name, h.failures, h.exposure, e, c, h.release) for h, e, c, is_ in named if is_
            ]
            return sorted(found, key=lambda outlier: (outlier.chance, outlier.expected - outlier.failures))
        suspects &= chances < _FALSE_NAMING
    return []


def _cautious(dispersion: float, freedom: int) -> float:
    return 1 + (dispersion - 1) * (1 + _CAUTION * freedom**0.5 / (freedom + _PRESUMED_HOSTS))


def _allowing_for_bursts(
    chance_given: Callable[[Floats], Floats], own: Floats, least: float, usual: float, freedom: int
) -> Floats:
    """A host's failures may be one long burst, as far as their timing and the other hosts both allow."""
    return chance_in_doubt(
        lambda possible: chance_given(np.maximum(np.minimum(possible, own), least)),
        max(usual, _PRESUMED_DISPERSION),
        _PRESUMED_FREEDOM + freedom / 4,
    )


def _chances(
    failures: Floats,
    due: Floats,
    usual: Floats | float,
    usually_due: Floats | float,
    dispersion: Floats | float,
) -> Floats:
    """The negative binomial chance of so many failures or more."""
    reach = due / np.maximum(usually_due, 1e-9 * due)
    excess = dispersion - 1 + dispersion * reach
    tail = betainc(np.maximum(failures, 1), (usual + dispersion) * reach / excess, excess / (1 + excess))
    return np.where(failures > 0, tail, 1.0)


def _dispersion(failures: Floats, due: Floats, usual: NDArray[np.bool_]) -> tuple[float, int]:
    """Of the usual hosts, and its degrees of freedom. Only those that failed show how failures cluster."""
    failures, due = failures[usual], due[usual]
    total, shares = float(failures.sum()), due / due.sum()
    freedom = min(len(failures) - 1, int(np.count_nonzero(failures)))
    if freedom == 0:
        return _PRESUMED_DISPERSION, 0
    measured = float(np.sum((failures - total * shares) ** 2)) / (
        total * max(1 - float(shares @ shares), 1e-9)
    )
    pooled = (freedom * measured + _PRESUMED_HOSTS * _PRESUMED_DISPERSION) / (freedom + _PRESUMED_HOSTS)
    return max(pooled, 1.0), freedom
