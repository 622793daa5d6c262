"""Compare a fleet's releases, over the same periods wherever they ran side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from ..domain.results import Interval, ReleaseResult
from ..tracker.history import Floats
from ..tracker.releases import Comparison, compare
from .attribution import ReleaseCounts
from .episodes import counted_history

# Of the newer release's exposure. With less overlap, a side-by-side comparison would waste most of the data.
_MIN_OVERLAP = 0.5
# Of the newer release's exposure in a period. A few stragglers do not show how the older release would do.
_MIN_BASELINE_SHARE = 0.01
_ITERATIONS = 50  # far more than the fixed point of `_period_effect` needs to settle


@dataclass(frozen=True, kw_only=True)
class FleetRelease(ReleaseResult):
    """A release, and how it compares with its baseline release."""

    hosts: int
    first_seen: datetime
    """The start of the first period in which it ran."""
    compared_with: str | None = None
    side_by_side: bool = False
    """The ratio and the verdict rest only on the periods in which both releases ran."""


def compare_releases(
    releases: Sequence[ReleaseCounts], results: Sequence[ReleaseResult], edges: Floats
) -> list[FleetRelease]:
    """Compare each release with the older one that had the most exposure when it arrived.

    `results` describes the same releases. An unnamed release is not compared, since it may be several.
    """
    compared: list[FleetRelease] = []
    for index, (release, result) in enumerate(zip(releases, results, strict=True)):
        first_seen = datetime.fromtimestamp(round(edges[release.first_period]), UTC)
        alone = replace(
            result, episodes=round(release.episodes.sum()), ratio=None, ratio_interval=None, verdict=None
        )
        entry = FleetRelease(**vars(alone), hosts=release.hosts, first_seen=first_seen)
        older = [each for each in reversed(releases[:index]) if each.name]
        if older and release.name:
            baseline = max(older, key=lambda each: _exposure_at_arrival(each, release))
            change, side_by_side = _compare(baseline, release)
            entry = replace(
                entry,
                ratio=change.ratio,
                ratio_interval=Interval.of(change.interval),
                verdict=change.verdict,
                compared_with=baseline.name,
                side_by_side=side_by_side,
            )
        compared.append(entry)
    return compared


def _exposure_at_arrival(older: ReleaseCounts, newer: ReleaseCounts) -> tuple[float, float]:
    """The older release's exposure when the newer one arrived and, to break ties, ever since."""
    at_arrival = older.exposure[max(newer.first_period - 1, 0) : newer.first_period + 1]
    return float(at_arrival.sum()), float(older.exposure[newer.first_period :].sum())


def _compare(older: ReleaseCounts, newer: ReleaseCounts) -> tuple[Comparison, bool]:
    """Return the comparison, and whether it was made side by side."""
    before, after = (np.array([each.evidence, each.exposure]) for each in (older, newer))
    common = (newer.exposure > 0) & (older.exposure > _MIN_BASELINE_SHARE * newer.exposure)
    side_by_side = bool(common.any() and newer.exposure[common].sum() >= _MIN_OVERLAP * newer.exposure.sum())
    if side_by_side:
        before, after = before[:, common], after[:, common]
        after[1] *= _period_effect(*before, *after)
    return compare(counted_history(*before)[0], counted_history(*after)[0]), side_by_side


def _period_effect(
    old_episodes: Floats, old_exposure: Floats, new_episodes: Floats, new_exposure: Floats
) -> float:
    """How much higher the whole fleet's rate was when the newer release ran than when the older did.

    During a rollout, the newer release has most of its exposure late, so a rise in the whole fleet would be
    blamed on it. With its exposure scaled by this factor, the ratio of the two rates is the maximum
    likelihood estimate in a model that gives each period its own rate.
    """
    episodes, ratio, effect = old_episodes + new_episodes, 1.0, 1.0
    if not episodes.any():
        return effect
    for _ in range(_ITERATIONS):
        rates = episodes / (old_exposure + ratio * new_exposure)
        effect = float(np.average(rates, weights=new_exposure) / np.average(rates, weights=old_exposure))
        if not (old_episodes.any() and new_episodes.any()):
            break
        ratio = new_episodes.sum() / old_episodes.sum() * old_exposure.sum() / new_exposure.sum() / effect
    return effect
