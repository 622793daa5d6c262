"""Histories from a service's stored record, cut the same way for the daemon and for every command."""

from ..store.reading import ReleaseSpan, StoredHistory, only_release
from .history import History
from .releases import Release


def history_of(stored: StoredHistory) -> History:
    return History.from_times(stored.times, max([stored.end, *stored.times[-1:]]))


def release_of(stored: StoredHistory, span: ReleaseSpan) -> Release:
    times = [max(time - span.start, 0.0) for time in stored.times[span.first_failure : span.last_failure]]
    return Release(
        span.name, span.start, History.from_times(times, max([span.end - span.start, *times[-1:]]))
    )


def present_release(stored: StoredHistory) -> Release:
    """With its stretches before any rollback; the whole record if no release is named now."""
    name = stored.releases[-1].name if stored.releases else None
    if name is None:
        return Release(None, 0.0, history_of(stored))
    return Release(name, stored.releases[-1].start, history_of(only_release(stored, name)))
