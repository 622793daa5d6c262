"""Which events make one failure."""

from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.recording.events import FailureEvent
from fieldwatch.agent.recording.incidents import MAX_ERRORS_KEPT, Incidents
from fieldwatch.domain.changes import FailureSeen, Settled

WINDOW = 10
CRASH = FailureEvent("crash", "exit", "crash", "crash")
HANG = FailureEvent("hang", "probe", "hang", "hang")


def error(word, **options):
    return FailureEvent("error", "log", word, word, **options)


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
        return [[each.message for each in evidence] for evidence in self.evidence()]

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


EVENTS = st.sampled_from([CRASH, HANG]) | st.builds(error, st.text("ab", max_size=4), traced=st.booleans())


@given(st.lists(st.tuples(st.floats(0, 12), EVENTS), max_size=60))
def test_each_run_that_fails_is_one_failure_and_every_failure_is_settled_and_small(steps):
    timeline, now = Timeline(), 0
    for wait, event in steps:
        timeline.at(now := now + wait, event)
        if event.kind != "error":
            timeline.restart()

    failures = timeline.evidence()
    settled = {each.incident for each in timeline.changes if isinstance(each, Settled) or each.settled}
    fatal = [sum(each.kind != "error" for each in evidence) for evidence in failures]
    assert sum(fatal) == sum(event.kind != "error" for _, event in steps) and max(fatal, default=0) <= 1
    assert settled == {evidence[0].incident for evidence in failures}
    assert all(len(evidence) <= MAX_ERRORS_KEPT + 3 for evidence in failures)
