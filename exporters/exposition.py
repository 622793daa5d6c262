"""Turn a snapshot into prometheus-client's metric families, and into Prometheus's text format."""

import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.core import Metric as Family
from prometheus_client.registry import Collector

from ..domain.snapshot import ServiceSnapshot, Snapshot
from .agent_metrics import AGENT_METRICS
from .estimate_metrics import ESTIMATE_METRICS
from .metric import Labelled, Metric, Source, Value
from .service_metrics import RECORD_METRICS

SERVICE_METRICS = RECORD_METRICS + ESTIMATE_METRICS
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


@dataclass(frozen=True)
class Readings:
    """The present values of one metric, as a prometheus-client collector."""

    metric: Metric[Any]
    services: Sequence[str]
    """The `service` label of each value. Empty for a metric that belongs to no service."""
    values: list[Value | Labelled]

    def collect(self) -> Iterable[Family]:
        """Return the metric's family, or nothing if no value is known."""
        metric = self.metric
        kind = CounterMetricFamily if metric.is_counter else GaugeMetricFamily
        label_names = ["service", *metric.labels] if self.services else metric.labels
        family = kind(metric.full_name, metric.help, labels=label_names)
        for index, reading in enumerate(self.values):
            series = {(): reading} if reading is None or isinstance(reading, int | float) else reading
            for labels, value in series.items():
                if value is not None and math.isfinite(value):
                    label_values = (labels,) if isinstance(labels, str) else labels
                    family.add_metric([*self.services[index : index + 1], *label_values], value)
        return [family] if family.samples else []


def read_metrics(
    metrics: Iterable[Metric[Source]], sources: Sequence[Source], services: Sequence[str] = ()
) -> list[Readings]:
    """Read each metric from each source. `services` gives each source its `service` label."""
    return [Readings(metric, services, list(map(metric.read, sources))) for metric in metrics]


def read_snapshot(snapshot: Snapshot) -> list[Readings]:
    """Read every metric of the daemon and its services."""
    names = [service.name for service in snapshot.services]
    agents = [snapshot.agent] if snapshot.agent else []
    return read_metrics(SERVICE_METRICS, snapshot.services, names) + read_metrics(AGENT_METRICS, agents)


class SnapshotCollector(Collector):
    """All the metrics of one snapshot, for prometheus-client's functions that take a registry."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def collect(self) -> Iterable[Family]:
        return (family for readings in read_snapshot(self._snapshot) for family in readings.collect())


class Exposition:
    """Renders the text format. It is safe to share between threads.

    Little changes between two scrapes. So a service's values are read again only when its snapshot has
    changed, and a metric's text is rendered again only when its values have changed.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._cache: dict[str, tuple[Readings, bytes]] = {}
        self._values: dict[str, tuple[ServiceSnapshot, list[Value | Labelled]]] = {}
        self._latest: tuple[tuple[ServiceSnapshot, ...], bytes] = (), b""

    def render(self, snapshot: Snapshot) -> bytes:
        services, text = self._latest
        if services != snapshot.services:
            text = self._render_services(snapshot.services)
            self._latest = snapshot.services, text
        agents = [snapshot.agent] if snapshot.agent else []
        return text + self.render_readings(read_metrics(AGENT_METRICS, agents))

    def _render_services(self, services: Sequence[ServiceSnapshot]) -> bytes:
        values: dict[str, tuple[ServiceSnapshot, list[Value | Labelled]]] = {}
        for service in services:
            known = self._values.get(service.name)
            if known is None or known[0] != service:
                known = service, [metric.read(service) for metric in SERVICE_METRICS]
            values[service.name] = known
        self._values, names = values, list(values)
        by_metric = zip(*(of_service for _, of_service in values.values()), strict=True)
        return self.render_readings(
            Readings(metric, names, list(readings))
            for metric, readings in zip(SERVICE_METRICS, by_metric, strict=False)
        )

    def render_readings(self, all_readings: Iterable[Readings]) -> bytes:
        parts: list[bytes] = []
        with self._lock:
            for readings in all_readings:
                cached = self._cache.get(readings.metric.name)
                if cached is None or cached[0] != readings:
                    cached = self._cache[readings.metric.name] = readings, generate_latest(readings)
                parts.append(cached[1])
        return b"".join(parts)
