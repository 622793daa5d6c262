"""Records that three versions of systemd really wrote, for the units in support/systemd_recording.py."""

import json
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.drivers.systemd.records import JournalRecord, Message, Position, parse_record
from fieldwatch.agent.drivers.systemd.state_tracker import (
    Began,
    Ended,
    StopForced,
    UnitStateTracker,
    WorkerKilled,
)

LINES = {
    version: (Path(__file__).parent / f"systemd-{version}.jsonl").read_bytes().splitlines()
    for version in (247, 252, 257)
}
HUNG_STOPPING = "hang: it began to stop by itself, and hung for TimeoutStopSec"
# For each unit: its events, and whether it is still meant to run.
ENDINGS = {
    "revived": (
        [
            *("crash: killed by SIGSEGV", "restart for failure", "exit", "restart for exit"),
            *("operator", "restart for operator", "operator"),
        ],
        False,
    ),
    "loop": (["crash: exited with code 3", "restart for failure", "crash: exited with code 3"], True),
    "no-program": (["start: cannot start: ExecStart exited with code 203"], True),
    "bad-pre": (["start: cannot start: ExecStartPre exited with code 1"], True),
    "bad-fork": (["start: cannot start: ExecStart exited with code 6"], True),
    "early-exit": (["start: cannot start: ExecStart exited with code 5"], True),
    "never-ready": (["start: cannot start: it was not ready within TimeoutStartSec"], True),
    "no-env-file": (["start: cannot start: systemd could not prepare it"], True),
    "needy": (["start: cannot start: a unit that it needs failed"], True),
    "watchdog": (["hang: no heartbeat within WatchdogSec"], True),
    "hog": (["oom: killed by the kernel, out of memory"], True),
    "worker-hog": (["worker: worker killed by the kernel, out of memory", "operator"], False),
    "time-limit": (["preventive"], True),
    "stuck-stopping": ([HUNG_STOPPING], True),
    "stuck-child": ([HUNG_STOPPING], True),
    "stubborn": (["operator", "forced"], False),
    "java": (["operator"], False),
    "stopped-starting": (["operator"], False),
    "clean": (["exit"], False),
    "exec-condition": (["exit"], False),
    "condition": (["operator"], False),
    "slow-cleanup": (["crash: killed by SIGKILL"], False),
    "waiting": (["crash: exited with code 1"], False),
    "umbrella": ([], True),
    "job": (["exit"], False),
    "job-fails": (["crash: exited with code 4"], True),
    "job-hangs": (["hang: it did not finish within TimeoutStartSec"], True),
    "job-bad-pre": (["start: cannot start: ExecStartPre exited with code 1"], True),
    "job-stopped": (["operator"], False),
}


def as_in_239(line):
    """The record as RHEL 8 writes it, going by its source: an exit has neither MESSAGE_ID nor COMMAND."""
    fields = json.loads(line)
    if fields.get("MESSAGE_ID") == Message.PROCESS_EXITED:
        del fields["MESSAGE_ID"], fields["COMMAND"]
        if "Control process" in fields["MESSAGE"]:
            code, status = fields.pop("EXIT_CODE"), fields.pop("EXIT_STATUS")
            fields["MESSAGE"] = f"{fields['UNIT']}: Control process exited, code={code} status={status}"
    elif fields.get("MESSAGE_ID") == Message.FAILED:
        # Only its later updates have an ID for this one.
        del fields["MESSAGE_ID"], fields["UNIT_RESULT"]
    return json.dumps(fields).encode()


RECORDS = {version: list(map(parse_record, lines)) for version, lines in LINES.items()}
RECORDS[239] = [parse_record(as_in_239(line)) for line in LINES[247]]


def records_of(unit, version=252):
    return [record for record in RECORDS[version] if record.unit == f"{unit}.service"]


def tracker_for(unit):
    return UnitStateTracker(is_job=unit.startswith(("job", "umbrella")))


