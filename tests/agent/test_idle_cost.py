"""A quiet host writes little and runs no tracker, and its figures stay fresh and true."""

import os
import signal
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from fieldwatch.agent import staleness
from fieldwatch.domain.assessments import Assessment
from fieldwatch.domain.records import Clocks
from fieldwatch.tracker import History, assess
from support.waiting import wait_for

SLEEPER = {"command": ["sleep", "1000"]}
RARE_COMMITS = {"commit_interval": "15m"}


def await_samples(daemon, count):
    """Through /metrics, since `status` would ask for a commit."""
    for _ in range(count):
        before = daemon.metric("agent_last_sample_timestamp_seconds")
        wait_for(lambda before=before: daemon.metric("agent_last_sample_timestamp_seconds") != before)


def stored_uptime(daemon, name="api"):
    return daemon.sql("SELECT uptime FROM services WHERE name = ?", name)[0][0]


def test_quiet_samples_write_nothing_and_a_failure_commits_all_the_exposure_before_it(daemon):
    daemon.start({"api": SLEEPER, "other": SLEEPER}, **RARE_COMMITS)
    pid = daemon.running("api")
    await_samples(daemon, 3)
    wait_for(lambda: daemon.metric("agent_waiting_changes") == 0)
    log = daemon.database.with_suffix(".db-wal")
    written, before, began = log.stat().st_mtime_ns, stored_uptime(daemon), time.monotonic()

    await_samples(daemon, 10)
    quiet = time.monotonic() - began

    assert log.stat().st_mtime_ns == written
    assert daemon.metric("uptime_seconds_total", "api") == before
    os.kill(pid, signal.SIGKILL)
    [failure] = daemon.failed("api")
    assert failure["uptime"] >= before + quiet / 2 and stored_uptime(daemon, "other") >= quiet / 2


def test_a_kill_lowers_no_counter_and_a_clean_stop_loses_no_exposure(daemon):
    daemon.start({"api": SLEEPER}, **RARE_COMMITS)
    await_samples(daemon, 5)
    exported = daemon.metric("uptime_seconds_total", "api")
    daemon.kill()

    assert daemon.start().metric("uptime_seconds_total", "api") >= exported
    before, began = stored_uptime(daemon), time.monotonic()
    await_samples(daemon, 10)
    quiet = time.monotonic() - began
    daemon.stop()
    assert stored_uptime(daemon) >= before + quiet / 2


def test_the_bound_of_a_failure_free_service_follows_its_uptime_without_the_tracker(daemon):
    daemon.start({"api": SLEEPER}, **RARE_COMMITS)

    wait_for(lambda: (daemon.metric("mttf_lower_seconds", "api", time_base="uptime") or 0) > 0.5)

    service = daemon.service("api")
    assert 0.5 < service.assessment.estimates["uptime"].mttf_lower < service.totals.clocks.uptime / 2
    assert not service.assessment.advice.settings, "the tracker ran"
    daemon.stop()
    assert daemon.sql("SELECT mttf_lower FROM estimates WHERE time_base = 'uptime'")[0][0] > 0.5


def test_an_objective_is_met_as_soon_as_the_bound_reaches_it(daemon):
    daemon.start({"api": SLEEPER | {"objective_mttf": "1s"}}, **RARE_COMMITS)

    wait_for(lambda: daemon.metric("objective_verdict", "api", verdict="met"))

    assert daemon.metric("mttf_lower_seconds", "api", time_base="uptime") >= 1


@given(st.floats(1e-3, 1e9), st.floats(0, 1e9))
def test_the_daemons_bound_is_the_trackers(first, second):
    assessment = Assessment(0, "uptime", {})
    for quiet in (first, second):
        assessment = staleness.extend(assessment, Clocks(quiet), 0)

    expected, estimate = assess(History.from_times([], first + second)), assessment.estimates["uptime"]
    assert estimate.mttf_lower == pytest.approx(expected.mttf_interval[0])
    assert (estimate.intensity_upper, estimate.trend) == (
        pytest.approx(expected.intensity_interval[1]),
        expected.trend,
    )


@given(st.lists(st.floats(1, 100), min_size=2, max_size=30), st.floats(0, 300), st.floats(0, 1))
def test_an_estimate_that_is_not_stale_is_close_to_a_new_one(gaps, tail, share):
    before = assess(History.from_gaps(gaps, tail))
    blank = staleness.extend(Assessment(0, "uptime", {}), Clocks(sum(gaps) + tail), 0)
    estimate = replace(blank.estimates["uptime"], failures=len(gaps), mttf=before.mttf)
    quiet = share * before.mttf

    if staleness.measure(replace(blank, estimates={"uptime": estimate}), Clocks(quiet)) < 1:
        assert assess(History.from_gaps(gaps, tail + quiet)).mttf == pytest.approx(before.mttf, rel=0.25)
