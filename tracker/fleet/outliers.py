"""Which hosts fail more often than chance allows, given how many hosts there are and how they scatter?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc

from ..history import Floats
from .pooling import HostCounts

FALSE_NAMING = 0.01
"""The accepted chance of naming any host at all, in a fleet of equal hosts."""

_PRESUMED_DISPERSION = 2.0  # real failures come in bursts, until the hosts show otherwise
_PRESUMED_HOSTS = 5.0
_CAUTION = 4.0  # an excess over Poisson scatter seen on n hosts is raised by this over the root of n
_MOST_SUSPECTS = 0.25  # of the hosts; more than that are the fleet, not its exceptions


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
    chances = _chances(failures, due, failures.sum() - failures, due.sum() - due, 1.0)
    suspects = np.zeros(len(hosts), np.bool_)
    suspects[np.argsort(chances)[: max(1, int(_MOST_SUSPECTS * len(hosts)))]] = True
    suspects &= chances < FALSE_NAMING
    while suspects.any():
        usual, usually_due = failures[~suspects].sum(), due[~suspects].sum()
        chances = _chances(failures, due, usual, usually_due, _dispersion(failures, due, ~suspects))
        if np.all(chances[suspects] < FALSE_NAMING):
            named = zip(hosts, (due * usual / usually_due).tolist(), chances.tolist(), suspects, strict=True)
            found = [
                Outlier(h.name, h.failures, h.exposure, e, c, h.release) for h, e, c, is_ in named if is_
            ]
            return sorted(found, key=lambda outlier: (outlier.chance, outlier.expected - outlier.failures))
        suspects &= chances < FALSE_NAMING
    return []


def _chances(
    failures: Floats, due: Floats, usual: Floats | float, usually_due: Floats | float, dispersion: float
) -> Floats:
    """The negative binomial chance of so many failures or more, times the number of hosts (Bonferroni)."""
    reach = due / np.maximum(usually_due, 1e-9 * due)
    excess = dispersion - 1 + dispersion * reach
    tail = betainc(np.maximum(failures, 1), (usual + dispersion) * reach / excess, excess / (1 + excess))
    return np.where(failures > 0, tail, 1.0) * len(failures)


def _dispersion(failures: Floats, due: Floats, usual: NDArray[np.bool_]) -> float:
    """Of the usual hosts. Only those that failed can show how failures cluster."""
    failures, due = failures[usual], due[usual]
    total, shares = float(failures.sum()), due / due.sum()
    freedom = min(len(failures) - 1, int(np.count_nonzero(failures)))
    if freedom == 0:
        return _PRESUMED_DISPERSION
    measured = float(np.sum((failures - total * shares) ** 2)) / (
        total * max(1 - float(shares @ shares), 1e-9)
    )
    pooled = (freedom * measured + _PRESUMED_HOSTS * _PRESUMED_DISPERSION) / (freedom + _PRESUMED_HOSTS)
    return 1 + max(pooled - 1, 0) * (1 + _CAUTION * freedom**0.5 / (freedom + _PRESUMED_HOSTS))
