"""The state machine alone, on a clock of the test's."""

from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from fieldwatch.agent.service.lifecycle import Action, Lifecycle, Policy, State, backoff
from fieldwatch.config.settings import RestartSettings

DEFAULTS = Policy.of(RestartSettings())


def crash_after(lifecycle, now, life):
    """One run, from its launch. Returns the time of the next launch, and the wait before it."""
    lifecycle.appeared()
    lifecycle.became_ready(now)
    now += life
    assert lifecycle.ended(now, failed=True) is Action.TERMINATE
    if lifecycle.cleared(now) is Action.LAUNCH:
        return now, 0.0
    due = lifecycle.deadline
    assert lifecycle.tick(due - 1e-3) is None and lifecycle.tick(due) is Action.LAUNCH
    return due, round(due - now, 6)


def waits(lives, policy=DEFAULTS):
    lifecycle, now, found = Lifecycle(policy, lambda: 0.0), 0.0, []
    assert lifecycle.start(now) is Action.LAUNCH
    for life in lives:
        now, wait = crash_after(lifecycle, now, life)
        found.append(wait)
    return found


def test_backoff_doubles_to_its_cap_and_never_gives_up():
    found = waits([0.001] * 1000)

    assert found[:8] == [0, 0.5, 1, 2, 4, 8, 16, 30]
    assert set(found[8:]) == {30}


def test_an_exit_just_after_becoming_ready_still_backs_off():
    assert waits([1.1] * 10)[-1] == 30


def test_a_stable_run_resets_the_backoff():
    assert waits([0.1] * 10 + [DEFAULTS.stable_after + 1, 0.1])[-3:] == [30, 0, 0.5]


def test_a_run_that_hung_for_most_of_its_life_was_not_stable():
    lifecycle = Lifecycle(DEFAULTS, lambda: 0.0)
    lifecycle.start(0)
    crash_after(lifecycle, 0, 0.1)
    lifecycle.appeared()
    lifecycle.became_ready(1)

    lifecycle.ended(31, failed=True, silence=29)

    assert lifecycle.cleared(31) is None and lifecycle.deadline == 31.5


@given(st.integers(1, 10**6), st.floats(0, 1))
def test_jitter_takes_up_to_a_fifth_off_and_never_passes_the_cap(short_runs, chance):
    full = backoff(DEFAULTS, short_runs, 0)

    assert 0.8 * full <= backoff(DEFAULTS, short_runs, chance) <= full <= DEFAULTS.backoff_max


class Supervision(RuleBasedStateMachine):
    """A model of the driver answers each action, at any later moment, amid any commands."""

    @initialize(when=st.sampled_from(["always", "on-failure", "never"]), limit=st.none() | st.integers(1, 3))
    def begin(self, when, limit):
        self.lifecycle = Lifecycle(replace(DEFAULTS, when=when, give_up_after=limit), lambda: 0.5)
        self.now, self.held = 0.0, False
        self.launching = self.process = False
        self.terminated_at = None
        self.do(self.lifecycle.start(self.now))

    def do(self, action):
        if action is Action.LAUNCH:
            assert not (self.process or self.launching or self.held) and self.terminated_at is None
            self.launching = True
        elif action is Action.TERMINATE:
            assert self.terminated_at is None
            self.launching, self.terminated_at = False, self.now
        elif action is Action.KILL:
            assert self.now >= self.terminated_at + DEFAULTS.stop_timeout

    @rule(seconds=st.floats(0, 40))
    def time_passes(self, seconds):
        self.now += seconds
        healthy = self.lifecycle.state is State.RUNNING
        action = self.lifecycle.tick(self.now)
        assert not (healthy and action)
        self.do(action)

    @precondition(lambda self: self.launching)
    @rule(works=st.booleans())
    def launch_ends(self, works):
        self.launching, self.process = False, works
        if works:
            self.lifecycle.appeared()
            self.lifecycle.became_ready(self.now)
        else:
            self.do(self.lifecycle.ended(self.now, failed=True))

    @precondition(lambda self: self.process)
    @rule(failed=st.booleans(), lives_on=st.booleans())
    def exits_or_hangs(self, failed, lives_on):
        self.process = lives_on
        self.do(self.lifecycle.ended(self.now, failed=failed))

    @precondition(lambda self: self.terminated_at is not None)
    @rule()
    def tree_is_gone(self):
        self.process, self.terminated_at = False, None
        self.do(self.lifecycle.cleared(self.now))

    @rule(command=st.sampled_from(["start", "stop", "restart"]))
    def operator(self, command):
        self.held = command == "stop"
        reason = ["operator"] * (command == "restart")
        self.do(getattr(self.lifecycle, command)(self.now, *reason))

    @invariant()
    def it_is_never_stuck(self):
        lifecycle = self.lifecycle
        assert (lifecycle.state is State.STARTING) == self.launching
        assert (lifecycle.state is State.STOPPING) == (self.terminated_at is not None)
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
