"""What the tuner does with advice."""

import time

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.service.tuning import ClockReading, Tuner
from fieldwatch.domain.advice import Advice, Headroom, Recommendation
from fieldwatch.domain.refits import PolicyTask
from fieldwatch.store.resuming import Saved, TunedValue
from support.policies import HOUR, service

APPLY = {"tuning": "apply", "probe": {"heartbeat": True}}
CONFIGURED = {"hang_timeout": 30, "backoff_initial": 0.5, "backoff_max": 30}
TUNED = {
    "hang_timeout": TunedValue(4, 30),
    "backoff_max": TunedValue(8, 30),
    "preventive_restart": TunedValue(7200, None),
}
IN_FORCE = CONFIGURED | {setting: value.seconds for setting, value in TUNED.items()}


class Bench:
    def __init__(self, tuned=None, **settings):
        self.now, self.wall, self.changes = 0.0, 0.0, []
        saved = Saved(tuned=tuned or {})
        self.tuner = Tuner(
            "api",
            service(**APPLY | settings),
            saved,
            self.changes.append,
            lambda: ClockReading(self.now, self.wall),
        )

    def advise(self, after=HOUR, enough=True, hold_off=False, headroom=None, **values):
        self.now += after
        advice = {
            name: Recommendation(value, "why", enough, hold_off=hold_off, headroom=headroom)
            for name, value in values.items()
        }
        self.tuner.consider(Advice(advice))
        return self.tuner.in_force


def test_advice_alone_changes_nothing():
    bench = Bench(tuning="advise")
    assert bench.advise(hang_timeout=3, preventive_restart=HOUR) == CONFIGURED
    assert not bench.changes and not bench.tuner.restart_is_due(100 * HOUR)


def test_too_little_data_changes_nothing():
    assert Bench().advise(enough=False, hang_timeout=3, preventive_restart=HOUR) == CONFIGURED


def test_a_timeout_that_is_held_off_is_not_applied():
    assert Bench().advise(hold_off=True, hang_timeout=3) == CONFIGURED


def test_steps_are_limited_paced_and_recorded():
    bench = Bench(policy={"hang_timeout_min": 5})
    for _ in range(20):
        bench.advise(HOUR / 4, hang_timeout=3)
        assert len(bench.changes) <= 1 + bench.now // HOUR

    assert [(c.before, c.after, c.configured, c.evidence) for c in bench.changes] == [
        (30, 15, 30, "why"),
        (15, 7.5, 30, "why"),
        (7.5, 5, 30, "why"),
    ]


def test_going_back_to_the_configured_values_does_not_wait():
    assert Bench(TUNED).advise(0, hang_timeout=100, preventive_restart=None) == CONFIGURED
    assert Bench(TUNED).advise(0, enough=False, hang_timeout=None) == CONFIGURED


def test_a_lengthened_timeout_is_not_shortened_for_lack_of_data():
    bench = Bench({"hang_timeout": TunedValue(60, 30)})
    assert bench.advise(enough=False, hang_timeout=None)["hang_timeout"] == 60


def test_values_outlast_a_new_daemon_and_an_unrelated_reload():
    bench = Bench(TUNED)
    bench.tuner.reconfigure(service(**APPLY, severity="minor"))
    assert bench.tuner.in_force == IN_FORCE and not bench.changes


@pytest.mark.parametrize("by_reload", [False, True])
@pytest.mark.parametrize(
    ("settings", "dropped"),
    [
        ({"tuning": "advise"}, {"hang_timeout": 30, "backoff_max": 30, "preventive_restart": None}),
        ({"restart": {"backoff_max": 20}}, {"backoff_max": 20}),
        ({"restart": {"give_up_after": 5}}, {"backoff_max": 30}),
        ({"probe": {"heartbeat": True, "failures": 5}}, {"hang_timeout": 50}),
        ({"probe": None}, {"hang_timeout": None}),
        ({"policy": {"preventive_min": 5 * HOUR}}, {"preventive_restart": None}),
    ],
)
def test_the_operator_overrules_them_and_that_is_recorded(settings, dropped, by_reload):
    bench = Bench(TUNED) if by_reload else Bench(TUNED, **settings)
    bench.tuner.reconfigure(service(**APPLY | settings))

    assert bench.tuner.in_force == {name: value for name, value in (IN_FORCE | dropped).items() if value}
    assert {c.setting: c.after for c in bench.changes} == dropped
    saved = TUNED | {c.setting: TunedValue(c.after, c.configured) for c in bench.changes}
    assert not dropped.keys() & {
        name for name, value in Bench(saved).tuner.in_force.items() if value == IN_FORCE[name]
    }


