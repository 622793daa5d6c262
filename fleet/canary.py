"""Compare a fleet's releases, over the same periods wherever they ran side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ..domain.results import Interval, ReleaseResult
from ..tracker.history import Floats
from ..tracker.releases import Comparison, compare
from .attribution import ReleaseCounts
from .counted import counted_history

_SIDE_BY_SIDE_SHARE = 0.5  # of the newer release's exposure
_WORTHY_SHARE = 0.01  # of the newer release's exposure in a period, for the older to be running beside it
_ROUNDS = 50


@dataclass(frozen=True, kw_only=True)
class FleetRelease(ReleaseResult):
    hosts: int
    first_seen: datetime
    """The start of the first period in which it ran."""
    compared_with: str | None = None
    side_by_side: bool = False
    """The ratio and the verdict rest only on the periods in which both releases ran."""


def compare_all(
    releases: Sequence[ReleaseCounts], alone: Sequence[ReleaseResult], edges: Floats
) -> list[FleetRelease]:
    """Each against the older release that had the most exposure when it arrived."""
    results: list[FleetRelease] = []
    for place, (release, own) in enumerate(zip(releases, alone, strict=True)):
        rival = max(reversed(releases[:place]), key=lambda older: _rivalry(older, release), default=None)
        change, beside = _compare(rival.by_period, release.by_period) if rival else (None, False)
        results.append(
            FleetRelease(
                name=own.name,
                start=own.start,
                exposure=own.exposure,
                failures=own.failures,
                episodes=own.episodes,
                intensity=own.intensity,
                intensity_interval=own.intensity_interval,
                ratio=change and change.ratio,
                ratio_interval=change and Interval.of(change.interval),
                verdict=change and change.verdict,
                hosts=release.hosts,
                first_seen=datetime.fromtimestamp(round(edges[release.first_period]), UTC),
                compared_with=(rival.name or None) if rival else None,
                side_by_side=beside,
            )
        )
    return results


def _rivalry(older: ReleaseCounts, newer: ReleaseCounts) -> tuple[float, float]:
    """Its exposure as the newer one arrived, and in all since. A straggler on one host is no yardstick."""
    exposure = older.by_period[1]
    arrival = exposure[max(newer.first_period - 1, 0) : newer.first_period + 1]
    return float(arrival.sum()), float(exposure[newer.first_period :].sum())


def _compare(older: Floats, newer: Floats) -> tuple[Comparison, bool]:
    common = (newer[1] > 0) & (older[1] > _WORTHY_SHARE * newer[1])
    beside = bool(common.any() and newer[1, common].sum() >= _SIDE_BY_SIDE_SHARE * newer[1].sum())
    if beside:
        older, newer = older[:, common], newer[:, common]
        newer[1] *= _hardship(older, newer)
    return compare(counted_history(older)[0], counted_history(newer)[0]), beside


def _hardship(older: Floats, newer: Floats) -> float:
    """How much worse than the older release's the newer one's times were, for both alike.

    During a rollout the newer has most of its exposure late, so a rise in the whole fleet would be blamed on
    it. Scaled by this, the ratio of rates is the likeliest one given a rate of its own for each period.
    """
    failures, ratio, hardship = older[0] + newer[0], 1.0, 1.0
    if not failures.any():
        return hardship
    for _ in range(_ROUNDS):
        rates = failures / (older[1] + ratio * newer[1])
        hardship = float(np.average(rates, weights=newer[1]) / np.average(rates, weights=older[1]))
        if not (older[0].any() and newer[0].any()):
            break
        ratio = newer[0].sum() / older[0].sum() * older[1].sum() / newer[1].sum() / hardship
    return hardship
