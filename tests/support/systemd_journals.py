"""Saved journals for `fieldwatch scan`: one that a real host wrote, and a writer for made-up ones."""

import json
import lzma
from pathlib import Path

from fieldwatch.agent.drivers.systemd.records import Message

THREE_BOOTS = Path(__file__).parents[1] / "agent/scan/three-boots.jsonl.xz"
HOUR, DAY = 3600, 86400


def three_boots():
    """The entries that `record_boots` in systemd_recording.py got from systemd 252."""
    return [json.loads(line) for line in lzma.decompress(THREE_BOOTS.read_bytes()).splitlines()]


def stretched(entries):
    """The same entries with each pause between the recorded actions made hours long, as on a real host."""
    added, boot, booted, previous = 0, None, False, 0
    for entry in entries:
        now = int(entry["__MONOTONIC_TIMESTAMP"])
        if entry["_BOOT_ID"] != boot:
            boot, booted, added_before = entry["_BOOT_ID"], False, added
        elif booted and now - previous > 3e6:
            added += (now - previous) * 20_000
        previous, booted = now, booted or str(entry["MESSAGE"]).startswith("Started shop-api")
        realtime = int(entry["__REALTIME_TIMESTAMP"]) + added - 60 * DAY * 10**6
        yield entry | {
            "__MONOTONIC_TIMESTAMP": str(now + added - added_before),
            "__REALTIME_TIMESTAMP": str(realtime),
        }


def json_lines(entries):
    return "".join(json.dumps(entry) + "\n" for entry in entries).encode()


class JournalWriter:
    """Writes records in the order and with the fields of systemd 252. `now` is in seconds since the boot."""

    def __init__(self, write, machine="a" * 32, hostname="web1"):
        self.write, self.now, self.count = write, 0.0, 0
        self._host = {"_MACHINE_ID": machine, "_HOSTNAME": hostname}
        self._booted_at, self._boot = 1_700_000_000.0, ""
        self._invocations = {}
        self.boot()

    def boot(self, switched_off=0.0):
        self._booted_at += self.now + switched_off
        self.now, self._boot = 0.0, f"{self._host['_MACHINE_ID'][:8]}{self.count:024x}"
        self.entry(MESSAGE="Linux version 6.1", _TRANSPORT="kernel")

    def wait(self, seconds):
        self.now += seconds
        return self

    def step_wall_clock(self, seconds):
        self._booted_at += seconds

    def entry(self, **fields):
        self.count += 1
        monotonic, realtime = round(self.now * 1e6), round((self._booted_at + self.now) * 1e6)
        cursor = f"s={'5' * 32};i={self.count:x};b={self._boot};m={monotonic:x};t={realtime:x};x={'7' * 16}"
        clocks = {"__MONOTONIC_TIMESTAMP": str(monotonic), "__REALTIME_TIMESTAMP": str(realtime)}
        self.write(
            {"__CURSOR": cursor, **clocks, "_BOOT_ID": self._boot, **self._host, "PRIORITY": "6", **fields}
        )

    def record(self, unit, message_id, text, **fields):
        about = {"UNIT": f"{unit}.service", "INVOCATION_ID": self._invocations.setdefault(unit, "0" * 32)}
        sender = {"_PID": "1", "_UID": "0", "_COMM": "systemd", "_SYSTEMD_UNIT": "init.scope"}
        self.entry(**(sender | about | {"MESSAGE_ID": message_id, "MESSAGE": text} | fields))

    def output(self, unit, text):
        sender = {"_PID": "812", "_UID": "33", "_COMM": unit, "_SYSTEMD_UNIT": f"{unit}.service"}
        self.entry(MESSAGE=text, _SYSTEMD_INVOCATION_ID=self._invocations.get(unit, "0" * 32), **sender)

    def start(self, unit, description=None):
        self._invocations[unit] = f"{self.count:032x}"
        self.record(
            unit, Message.STARTED, f"Started {description or unit}.", JOB_TYPE="start", JOB_RESULT="done"
        )

    def stop(self, unit):
        self.record(unit, Message.STOPPING, f"Stopping {unit}...", JOB_TYPE="stop")
        self.record(unit, Message.SUCCEEDED, f"{unit}.service: Deactivated successfully.")
        self.record(unit, Message.STOPPED, f"Stopped {unit}.", JOB_TYPE="stop", JOB_RESULT="done")

    def crash(self, unit, status=1, restart=True):
        exit = {"COMMAND": "ExecStart", "EXIT_CODE": "exited", "EXIT_STATUS": str(status), "PRIORITY": "5"}
        text = f"{unit}.service: Main process exited, code=exited, status={status}/FAILURE"
        self.record(unit, Message.PROCESS_EXITED, text, **exit)
        text = f"{unit}.service: Failed with result 'exit-code'."
        self.record(unit, Message.FAILED, text, UNIT_RESULT="exit-code", PRIORITY="4")
        if restart:
            self.record(unit, Message.RESTART_SCHEDULED, f"{unit}.service: Scheduled restart job.")
            self.record(unit, Message.STOPPED, f"Stopped {unit}.", JOB_TYPE="restart", JOB_RESULT="done")
            self.start(unit)

    def run_job(self, unit, seconds, status=0):
        self._invocations[unit] = f"{self.count:032x}"
        self.record(unit, Message.STARTING, f"Starting {unit}...", JOB_TYPE="start")
        self.wait(seconds)
        if status:
            self.crash(unit, status, restart=False)
            self.record(
                unit, Message.NOT_STARTED, f"Failed to start {unit}.", JOB_TYPE="start", JOB_RESULT="failed"
            )
        else:
            self.record(unit, Message.SUCCEEDED, f"{unit}.service: Deactivated successfully.")
            self.record(unit, Message.STARTED, f"Finished {unit}.", JOB_TYPE="start", JOB_RESULT="done")
