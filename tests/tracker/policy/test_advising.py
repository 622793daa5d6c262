import math
from typing import get_args

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldwatch.domain.advice import Advice, Run
from fieldwatch.domain.changes import Timed
from fieldwatch.domain.records import Outcome
from fieldwatch.domain.refits import RefitTask
from fieldwatch.domain.timings import HEARTBEAT_GAP, upper_edge
from fieldwatch.store.connections import open_for_reading
from fieldwatch.tracker.assessment import assess_service
from fieldwatch.tracker.policy import Timings, advise
from support.policies import DAY, task
from support.records import ServiceRecord

SECONDS = st.sampled_from([0.0, 0.001, 3.0, 30.0, 3600.0, DAY]) | st.floats(0.001, 1e8)
MEMORY = st.none() | st.sampled_from([0, 10**8, 5 * 10**8, 10**9])
RUNS = st.builds(
    Run,
    SECONDS,
    st.sampled_from(["crash", "oom", "hang", "preventive"]) | st.sampled_from(get_args(Outcome)),
    st.none() | SECONDS,
    st.sampled_from([None, 0.0, 0.0, 5.0]),
    st.sampled_from([0.0, 0.0, 3.0, 30.0]),
    st.sampled_from([0.0, 10.0]),
    st.just(0.0) | SECONDS,
    MEMORY,
    MEMORY,
)
HISTOGRAMS = st.dictionaries(st.integers(-79, 90).map(upper_edge), st.integers(1, 10**7), max_size=8)


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.lists(RUNS, max_size=3), st.integers(1, 12)), max_size=5),
    HISTOGRAMS,
    st.sampled_from([{"heartbeat": True}, {"tcp": "127.0.0.1:1"}]),
    st.sampled_from([None, "02:00-04:00", "Sun 00:00-00:00"]),
    st.sampled_from([{}, {"preventive_restart": 7200.0, "hang_timeout": 4.0, "backoff_max": 2.0}]),
)
def test_any_record_gives_finite_advice_within_the_bounds(patterns, gaps, probe, window, in_force):
    runs = [run for pattern, repeats in patterns for run in pattern * repeats]
    request = task(in_force, probe=probe, policy={"failure_cost": 100, "maintenance_window": window})
    bounds = {"hang_timeout": (2, 600), "preventive_restart": (3600, math.inf)}

    advice = advise(runs, Timings(gaps, gaps), request)

    assert msgspec.json.decode(msgspec.json.encode(advice), type=Advice) == advice
    for setting, each in advice.settings.items():
        low, high = bounds.get(setting, (0.1, 300))
        assert each.evidence
        assert each.seconds is None or (each.enough_data and low <= each.seconds <= high)


def test_the_stored_timings_of_one_release_are_no_evidence_for_the_next(tmp_path):
    record = ServiceRecord(tmp_path)

    def beat_for(days):
        record.write(Timed("api", record.now, HEARTBEAT_GAP, {0: int(days * DAY)}))
        with open_for_reading(record.database) as db:
            request = RefitTask("uptime", None, 0.1, task(probe={"heartbeat": True}))
            return assess_service(db, "api", request).advice.settings["hang_timeout"].seconds

    record.start("1")
    assert beat_for(10) == 3
    record.start("2")
    assert beat_for(0.6) is None
    assert beat_for(0.6) == 3
