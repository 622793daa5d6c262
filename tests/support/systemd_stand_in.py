"""Stand-ins for systemctl and journalctl, and a class with which tests play the part of systemd.

The records, and their order, are those of systemd 252; see tests/agent/drivers/systemd/systemd-252.jsonl.
"""

import fcntl
import fnmatch
import json
import os
import select
import sys
import time
from contextlib import contextmanager
from pathlib import Path

_IDS = {
    "starting": "7d4958e842da4a758f6c1cdc7b36dcc5",
    "started": "39f53479d3a045ac8e11786248231fbf",
    "not started": "be02cf6855d2428ba40df7e9d022f03d",
    "stopping": "de5b426a63be47a7b6ac3eaac82e2f6f",
    "stopped": "9d1aaa27d60140bd96365438aad20286",
    "exited": "98e322203f7a4ed290d09fe03c09fe15",
    "failed": "d9b373ed55a64feb8242e02dbe79a49c",
    "succeeded": "7ad2d189f7e94e70a38c781354912448",
    "scheduled": "5eb03494b6584870a536b337290809b3",
    "oom": "fe6faa94e7774663a0da52717891d8ef",
    "consumed": "ae8f7b866b0347b9af31fe1c80b127c0",
}
_NEW = {
    "LoadState": "loaded",
    "ActiveState": "inactive",
    "SubState": "dead",
    "Result": "success",
    "InvocationID": "",
    "MainPID": 0,
    "ControlGroup": "",
    "ActiveEnterTimestampMonotonic": 0,
    "CPUUsageNSec": "[not set]",
    "LogLevelMax": -1,
    "Type": "simple",
}
# Above the kernel's limit, so that it is no real process's.
_FIRST_PID = 5_000_000


