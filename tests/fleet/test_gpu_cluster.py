"""A public trace of real faults (stepfun-ai/InfiniteHBD-Trace), as 400 agents would have exported it."""

import json
from collections import defaultdict

import numpy as np
import pytest

from fieldwatch.fleet import QueryApi, Scope, analyze_pool, pool_services
from support.backfill import DAY, HOUR, SERVERS, START, Scrapes, serving
from support.shared_data import shared_path

FIRST = START - 365 * DAY
TIMES = np.arange(0, 350 * DAY + 1, 6 * HOUR)


def node(name, events):
    """It is up while no fault is open."""
    times = np.array([0, *(event["event_time"] * DAY for event in events), TIMES[-1]])
    began = np.array([event["event_type"] == "fault_start" for event in events], bool)
    up = np.append(0, np.cumsum(np.where(began, 1, -1))) == 0
    uptime = np.interp(TIMES, times, np.append(0, np.cumsum(np.diff(times) * up))).round(3)
    faults = np.searchsorted(times[1:-1][began], TIMES, side="right")
    labels = {"service": "gpu", "instance": name}
    return Scrapes(labels, FIRST + TIMES, {"crash": faults}, {"uptime_seconds_total": uptime})


@pytest.mark.parametrize("kind", SERVERS)
def test_recovers_every_fault(kind, tmp_path):
    events = defaultdict(list)
    for event in json.loads(shared_path("gpu-cluster/fault_trace.json").read_text()):
        events[event["node_id"]].append(event)
    events |= {f"faultless-{number}": [] for number in range(400 - len(events))}
    nodes = [node(name, own) for name, own in events.items()]
    with serving(kind, tmp_path, nodes) as server:
        (pool,) = pool_services(QueryApi(server.url), Scope(start=FIRST - DAY, end=FIRST + TIMES[-1]))
    verdicts = analyze_pool(pool).analysis.result
    assert (verdicts.failures, len(pool.hosts), sum(each.failures > 0 for each in pool.hosts)) == (
        584,
        400,
        231,
    )
    assert verdicts.exposure == pytest.approx(
        sum(n.clocks["uptime_seconds_total"][-1] for n in nodes), rel=1e-9
    )
