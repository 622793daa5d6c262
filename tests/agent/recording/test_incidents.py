"""Which events make one failure."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.recording.events import FailureEvent, failure_from_exit, worker_failure
from fieldwatch.agent.recording.incidents import MAX_EVENTS_KEPT, MAX_WORKER_FAILURES_AT_ONCE, Incidents
from fieldwatch.agent.system.children import Exit
from fieldwatch.domain.changes import FailureSeen, Settled

WINDOW = 10
CRASH = FailureEvent("crash", "exit", "crash", "crash")
HANG = FailureEvent("hang", "probe", "hang", "hang")


def error(word, **options):
    return FailureEvent("error", "log", word, word, **options)


def worker(pid, signal="SIGSEGV"):
    return replace(worker_failure(Exit(signal=signal), pid), message=f"kernel {pid}")


def logged(pid, signal="SIGSEGV"):
    return replace(worker(pid, signal), channel="log", message=f"log {pid}")


class Timeline:
    def __init__(self):
        self.changes = []
        self.incidents = Incidents("api", self.changes.append, WINDOW)
        self.incidents.run_began()

    def at(self, now, *events, well_at=None):
        self.incidents.expire(now, now if well_at is None else well_at)
        for event in events:
            self.incidents.report(event, now, now)
        return self

    def restart(self):
        self.incidents.run_ended()
        self.incidents.run_began()
        return self

    def evidence(self):
        self.incidents.close()
        failures = {}
        for change in self.changes:
            if isinstance(change, FailureSeen):
                failures.setdefault(change.incident, []).append(change)
        return list(failures.values())

    def failures(self):
        return [[each.detail or each.message for each in evidence] for evidence in self.evidence()]

    def causes(self):
        return [[each.message for each in evidence if each.names_cause][-1] for evidence in self.evidence()]


def test_errors_within_the_window_are_one_failure():
    assert Timeline().at(1, error("a")).at(9, error("b")).at(12, error("c")).failures() == [["a", "b"], ["c"]]


def test_an_error_stays_open_until_the_next_health_check_result():
    assert Timeline().at(1, error("a")).at(40, HANG, well_at=0).failures() == [["a", "hang"]]


def test_a_hang_collects_what_the_hung_process_prints_however_long_it_lasts():
    timeline = Timeline().at(1, HANG).at(50, error("dying")).restart().at(70, error("later"))

    assert timeline.failures() == [["hang", "dying"], ["later"]]


def test_an_error_after_a_restart_goes_to_the_next_crash_unless_it_was_written_before_the_last():
    timeline = Timeline().at(1, CRASH).restart().at(2, error("late", time=1), error("early")).at(3, CRASH)

    assert timeline.failures() == [["crash", "late"], ["crash", "early"]]


def test_the_trace_just_before_a_crash_names_it_however_much_came_first():
    noise = [error(f"noise {number}", traced=True) for number in range(50)]
    timeline = Timeline().at(1, *noise).at(5, error("fatal", traced=True), error("exiting"), CRASH).restart()
    timeline.at(6, *noise, error("again", traced=True), CRASH)

    assert timeline.causes() == ["fatal", "again"]


def test_the_first_trace_names_a_failure_better_than_a_message_or_a_later_trace():
    timeline = Timeline().at(1, error("bare"), error("first", traced=True), error("second", traced=True))

    assert timeline.at(8, CRASH).causes() == ["first"]


def test_unobserved_errors_are_grouped_by_their_own_times_in_any_order():
    timeline = Timeline()
    for timestamp in (100, 105, 20):
        timeline.incidents.report_unobserved(error(str(timestamp)), timestamp, 200)

    assert timeline.failures() == [["100", "105"], ["20"]]


def test_each_crashed_worker_is_a_failure_unless_they_die_together():
    timeline = Timeline().at(1, worker(1), worker(2)).at(2, worker(3))

    assert timeline.failures() == [["kernel 1", "kernel 2"], ["kernel 3"]]
    assert sum(isinstance(each, Settled) for each in timeline.changes) == 2


@pytest.mark.parametrize(
    "logged_pids", [(2, 1), (None, None), (71, 72)], ids=["same", "unknown", "container"]
)
def test_a_masters_log_line_joins_the_crash_that_it_reports_even_after_the_window(logged_pids):
    timeline = Timeline()
    timeline.incidents.window = 0.1
    timeline.at(1, worker(1)).at(2, worker(2)).at(3, *map(logged, logged_pids))

    first, second = sorted(logged_pids, key=lambda pid: pid or 0)
    assert timeline.failures() == [["kernel 1", f"log {first}"], ["kernel 2", f"log {second}"]]


def test_workers_died_together_by_the_kernels_clock_however_late_they_are_reported():
    timeline = Timeline().at(1, replace(worker(1), time=1))
    timeline.at(12, replace(worker(2), time=1.01), replace(worker(3), time=8))

    assert timeline.failures() == [["kernel 1", "kernel 2"], ["kernel 3"]]


@pytest.mark.parametrize(("died", "failures"), [(0.5, 1), (6, 2)])
def test_a_late_report_from_the_journal_is_matched_by_its_time(died, failures):
    from_journal = replace(worker(None, "SIGKILL"), channel="journal", time=100 + died)

    timeline = Timeline().at(100, replace(worker(7, "SIGKILL"), time=100)).at(108, from_journal)

    assert len(timeline.evidence()) == failures


def test_the_kernel_names_a_workers_crash_whichever_report_comes_first():
    timeline = Timeline().at(1, logged(1), worker(1), error("lost connection", traced=True))
    timeline.at(3, worker(2), logged(2))

    assert timeline.causes() == ["kernel 1", "kernel 2"]
    assert [evidence[-1].message for evidence in timeline.evidence()] == ["kernel 1", "kernel 2"]


def test_only_an_error_just_before_a_workers_crash_remains_its_cause():
    timeline = Timeline().at(1, error("assertion", traced=True), worker(1))
    timeline.at(20, error("unrelated", traced=True)).at(25, worker(2))

    assert timeline.causes() == ["assertion", "kernel 2"]


def test_a_worker_that_takes_the_main_process_with_it_is_one_failure():
    timeline = Timeline().at(1, worker(1)).at(2, CRASH, worker(2)).restart().at(3, logged(1), worker(3))

    assert timeline.failures() == [["kernel 1", "crash", "kernel 2", "log 1"], ["kernel 3"]]


@pytest.mark.parametrize(
    ("signal", "after", "causes"),
    [
        ("SIGSEGV", 1, ["killed by SIGSEGV"]),
        ("SIGABRT", 1, ["killed by SIGABRT"]),
        ("SIGSEGV", 5, ["kernel 1", "killed by SIGSEGV"]),
        ("SIGKILL", 0, ["kernel 1", "killed by SIGKILL"]),
    ],
)
def test_a_signal_to_the_main_process_joins_a_workers_crash_only_if_that_can_cause_it(signal, after, causes):
    timeline = Timeline().at(1, worker(1)).at(1 + after, failure_from_exit(Exit(signal=signal)))

    assert [evidence[-1].message for evidence in timeline.evidence()] == causes


def test_a_storm_of_worker_crashes_makes_a_bounded_record():
    timeline = Timeline()
    for pid in range(1, 6001):
        timeline.at(pid / 100, worker(pid))

    failures = timeline.failures()
    assert MAX_WORKER_FAILURES_AT_ONCE < len(failures) <= MAX_WORKER_FAILURES_AT_ONCE + 12
    assert max(map(len, failures)) == MAX_EVENTS_KEPT


EVENTS = st.sampled_from([CRASH, HANG, worker(1), worker(2), logged(1)]) | st.builds(
    error, st.text("ab", max_size=4), traced=st.booleans()
)


@given(st.lists(st.tuples(st.floats(0, 12), EVENTS), max_size=60))
def test_each_run_that_fails_is_one_failure_and_every_failure_is_settled_and_small(steps):
    timeline, now = Timeline(), 0
    for wait, event in steps:
        timeline.at(now := now + wait, event)
        if event in (CRASH, HANG):
            timeline.restart()

    failures = timeline.evidence()
    settled = {each.incident for each in timeline.changes if isinstance(each, Settled) or each.settled}
    fatal = [sum(each.kind in ("crash", "hang") for each in evidence) for evidence in failures]
    assert sum(fatal) == sum(event in (CRASH, HANG) for _, event in steps) and max(fatal, default=0) <= 1
    assert settled == {evidence[0].incident for evidence in failures}
    assert all(len(evidence) <= 2 * MAX_EVENTS_KEPT + 3 for evidence in failures)


@pytest.mark.parametrize(
    ("signal", "code", "cause"),
    [("SIGSEGV", 139, "kernel 7"), ("SIGSEGV", 1, "last output"), ("SIGABRT", 134, "last output")],
)
def test_a_master_that_passes_on_its_workers_signal_keeps_the_workers_cause(signal, code, cause):
    exit = replace(failure_from_exit(Exit(code=code)), message="last output", traced=True)

    assert Timeline().at(1, worker(7, signal)).at(1.1, error("killing all"), exit).causes() == [cause]
