"""What real engines sent, at the times at which they sent it, read without a daemon."""

import json

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.drivers.containers.messages import Event, Inspection, parse_event
from fieldwatch.agent.drivers.containers.state_tracker import (
    ContainerStateTracker,
    Ended,
    Failed,
    Position,
    Run,
)
from support.container_engine import DOCKER, PODMAN, recording


def summary(changes):
    return [
        each.failure.kind if isinstance(each, Failed) else "forced" if each.forced else each.outcome
        for each in changes
        if isinstance(each, Ended | Failed)
    ]


def read(tracker, events, expected=()):
    changes = []
    for index, event in enumerate(events):
        if event.action != "die":
            changes += tracker.read(event, "app")
        elif tracker.is_current(event):
            changes += tracker.end(event, events[index + 1 :], None, expected)
    return summary(changes)


def running():
    return ContainerStateTracker(Position(0.0), boot="this", container_id="c", run=Run(100.0), wanted=True)


PLANNED = ["restart", "stop", "kill", "stop-by-signal"]
COMMON = dict.fromkeys(PLANNED, "operator") | {
    "crash": "crash",
    "kill-from-host": "crash",
    "crash-and-vanish": "crash",
    "forced-stop": "forced",
    "finish": "exit",
    "remove": "operator",
}
RESULTS = {
    DOCKER: COMMON
    | dict.fromkeys(["compose-up-new-image", "engine-restart", "engine-crash", "remove-last"], "operator")
    | {"worker-oom": "worker", "oom": "oom"},
    # Podman 4.3 has no `oom` event. The kernel's log tells the daemon of those kills.
    PODMAN: COMMON | {"oom": "crash", "stop-by-signal": "exit"},
}


@pytest.mark.parametrize("recorded", RESULTS)
def test_each_recorded_scenario_has_its_outcome(recorded):
    tracker, results = ContainerStateTracker(Position(0.0)), {}
    for name, step in recording(recorded).items():
        events = filter(None, (parse_event(json.dumps(each).encode(), 0.0) for each in step["events"]))
        outcomes = read(tracker, list(events))
        state = msgspec.convert(step["container"], Inspection) if "container" in step else None
        assert tracker.agrees_with(state, after_gap=True), name
        if state:
            tracker.learn(state)
        if outcomes := outcomes + summary(tracker.settle_oom_kills(step["ended"] + 2)):
            results[name] = " ".join(outcomes)

    assert results == RESULTS[recorded]


@pytest.mark.parametrize(
    ("events", "outcomes"),
    [
        ([(0, "kill", 1), (0.1, "die", 129)], ["crash"]),
        ([(0, "kill", 6), (0.1, "die", 134)], ["crash"]),
        # The JVM answers SIGQUIT with a thread dump, and lives on.
        ([(0, "kill", 3), (600, "die", 1)], ["crash"]),
        ([(0, "kill", 15), (600, "die", 143)], ["operator"]),
        ([(0, "kill", 15), (600, "die", 1), (600.1, "stop", None)], ["operator"]),
        ([(0, "die", 1), (0.1, "stop", None)], ["crash"]),
        ([(0, "die", 1), (0.1, "die", 1)], ["crash"]),
        ([(0, "die", 137), (0.1, "oom", None)], ["oom"]),
        ([(0, "oom", None), (0.1, "oom", None), (0.5, "die", 137)], ["oom"]),
        ([(0, "oom", None), (60, "die", 137)], ["worker", "crash"]),
        ([(0, "oom", None), (0.5, "die", 0)], ["worker", "exit"]),
        ([(0, "die", 7)], ["exit"]),
    ],
)
def test_signals_and_oom_kills_explain_only_the_ends_that_follow_from_them(events, outcomes):
    events = [
        Event(action, "c", "app", 200 + time, **{"signal" if action == "kill" else "exit_code": number})
        for time, action, number in events
    ]

    assert read(running(), events, expected=(7,)) == outcomes


@pytest.mark.parametrize(
    ("policy", "code", "next_action", "outcome"),
    [
        ("always", 1, "cleanup", "operator"),
        ("always", 143, "restart", "crash"),
        ("on-failure", 0, "cleanup", "exit"),
        ("on-failure:2", 1, "cleanup", "crash"),
        ("no", 1, "cleanup", "crash"),
        ("no", 1, "stop", "operator"),
        ("no", 143, "cleanup", "operator"),
    ],
)
def test_podmans_unreported_stop_shows_in_what_it_does_next(policy, code, next_action, outcome):
    tracker = running()
    tracker.restart_policy, _, limit = policy.partition(":")
    tracker.max_restarts = tracker.restart_count = int(limit or 0)
    actions = [("die", 200.0), (next_action, 202.0)]

    events = [Event(action, "c", "app", time, exit_code=code, from_podman=True) for action, time in actions]

    assert read(tracker, events) == [outcome]


@pytest.mark.parametrize(
    ("state", "restarts", "boot", "outcomes"),
    [
        ({"ExitCode": 1}, 0, "this", ["crash"]),
        ({"ExitCode": 1}, 0, "next", []),
        ({"ExitCode": 139}, 0, "next", ["crash"]),
        ({"ExitCode": 137}, 0, "this", []),
        ({"ExitCode": 255}, 0, "this", []),
        ({"ExitCode": 137, "OOMKilled": True}, 0, "this", ["oom"]),
        ({"ExitCode": 137, "Running": True, "Restarting": True}, 2, "this", ["crash", "crash"]),
        ({"Running": True}, 0, "next", []),
    ],
)
def test_without_events_only_what_cannot_be_a_stop_is_a_failure(state, restarts, boot, outcomes):
    times = {"StartedAt": "1970-01-01T00:05:00Z", "FinishedAt": "1970-01-01T00:06:00Z"}
    state = msgspec.convert({"Id": "c", "State": state | times, "RestartCount": restarts}, Inspection)
    tracker = running()
    assert not tracker.agrees_with(state, after_gap=True)

    assert summary(tracker.recover(state, 1000.0, boot, ())) == ["unobserved", *outcomes]
    assert tracker.agrees_with(state, after_gap=True)


@given(st.lists(st.integers(0, 200), max_size=80), st.sampled_from([1, 10]))
def test_no_event_that_was_read_is_new_when_the_engine_repeats_it(times, per_second):
    events = [Event("die", "c", "app", 1 + time // per_second) for time in sorted(times)]
    position = Position(0.0)
    for event in events:
        assert event.time >= position.since
        position.note(event)

    repeats = msgspec.json.decode(msgspec.json.encode(position), type=Position).repeats()
    repeats.subtract((event.time, event.key) for event in events if event.time >= position.since)
    assert not any(repeats.values())
