"""Find which services have samples in a window, under which labels, and when. Times are Unix milliseconds."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..tracker.history import Floats
from .api import FleetError
from .periods import Periods, round_step
from .queries import Labels, Queries

_BUCKETS = 48  # per look at a window; the data's start and end are found to within one bucket
_MIN_SAMPLES_FOR_INTERVAL = 3  # with fewer in a bucket, rounding makes the scrape interval far too short
# Unless a job has honor_labels, Prometheus moves our label here when the target has its own `service`.
_EXPORTED = "exported_service"


@dataclass(frozen=True)
class FoundService:
    """A service that has samples in the window."""

    queries: Queries
    """Selects the service's series."""
    start: int
    end: int
    scrape_interval: float
    """Approximate. It decides the length of periods, and no total depends on it."""
    in_both_labels: bool
    """Its name is in `service` on some hosts, and in `exported_service` on others."""


def find_services(
    queries: Queries, clock: str, start: int, end: int, names: Sequence[str] = ()
) -> dict[str, FoundService]:
    """Find the named services, or all. A month may hold only minutes of data, so each window is narrowed."""
    buckets = Periods.even(start, end, round_step((end - start) / _BUCKETS))
    selections = [queries.matching(label, names) for label in ("service", _EXPORTED)] if names else [queries]
    samples = defaultdict[str, Floats](lambda: np.zeros(len(buckets)))
    label_pairs = defaultdict[str, set[tuple[str, str]]](set)
    for selection in selections:
        rows = _count_samples(replace(selection, periods=buckets), clock)
        for labels, row in rows.items():
            service, exported = (dict(labels).get(label, "") for label in ("service", _EXPORTED))
            if (name := exported or service) and (name in names or not names) and np.any(row > 0):
                samples[name] = np.fmax(samples[name], row)
                label_pairs[name].add((service, exported))

    found: dict[str, FoundService] = {}
    for name, counts in samples.items():
        filled = np.flatnonzero(counts)
        first, last = buckets.start(int(filled[0])), buckets.end(int(filled[-1]))
        if 4 * (last - first) < end - start and (
            closer := find_services(queries, clock, first, last, [name])
        ):
            found |= closer
            continue
        own = _select_service(queries, name, label_pairs[name])
        if counts.max() >= _MIN_SAMPLES_FOR_INTERVAL:
            interval = float((np.diff(buckets.edges)[filled] / counts[filled]).min())
        else:
            interval = _sparse_interval(own, clock, first, last)
        in_both_labels = (name, "") in label_pairs[name] and len(label_pairs[name]) > 1
        found[name] = FoundService(own, first, last, interval, in_both_labels)
    return found


def _count_samples(queries: Queries, clock: str) -> dict[Labels, Floats]:
    """The most samples that any host has in each period, by both forms of the service's label."""
    series = queries.select(clock)
    return queries.rows(lambda span: f"max by (service,{_EXPORTED}) (count_over_time({series}{span}))")


def _sparse_interval(queries: Queries, clock: str, start: int, end: int) -> float:
    samples = queries.number(lambda span: f"max(count_over_time({queries.select(clock)}{span}))", start, end)
    return (end - start) / max(samples - 1, 1)


def _select_service(queries: Queries, name: str, label_pairs: set[tuple[str, str]]) -> Queries:
    """Select a service whose name may be in `service` on some hosts, and in `exported_service` on others."""
    if label_pairs == {(name, "")}:
        return queries.where([("service", name), (_EXPORTED, "")])
    if (name, "") not in label_pairs:
        return queries.where([(_EXPORTED, name)])
    service_labels = sorted({service for service, _ in label_pairs})
    return queries.matching("service", service_labels).matching(_EXPORTED, [name, ""])


def check_selection(name: str, service: FoundService, clock: str) -> None:
    """Raise FleetError if the selector also matches a service that is named like a target's own label."""
    others = service.queries.where([(_EXPORTED, "")]).excluding("service", name)
    if service.in_both_labels and others.number(
        lambda span: f"count(present_over_time({others.select(clock)}{span}))", service.start, service.end
    ):
        raise FleetError(
            f"some hosts report {name!r} as {_EXPORTED}, under a `service` label that names another service; "
            "set honor_labels: true on their job, or choose one job with --where job=NAME"
        )


def count_hosts(service: FoundService, clock: str) -> int:
    """Roughly how many hosts there are, from the last tenth of the service's window."""
    series, start = service.queries.select(clock), service.end - (service.end - service.start) // 10
    return round(
        service.queries.number(lambda span: f"count(present_over_time({series}{span}))", start, service.end)
    )


def next_scrape(service: FoundService, clock: str, time: int) -> int:
    """The time by which every reachable host has been scraped once more, at or after `time`."""
    end = min(time + round(2 * service.scrape_interval), service.end)
    if not service.start < time < end:
        return time
    found = service.queries.between(lambda span: service.queries.select(clock) + span, time - 2, end)
    return max([time, *(round(series.points[0][0] * 1000) for series in found)])