def test_a_new_release_gets_the_configured_timeout_at_once():
    bench = Bench(TUNED)
    bench.tuner.reconfigure(service(**APPLY, release="2"))
    assert bench.tuner.in_force == IN_FORCE | {"hang_timeout": 30}


def test_a_restart_needs_age_fresh_advice_no_trial_and_the_window():
    bench = Bench(TUNED, policy={"maintenance_window": "02:00-04:00"})
    bench.wall = time.mktime((2026, 1, 5, 3, 0, 0, 0, 0, -1))
    assert not bench.tuner.restart_is_due(3 * HOUR)
    bench.advise(preventive_restart=7200, hold_off=True)
    assert not bench.tuner.restart_is_due(3 * HOUR)
    bench.advise(preventive_restart=7200)
    assert bench.tuner.restart_is_due(3 * HOUR) and not bench.tuner.restart_is_due(HOUR)
    bench.wall += HOUR
    assert not bench.tuner.restart_is_due(3 * HOUR)


def test_a_restart_waits_while_memory_has_headroom_but_never_comes_sooner():
    bench = Bench(TUNED)
    bench.advise(preventive_restart=7200, headroom=Headroom(100, 900))
    due = bench.tuner.restart_is_due

    assert not due(100 * HOUR, 899) and not due(HOUR, 1000)
    assert due(3 * HOUR, 900) and due(3 * HOUR, None)
    bench.advise(preventive_restart=7200)
    assert due(3 * HOUR, 200)


@pytest.mark.parametrize(("day", "minute", "days_to_next"), [(7, 0, 4), (11, 0, 3), (11, 1, 3)])
def test_a_window_is_skipped_only_if_memory_lasts_until_the_next(day, minute, days_to_next):
    bench = Bench(TUNED, policy={"maintenance_window": "Wed,Sun 02:00-04:00"})
    bench.wall = time.mktime((2026, 1, day, 2, minute, 0, 0, 0, -1))
    bench.advise(preventive_restart=7200, headroom=Headroom(100, 900))

    assert not bench.tuner.restart_is_due(days_to_next * 24 * HOUR, 490)
    assert bench.tuner.restart_is_due(days_to_next * 24 * HOUR, 510)


def test_the_task_is_plain_json():
    policy = {"maintenance_window": "Tue 23:00-01:00", "checkpoint_cost": 5}
    task = Bench(TUNED, policy=policy, restart={"stable_after": 3}).tuner.task(sets_backoff=True)

    assert msgspec.json.decode(msgspec.json.encode(task), type=PolicyTask) == task
    assert task.window == ((47 * HOUR, 2 * HOUR),)


@given(st.lists(st.tuples(st.floats(0, 2 * HOUR), st.booleans(), st.none() | st.floats(1e-3, 1e6))))
def test_no_advice_takes_a_value_out_of_bounds_or_shortens_it_by_more_than_half(series):
    bench, followed = Bench(), dict(CONFIGURED)
    for after, enough, value in series:
        in_force = bench.advise(after, enough, **dict.fromkeys(IN_FORCE, value))
        assert 2 <= in_force["hang_timeout"] <= 600 and 0.1 <= in_force["backoff_max"] <= 300
        assert in_force.get("preventive_restart", HOUR) >= HOUR
    for change in bench.changes:
        assert change.before == followed.get(change.setting)
        assert change.after == change.configured or change.after >= (change.before or 0) / 2
        followed[change.setting] = change.after
    assert bench.tuner.in_force == {name: value for name, value in followed.items() if value}
