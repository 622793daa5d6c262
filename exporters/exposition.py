"""Turn a snapshot into Prometheus's text format, rendering only the families that have changed."""

import math
import threading
from collections.abc import Iterable, Sequence
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.core import Metric as Family
from prometheus_client.registry import Collector

from ..domain.snapshot import Snapshot
from .agent_metrics import AGENT_METRICS
from .estimate_metrics import ESTIMATE_METRICS
from .metric import Labelled, Metric, Source, Value
from .service_metrics import RECORD_METRICS

SERVICE_METRICS = RECORD_METRICS + ESTIMATE_METRICS
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class _One(Collector):
    def __init__(self, family: Family) -> None:
        self._family = family

    def collect(self) -> Iterable[Family]:
        return [self._family]


class Exposition:
    """Safe to share between threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._rendered: dict[str, tuple[object, bytes]] = {}

    def render(self, snapshot: Snapshot) -> bytes:
        services = self.families(
            SERVICE_METRICS, snapshot.services, [each.name for each in snapshot.services]
        )
        return services + self.families(AGENT_METRICS, [snapshot.agent] if snapshot.agent else [])

    def families(
        self, metrics: Iterable[Metric[Source]], sources: Sequence[Source], services: Sequence[str] = ()
    ) -> bytes:
        """`services` gives each source its `service` label."""
        parts: list[bytes] = []
        with self._lock:
            for metric in metrics:
                readings = list(map(metric.read, sources))
                known = self._rendered.get(metric.name)
                if known is None or known[0] != (services, readings):
                    known = self._rendered[metric.name] = (
                        (services, readings),
                        _text(metric, services, readings),
                    )
                parts.append(known[1])
        return b"".join(parts)


def _text(metric: Metric[Any], services: Sequence[str], readings: list[Value | Labelled]) -> bytes:
    kind = CounterMetricFamily if metric.is_counter else GaugeMetricFamily
    family = kind(metric.full_name, metric.meaning, labels=["service"] * bool(services) + list(metric.labels))
    for index, reading in enumerate(readings):
        series = {(): reading} if reading is None or isinstance(reading, int | float) else reading
        for labels, value in series.items():
            if value is not None and math.isfinite(value):
                own = (labels,) if isinstance(labels, str) else labels
                family.add_metric([*services[index : index + 1], *own], value)
    return generate_latest(_One(family)) if family.samples else b""
