"""Keep what a service can make us do, and write, within bounds."""

from collections import Counter

from ...domain.changes import Counted
from ..host import Host

MAX_LABELS = 50


class TokenBucket:
    """A token bucket, with the time passed in."""

    def __init__(self, per_second: float, at_once: float) -> None:
        self._per_second, self._at_once = per_second, at_once
        self._left, self._at = at_once, 0.0

    def take(self, now: float, amount: float = 1.0) -> bool:
        self._left = min(self._at_once, self._left + abs(now - self._at) * self._per_second)
        self._at = now
        if self._left < amount:
            return False
        self._left -= amount
        return True


class BatchedCounters:
    """Counts that are recorded in batches. Labels beyond a counter's first fifty become "other"."""

    def __init__(self, host: Host, service: str) -> None:
        self._host, self._service = host, service
        self._waiting = Counter[tuple[str, str]]()
        self._labels: dict[str, set[str]] = {}

    def add(self, counter: str, label: str, amount: int = 1) -> None:
        labels = self._labels.setdefault(counter, set())
        if label not in labels:
            if totals := self._host.writer.totals.get(self._service):
                labels.update(totals.counters.get(counter, ()))
            label = label if label in labels or len(labels) < MAX_LABELS else "other"
            labels.add(label)
        self._waiting[counter, label] += amount

    def record(self) -> None:
        for (counter, label), amount in self._waiting.items():
            if amount:
                self._host.record(Counted(self._service, counter, label, amount))
        self._waiting.clear()