def events_of(tracker, records):
    words = []
    for record in records:
        for event in tracker.read(record) if tracker.is_unread(record.position) else ():
            match event:
                case Began(restart) if restart:
                    words.append(f"restart for {restart}")
                case Ended(_, failure) | WorkerKilled(failure) if failure:
                    described = failure.to_event(is_job=tracker.is_job)
                    words.append(f"{described.kind}: {described.message}")
                case Ended(outcome):
                    words.append(outcome)
                case StopForced():
                    words.append("forced")
    return words


@pytest.mark.parametrize("version", RECORDS)
def test_each_unit_ends_as_it_was_made_to(version):
    expected = dict(ENDINGS)
    if version == 239:
        # It does not say which command failed.
        for unit, code in {"bad-pre": 1, "job-bad-pre": 1, "bad-fork": 6}.items():
            expected[unit] = [f"start: cannot start: a start command exited with code {code}"], True
    trackers = {unit: tracker_for(unit) for unit in ENDINGS}

    found = {
        unit: (events_of(each, records_of(unit, version)), each.wanted) for unit, each in trackers.items()
    }

    assert found == expected


def test_a_new_daemon_may_take_over_at_any_record_and_read_all_again():
    for unit, (events, _) in ENDINGS.items():
        records = records_of(unit)
        for cut in range(len(records)):
            first = tracker_for(unit)
            before = events_of(first, records[:cut])
            second = msgspec.json.decode(msgspec.json.encode(first), type=UnitStateTracker)
            assert before + events_of(second, records) == events, (unit, cut)


def test_a_bookmark_of_the_first_release_is_read_on_from_the_middle_of_a_crash():
    exited, failed = records_of("waiting")[1:3]
    position = msgspec.to_builtins(exited.position)
    death = {"POSITION": position, "COMMAND": "ExecStart", "EXIT_CODE": "exited", "EXIT_STATUS": "1"}
    bookmark = {"position": position, "invocation": exited.invocation_id, "phase": "running", "started": 1.0}
    bookmark |= {"death": death, "oom": None, "result": "", "outcome": None, "restart": None, "wanted": True}

    tracker = msgspec.convert(bookmark, UnitStateTracker)

    assert events_of(tracker, [exited, failed]) == ["crash: exited with code 1"]


def make_records(*entries):
    return [
        JournalRecord(Position(str(time), "boot", time, time), "x.service", "1", message, **fields)
        for time, message, fields in entries
    ]


@pytest.mark.parametrize(("died", "kinds"), [(101, ["oom"]), (500, ["worker", "crash"])])
def test_a_kill_for_memory_explains_only_a_death_that_follows_closely(died, kinds):
    records = make_records(
        (1, Message.STARTED, {}),
        (100, Message.KILLED_BY_KERNEL, {}),
        (died, Message.PROCESS_EXITED, {"command": "ExecStart", "exit_code": "killed", "exit_status": "9"}),
        (died + 1, Message.FAILED, {"unit_result": "signal"}),
    )
    assert [each.partition(":")[0] for each in events_of(UnitStateTracker(), records)] == kinds


def test_a_failed_reload_is_not_the_cause_of_a_later_end():
    records = make_records(
        (1, Message.STARTED, {}),
        (2, Message.PROCESS_EXITED, {"command": "ExecReload", "exit_code": "exited", "exit_status": "1"}),
        (3, Message.STOPPING, {}),
        (4, Message.FAILED, {"unit_result": "timeout"}),
    )
    assert events_of(UnitStateTracker(), records) == ["operator", "forced"]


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
    for line in data.draw(st.lists(st.sampled_from(LINES[252]), max_size=8)):
        fields = json.loads(line)
        fields[data.draw(st.sampled_from(sorted(fields)))] = data.draw(JSON)
        if record := parse_record(json.dumps(fields).encode()):
            events_of(tracker, [record])
            assert not tracker.is_unread(record.position)
    assert parse_record(b"-- No entries --") is None
