"""Turn a service's stored failures into histories, the same way for the daemon and for every command."""

from dataclasses import replace

import numpy as np

from ..config.settings import TimeBase
from ..store.reading import ReleaseSpan, StoredHistory, only_release
from .history import History
from .releases import Release
from .verdicts import FailureRecord


def history_of(stored: StoredHistory) -> History:
    return _history(stored.times, stored.end, stored.episodes, stored)


def record_of(stored: StoredHistory, time_base: TimeBase, max_releases: int = 0) -> FailureRecord:
    """The record with its latest `max_releases` releases, or all by default. A lone release is not listed."""
    several = len({span.name for span in stored.releases}) > 1
    return FailureRecord(
        history_of(stored),
        "uses" if time_base == "uses" else "seconds",
        timestamps=stored.timestamps,
        releases=[_release_of(stored, span) for span in stored.releases[-max_releases:] if several],
        present_release=present_release(stored),
    )


def present_release(stored: StoredHistory) -> Release:
    """The present release, with its periods before any rollback; the whole record if none is named."""
    name = stored.releases[-1].name if stored.releases else None
    if name is None:
        return Release(None, 0.0, history_of(stored))
    return Release(name, stored.releases[-1].start, history_of(only_release(stored, name)))


def _release_of(stored: StoredHistory, span: ReleaseSpan) -> Release:
    chosen = slice(span.first_failure, span.last_failure)
    times = [max(time - span.start, 0.0) for time in stored.times[chosen]]
    return Release(
        span.name, span.start, _history(times, span.end - span.start, stored.episodes[chosen], stored)
    )


def _history(times: list[float], end: float, episodes: list[int], stored: StoredHistory) -> History:
    history = replace(History.from_times(times, max([end, *times[-1:]])), day_length=stored.day_length)
    return history.with_episodes(np.diff(episodes, prepend=0) != 0, loop_ended=stored.loop_ended)
