"""The state machine alone, on a simulated clock."""

from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from fieldwatch.agent.service.lifecycle import Action, HealthProblem, Lifecycle, State
from fieldwatch.agent.service.restart_policy import RestartPolicy, backoff
from fieldwatch.config.settings import RestartSettings

DEFAULTS = RestartPolicy.from_settings(RestartSettings())


def end_after(lifecycle, now, life, failed=True):
    """One run, from its launch. Returns the time of the next launch, and the wait before it."""
    lifecycle.appeared(now)
    lifecycle.seen_working(now)
    now += life
    lifecycle.ended(now, failed=failed)
    assert lifecycle.take_action() is Action.TERMINATE
    lifecycle.cleared(now)
    if lifecycle.take_action() is Action.LAUNCH:
        return now, 0.0
    due = lifecycle.deadline
    lifecycle.tick(due - 1e-3)
    assert lifecycle.take_action() is None
    lifecycle.tick(due)
    assert lifecycle.take_action() is Action.LAUNCH
    return due, round(due - now, 6)


def waits(lives, failed=True):
    lifecycle, now, found = Lifecycle(DEFAULTS, lambda: 0.0), 0.0, []
    lifecycle.start(now)
    assert lifecycle.take_action() is Action.LAUNCH
    for life in lives:
        now, wait = end_after(lifecycle, now, life, failed)
        found.append(wait)
    return found


def test_backoff_doubles_to_its_cap_and_never_gives_up():
    found = waits([0.001] * 1000)

    assert found[:8] == [0, 0.5, 1, 2, 4, 8, 16, 30]
    assert set(found[8:]) == {30}


def test_an_exit_just_after_becoming_ready_still_backs_off():
    assert waits([1.1] * 10)[-1] == 30


def test_an_expected_exit_after_a_seconds_work_is_not_backed_off_but_an_instant_one_is():
    assert waits([1.0] * 5, failed=False) == [0] * 5
    assert waits([0.01] * 4, failed=False) == [0, 0.5, 1, 2]


def test_a_stable_run_resets_the_backoff():
    assert waits([0.1] * 10 + [DEFAULTS.stable_after + 1, 0.1])[-3:] == [30, 0, 0.5]


def test_a_run_that_hung_for_most_of_its_life_was_not_stable():
    lifecycle = Lifecycle(DEFAULTS, lambda: 0.0)
    lifecycle.start(0)
    end_after(lifecycle, 0, 0.1)
    lifecycle.appeared(1)
    lifecycle.seen_working(1)

    lifecycle.mark_unhealthy(HealthProblem("hang", "probe", silence=29))
    lifecycle.replace_unhealthy_run(31)
    lifecycle.cleared(31)

    assert lifecycle.take_action() is None and lifecycle.deadline == 31.5


def test_a_replacement_that_appears_before_the_clean_up_is_not_stopped():
    lifecycle = Lifecycle(DEFAULTS, lambda: 0.0)
    lifecycle.appeared(0)

    lifecycle.ended(5, failed=True)
    lifecycle.appeared(5)

    assert lifecycle.take_action() is None and lifecycle.take_restart_reason() == "failure"


@given(st.integers(1, 10**6), st.floats(0, 1))
def test_jitter_takes_up_to_a_fifth_off_and_never_passes_the_cap(short_runs, chance):
    full = backoff(DEFAULTS, short_runs, 0)

    assert 0.8 * full <= backoff(DEFAULTS, short_runs, chance) <= full <= DEFAULTS.backoff_max


class Supervision(RuleBasedStateMachine):
    """A model of the driver answers each action, at any later time, amid any commands."""

    @initialize(when=st.sampled_from(["always", "on-failure", "never"]), limit=st.none() | st.integers(1, 3))
    def begin(self, when, limit):
        self.lifecycle = Lifecycle(replace(DEFAULTS, when=when, give_up_after=limit), lambda: 0.5)
        self.now, self.held = 0.0, False
        self.launching = self.process = False
        self.terminated_at = None
        self.requested = True
        self.lifecycle.start(self.now)
        self.act()

    def act(self):
        action = self.lifecycle.take_action()
        if action is Action.LAUNCH:
            assert not (self.process or self.launching or self.held) and self.terminated_at is None
            assert not self.lifecycle.dependencies_down and (
                self.requested or not self.lifecycle.in_maintenance
            )
            self.launching, self.requested = True, False
        elif action is Action.TERMINATE:
            assert self.terminated_at is None
            self.launching, self.terminated_at = False, self.now
        elif action is Action.KILL:
            assert self.now >= self.terminated_at + DEFAULTS.stop_timeout
        return action

    @rule(seconds=st.floats(0, 40))
    def time_passes(self, seconds):
        self.now += seconds
        healthy = self.lifecycle.state is State.RUNNING
        self.lifecycle.tick(self.now)
        assert not (self.act() and healthy)

    @precondition(lambda self: self.launching)
    @rule(works=st.booleans())
    def launch_ends(self, works):
        self.launching, self.process = False, works
        if works:
            self.lifecycle.appeared(self.now)
            self.lifecycle.seen_working(self.now)
        else:
            self.lifecycle.launch_failed(self.now, self.lifecycle.excuse)
        self.act()

    @precondition(lambda self: self.process)
    @rule(failed=st.booleans(), lives_on=st.booleans())
    def exits_or_hangs(self, failed, lives_on):
        self.process = lives_on
        if lives_on:
            self.lifecycle.replace_unhealthy_run(self.now)
        else:
            self.lifecycle.ended(self.now, failed=failed, excuse=self.lifecycle.excuse)
        self.act()

    @precondition(lambda self: self.terminated_at is not None)
    @rule()
    def tree_is_gone(self):
        self.process, self.terminated_at = False, None
        self.lifecycle.cleared(self.now)
        self.act()

    @rule(command=st.sampled_from(["start", "stop", "restart"]))
    def operator(self, command):
        self.held, self.requested = command == "stop", command != "stop"
        reason = ["operator"] * (command == "restart")
        getattr(self.lifecycle, command)(self.now, *reason)
        self.act()

    @rule(change=st.sampled_from(["maintenance", "dependency", "dependant"]), on=st.booleans())
    def surroundings_change(self, change, on):
        healthy = self.lifecycle.state is State.RUNNING
        if change == "maintenance":
            self.lifecycle.set_maintenance(self.now, on)
        elif change == "dependency":
            self.lifecycle.set_dependencies_down(self.now, ("db",) * on)
        else:
            self.lifecycle.set_stop_delay(self.now, 15.0 * on)
        assert not (self.act() and healthy)

    @invariant()
    def it_is_never_stuck(self):
        lifecycle = self.lifecycle
        assert (lifecycle.state is State.STARTING) == self.launching
        assert (lifecycle.state is State.STOPPING) == (
            self.terminated_at is not None or lifecycle.stop_is_delayed
        )
        assert lifecycle.state is not State.WAITING or lifecycle.excuse
        assert (lifecycle.deadline is not None) == (lifecycle.state in (State.BACKOFF, State.STOPPING))
        assert (lifecycle.deadline or 0) <= self.now + DEFAULTS.backoff_max

    @invariant()
    def it_rests_only_when_told_to(self):
        state, policy = self.lifecycle.state, self.lifecycle.policy
        assert state in (State.STOPPING, State.STOPPED) if self.held else state is not State.STOPPED
        assert state is not State.GAVE_UP or policy.give_up_after
        assert state not in (State.DOWN, State.FINISHED) or policy.when != "always"


TestSupervision = Supervision.TestCase
TestSupervision.settings = settings(max_examples=100, stateful_step_count=40)
