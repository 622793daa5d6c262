"""The rule that groups failures into episodes, so that one outage or crash loop counts once.

A failure joins the episode of the failure before it if it follows that failure closely. An episode can
therefore be of any length. Times are seconds of uptime, or of the calendar where uptime is not known.
"""

from collections.abc import Sequence
from dataclasses import dataclass

MAX_JOINING_GAP = 900.0
"""Seconds. Restart backoffs and retried health checks are shorter, so a longer gap is a real recovery."""
MAX_CALENDAR_GAP = 86400.0
"""Seconds. Failures this far apart are separate, even if the service was stopped in between."""
USUAL_GAP_SHARE = 1 / 30
"""A joining gap is also at most this share of the usual gap, so only 3% of independent failures join."""
MIN_LOOP_FAILURES = 5
"""Fewer failures in a row are common in one brief incident, and too few to measure a loop's rate on."""
# The usual gap is an average over about this many episodes: stable, yet it follows a lasting change.
_GAPS_AVERAGED = 20
# A loop is over after a quiet of this many of its mean gaps, which chance alone practically never gives.
_QUIET_GAPS_TO_END_LOOP = 20
# Seconds. However fast the loop, a service that seldom fails must stay up this long to be called recovered.
_MIN_QUIET_TO_END_LOOP = 120.0


@dataclass
class EpisodeGrouper:
    """Decides, one failure at a time, whether a failure begins a new episode."""

    usual_gap: float = 0.0
    """The average of the gaps that began the latest episodes, in seconds."""
    gaps_seen: int = 0

    def begins_episode(self, gap: float, *, related: bool | None = None) -> bool:
        """Take the next failure, which came `gap` seconds after the one before it.

        `related` overrides the rule on times, where more is known: see `are_related`.
        """
        if related is None:
            related = self.gaps_seen > 0 and gap <= min(MAX_JOINING_GAP, USUAL_GAP_SHARE * self.usual_gap)
        if not related:
            self.gaps_seen += 1
            self.usual_gap += (gap - self.usual_gap) / min(self.gaps_seen, _GAPS_AVERAGED)
        return not related


def are_related(*, same_release: bool, same_cause: bool, restart_was_stable: bool | None) -> bool | None:
    """Whether two failures in a row belong to one episode, or None if only their times can tell.

    `restart_was_stable` is None if the service was not restarted between them.
    """
    if not same_release or (restart_was_stable and not same_cause):
        return False
    return True if restart_was_stable is False and same_cause else None


def grouper_for(failures: int, exposure: float) -> EpisodeGrouper:
    """A grouper for a finished record. It starts from the record's mean gap, to see a loop at its start."""
    return EpisodeGrouper(exposure / failures, 1) if failures else EpisodeGrouper()


def group_times(times: Sequence[float], end: float | None = None) -> list[bool]:
    """For each of the ascending `times`, whether it begins an episode. Watching ran from 0 to `end`."""
    if not times:
        return []
    grouper = grouper_for(len(times), times[-1] if end is None else end)
    return [
        grouper.begins_episode(time - times[index - 1])
        if index
        else grouper.begins_episode(time, related=False)
        for index, time in enumerate(times)
    ]


def loop_goes_on(failures: int, length: float, quiet: float, usual_gap: float = 0.0) -> bool:
    """Whether an episode of so many failures over `length` is too recent, after `quiet`, to call over."""
    if failures > 1 and quiet <= min(_MIN_QUIET_TO_END_LOOP, USUAL_GAP_SHARE * usual_gap):
        return True
    return failures > 1 and quiet <= _QUIET_GAPS_TO_END_LOOP * length / (failures - 1)