class Systemd:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.journal = self.folder / "journal"
        self.logging = True

    @classmethod
    def install(cls, folder):
        folder.mkdir()
        for program in ("systemctl", "journalctl"):
            (folder / program).write_text(
                f"#!{sys.executable} -S\nimport sys\nsys.path.append({str(Path(__file__).parent)!r})\n"
                f"from systemd_stand_in import Systemd\nSystemd({str(folder)!r}).main({program!r})\n"
            )
            (folder / program).chmod(0o755)
        systemd = cls(folder)
        (folder / "units").write_text("{}")
        (folder / "calls").touch()
        systemd.journal.touch()
        systemd.log({"Id": "basic.target", "InvocationID": "0"}, "started")
        return systemd

    @property
    def env(self):
        return {"PATH": f"{self.folder}:{os.environ['PATH']}"}

    def calls(self, word):
        return [line for line in (self.folder / "calls").read_text().splitlines() if word in line.split()]

    def refuse(self, word, message):
        """Calls that hold this word fail from now on; with None, no longer."""
        path = self.folder / f"refuse {word}"
        path.write_text(message) if message else path.unlink()

    @contextmanager
    def units(self):
        """The file is replaced whole, because a daemon that stops may kill systemctl at any point."""
        with (self.folder / "lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            units = json.loads((self.folder / "units").read_text())
            yield units
            (self.folder / "new units").write_text(json.dumps(units))
            (self.folder / "new units").replace(self.folder / "units")

    @contextmanager
    def unit(self, name):
        """The changes made inside this block are atomic, as far as systemctl can tell."""
        with self.units() as units:
            yield Unit(self, units.setdefault(name, _NEW | {"Id": name}))

    def do(self, name, action, *arguments, **options):
        with self.unit(name) as unit:
            return getattr(unit, action)(*arguments, **options)

    def log(self, state, what, **fields):
        now, wall = time.monotonic_ns() // 1000, time.time_ns() // 1000
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip().replace("-", "")
        record = {
            "__CURSOR": f"s={'0' * 32};i={self.journal.stat().st_size:x};b={boot};m={now:x};t={wall:x};x=0",
            "__REALTIME_TIMESTAMP": wall,
            "__MONOTONIC_TIMESTAMP": now,
            "_BOOT_ID": boot,
            "_PID": 1,
            "UNIT": state["Id"],
            "INVOCATION_ID": state["InvocationID"],
            "MESSAGE_ID": _IDS.get(what),
            "MESSAGE": f"{state['Id']}: {what}",
            "PRIORITY": 5,
        } | fields
        with self.journal.open("a") as journal:
            if self.logging:
                texts = {name: str(value) for name, value in record.items() if value is not None}
                print(json.dumps(texts), file=journal)

    def main(self, program):
        words = sys.argv[1:]
        with (self.folder / "calls").open("a") as calls:
            print(program, *words, file=calls)
        for word in (program, *",".join(words).split(",")):
            if "/" not in word and len(word) < 50 and (refusal := self.folder / f"refuse {word}").exists():
                sys.exit(refusal.read_text())
        options = dict(word.partition("=")[::2] for word in words if word.startswith("--"))
        getattr(self, f"_{program}")(options, [word for word in words if not word.startswith("--")])

    def _systemctl(self, options, words):
        verb, *names = words
        if verb in ("start", "stop", "restart", "try-restart"):
            self.do(names[0], verb.replace("-", "_"))
            return
        with self.units() as units:
            if verb == "list-units":
                for name, state in units.items():
                    print(name, state["LoadState"], state["ActiveState"], state["SubState"], "A service")
                return
            names = [
                each for name in names for each in (fnmatch.filter(units, name) if "*" in name else [name])
            ]
            states = [units.get(name, _NEW | {"Id": name, "LoadState": "not-found"}) for name in names]
            states = [units.get(state.get("alias of"), state) for state in states] or [units.get("", {})]
        wanted = options["--property"].split(",")
        print("\n".join("".join(f"{k}={v}\n" for k, v in s.items() if k in wanted) for s in states), end="")

    def _journalctl(self, options, words):
        groups = [
            [match.partition("=")[::2] for match in group.split()] for group in " ".join(words).split("+")
        ]

        def matches(line):
            record = json.loads(line)
            return any(all((name, record.get(name)) in group for name, _ in group) for group in groups)

        first = int(options["--cursor"].split(";")[1][2:], 16) if "--cursor" in options else 0
        if "--reverse" in options:
            lines = self.journal.read_text()[:first].splitlines(keepends=True)
            sys.stdout.writelines(filter(matches, reversed(lines)))
            return
        if "--lines" in options:
            print(*[*filter(matches, self.journal.read_text().splitlines())][-1:])
            return
        hung_up = select.poll()
        hung_up.register(1, 0)
        with self.journal.open() as journal:
            journal.seek(first)
            while (line := journal.readline()) or ("--follow" in options and not hung_up.poll(10)):
                if line and matches(line):
                    print(line, end="", flush=True)


class Unit:
    def __init__(self, systemd, state):
        self.state = state
        self.log = lambda what, **fields: systemd.log(state, what, **fields)

    def set(self, **properties):
        self.state.update(properties)

    def start(self):
        if self.state["ActiveState"] == "active":
            return self.state["MainPID"]
        self.set(InvocationID=os.urandom(16).hex(), Result="success", CPUUsageNSec=0)
        if self.state.get("broken"):
            self.log("starting", JOB_TYPE="start")
            self.crash(1, command="ExecStartPre")
            return self.log("not started", JOB_TYPE="start", JOB_RESULT="failed")
        if self.state["Type"] != "simple":
            return self._start_without_daemon()
        self.state["starts"] = self.state.get("starts", 0) + 1
        self.set(ActiveState="active", SubState="running", MainPID=_FIRST_PID + self.state["starts"])
        self.set(ActiveEnterTimestampMonotonic=time.monotonic_ns() // 1000)
        self.log("started", JOB_TYPE="start", JOB_RESULT="done")
        return self.state["MainPID"]

    def _start_without_daemon(self):
        """A oneshot job stays activating until `finish`. A forking unit gets no main process."""
        self.log("starting", JOB_TYPE="start")
        self.set(InactiveExitTimestampMonotonic=time.monotonic_ns() // 1000)
        if self.state["Type"] == "oneshot":
            self.set(ActiveState="activating", SubState="start", MainPID=_FIRST_PID)
            return _FIRST_PID
        self.set(ActiveState="active", SubState="running")
        return self.log("started", JOB_TYPE="start", JOB_RESULT="done")

    def finish(self, status=0, remain=False):
        if status:
            self.crash(status)
            self.log("not started", JOB_TYPE="start", JOB_RESULT="failed")
            return
        self.set(ActiveState="active", SubState="exited", MainPID=0) if remain else self.end()
        self.log("started", JOB_TYPE="start", JOB_RESULT="done", MESSAGE=f"Finished {self.state['Id']}.")

    def write(self, text):
        """Output of the unit's own process."""
        sender = {"_SYSTEMD_UNIT": self.state["Id"], "_SYSTEMD_INVOCATION_ID": self.state["InvocationID"]}
        for line in text.splitlines():
            self.log(
                "output", MESSAGE=line, UNIT=None, INVOCATION_ID=None, _PID=self.state["MainPID"], **sender
            )

    def die(self, status, how="exited", command="ExecStart"):
        self.log("exited", COMMAND=command, EXIT_CODE=how, EXIT_STATUS=status)

    def crash(self, status, how="exited", result=None, command="ExecStart", revive=False):
        self.die(status, how, command)
        self.end(result or ("exit-code" if how == "exited" else "signal"))
        return self.revive() if revive else None

    def end(self, result="success"):
        self.set(MainPID=0, Result=result, SubState="dead")
        self.set(ActiveState="inactive" if result == "success" else "failed")
        self.log("succeeded") if result == "success" else self.log("failed", UNIT_RESULT=result)

    def revive(self):
        self.log("scheduled")
        self.log("stopped", JOB_TYPE="restart", JOB_RESULT="done")
        return self.start()

    def begin_stop(self):
        self.set(ActiveState="deactivating", SubState="stop-sigterm")
        self.log("stopping", JOB_TYPE="stop")

    def stop(self, job="stop", status=None):
        if self.state["ActiveState"] == "active":
            self.begin_stop()
        if self.state["ActiveState"] == "deactivating":
            self.crash(status) if status else self.end()
        elif self.state["SubState"] == "auto-restart":
            self.set(ActiveState="inactive", SubState="dead")
        else:
            return
        self.log("stopped", JOB_TYPE=job, JOB_RESULT="done")

    def restart(self):
        self.stop("restart")
        return self.start()

    def try_restart(self):
        return self.restart() if self.state["ActiveState"] == "active" else None
