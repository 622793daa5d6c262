"""Limit the work and the database writes that one service can cause."""

from collections import Counter

from ...domain.changes import Counted
from ..host import Host

# Each label is a Prometheus series, and applications choose the labels.
MAX_LABELS = 50


class TokenBucket:
    """Allows `per_second` events on average, and bursts of up to `at_once`."""

    def __init__(self, per_second: float, at_once: float) -> None:
        self._per_second, self._at_once = per_second, at_once
        self._tokens, self._refilled_at = at_once, 0.0

    def take(self, now: float, amount: float = 1.0) -> bool:
        """Take `amount` tokens if there are that many. `now` is in seconds, on any clock."""
        self._tokens = min(self._at_once, self._tokens + abs(now - self._refilled_at) * self._per_second)
        self._refilled_at = now
        if self._tokens < amount:
            return False
        self._tokens -= amount
        return True


class BatchedCounters:
    """Counts that are recorded in batches. Labels beyond a counter's first fifty become "other"."""

    def __init__(self, host: Host, service: str) -> None:
        self._host, self._service = host, service
        self._pending = Counter[tuple[str, str]]()
        self._labels: dict[str, set[str]] = {}

    def add(self, counter: str, label: str, amount: int = 1) -> None:
        labels = self._labels.setdefault(counter, set())
        if label not in labels:
            if totals := self._host.writer.totals.get(self._service):
                labels.update(totals.counters.get(counter, ()))
            label = label if label in labels or len(labels) < MAX_LABELS else "other"
            labels.add(label)
        self._pending[counter, label] += amount

    def record(self) -> None:
        for (counter, label), amount in self._pending.items():
            if amount:
                self._host.record(Counted(self._service, counter, label, amount), defer=True)
        self._pending.clear()
