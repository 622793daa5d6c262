"""Records that systemd 252 really wrote, for units made to end in each way."""

import json
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.drivers.systemd.records import Message, Position, Record, parse_record
from fieldwatch.agent.drivers.systemd.state_tracker import Began, Ended, UnitStateTracker

LINES = (Path(__file__).parent / "systemd-252.jsonl").read_bytes().splitlines()
RECORDS = [parse_record(line) for line in LINES]


def records_of(unit):
    return [record for record in RECORDS if record.unit == f"{unit}.service"]


def events_of(tracker, records):
    words = []
    for event in (
        event for each in records if tracker.is_unread(each.position) for event in tracker.read(each)
    ):
        match event:
            case Began(restart) if restart:
                words.append(f"restart for {restart}")
            case Ended(outcome, failure):
                words.append(f"{failure.kind}: {failure.message}" if failure else outcome)
    return words


@pytest.mark.parametrize(
    ("unit", "events", "wanted"),
    [
        (
            "a",
            [
                *("crash: killed by SIGSEGV", "restart for failure", "exit", "restart for exit"),
                *("operator", "restart for operator", "operator"),
            ],
            True,
        ),
        ("loop", ["crash: exited with code 3", "restart for failure", "crash: exited with code 3"], True),
        ("noexe", ["start: cannot start: ExecStart exited with code 203"], True),
        ("pre", ["start: cannot start: ExecStartPre exited with code 1"], True),
        ("slow", ["start: cannot start: it was not ready within TimeoutStartSec"], True),
        ("res", ["start: cannot start: systemd could not prepare it"], True),
        ("dog", ["hang: no heartbeat within WatchdogSec"], True),
        ("oom", ["oom: killed by the kernel, out of memory"], True),
        ("maxt", ["preventive"], True),
        ("stub", ["operator"], False),
        ("j143", ["operator"], False),
        ("clean", ["exit"], False),
        ("cond", ["exit"], False),
        ("shot", [], True),
        ("post", ["crash: killed by SIGKILL"], False),
        ("wait", ["crash: exited with code 1"], False),
    ],
)
def test_each_unit_ends_as_it_was_made_to(unit, events, wanted):
    tracker = UnitStateTracker()
    assert events_of(tracker, records_of(unit)) == events
    assert tracker.wanted is wanted


@pytest.mark.parametrize("unit", sorted({record.unit.removesuffix(".service") for record in RECORDS}))
def test_a_new_daemon_may_take_over_at_any_record_and_read_all_again(unit):
    records = records_of(unit)
    for cut in range(len(records)):
        first = UnitStateTracker()
        before = events_of(first, records[:cut])
        second = msgspec.json.decode(msgspec.json.encode(first), type=UnitStateTracker)
        assert before + events_of(second, records) == events_of(UnitStateTracker(), records)


def make_records(*entries):
    return [
        Record(Position(str(time), "boot", time, time), "x.service", "1", message, **fields)
        for time, message, fields in entries
    ]


@pytest.mark.parametrize(("died", "kind"), [(101, "oom"), (500, "crash")])
def test_a_kill_for_memory_explains_only_a_death_that_follows_closely(died, kind):
    records = make_records(
        (1, Message.STARTED, {}),
        (100, Message.KILLED_BY_OOMD, {}),
        (died, Message.PROCESS_EXITED, {"command": "ExecStart", "exit_code": "killed", "exit_status": "9"}),
        (died + 1, Message.FAILED, {"unit_result": "signal"}),
    )
    assert events_of(UnitStateTracker(), records)[0].startswith(kind)


def test_a_failed_reload_is_not_the_cause_of_a_later_end():
    records = make_records(
        (1, Message.STARTED, {}),
        (2, Message.PROCESS_EXITED, {"command": "ExecReload", "exit_code": "exited", "exit_status": "1"}),
        (3, Message.STOPPING, {}),
        (4, Message.FAILED, {"unit_result": "timeout"}),
    )
    assert events_of(UnitStateTracker(), records) == ["operator"]


def test_the_start_limit_is_a_failure_where_none_led_to_it():
    records = make_records(
        (1, Message.STARTED, {}),
        (2, Message.SUCCEEDED, {}),
        (3, Message.RESTART_SCHEDULED, {}),
        (4, Message.FAILED, {"unit_result": "start-limit-hit"}),
        (5, Message.NOT_STARTED, {"job_result": "failed"}),
    )
    assert events_of(UnitStateTracker(), records) == [
        "exit",
        "start: cannot start: it was started too often (StartLimitBurst)",
    ]


def test_within_a_boot_the_wall_clock_does_not_order_records():
    earlier, later = Position("a", "boot", 10, 5000), Position("b", "boot", 11, 1000)
    assert earlier.precedes(later) and not later.precedes(earlier)


JSON = st.recursive(st.none() | st.integers() | st.text(max_size=8), st.lists, max_leaves=3)


@given(st.data())
def test_no_field_however_odd_raises(data):
    tracker = UnitStateTracker()
    for line in data.draw(st.lists(st.sampled_from(LINES), max_size=8)):
        fields = json.loads(line)
        fields[data.draw(st.sampled_from(sorted(fields)))] = data.draw(JSON)
        if record := parse_record(json.dumps(fields).encode()):
            list(tracker.read(record))
            assert tracker.position == record.position
    assert parse_record(b"-- No entries --") is None
