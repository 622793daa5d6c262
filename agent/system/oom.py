"""Evidence that a SIGKILL came from the kernel's out-of-memory killer. Without it, a kill is a crash."""

import os
import re
from contextlib import suppress
from pathlib import Path

from .procfs import read_file

_FIRST_PID_NAMESPACE = 0xEFFFFFFC
_MOST_RECORDS = 5000


class OomWitness:
    """The kernel's log names its victims. Where we cannot read it, a cgroup's count of kills serves."""

    def __init__(self, kernel_log: int | None, cgroups: Path = Path("/sys/fs/cgroup")) -> None:
        self._log = kernel_log
        self._cgroups = cgroups
        self._victims: dict[int, str] = {}
        self._earlier_victims: dict[int, str] = {}
        self._counts: dict[Path, int] = {}

    def counter_of(self, pid: int) -> Path | None:
        """Call while it lives; pass the result to `evidence`."""
        if self._log is not None:
            return None
        for line in read_file(f"/proc/{pid}/cgroup").decode(errors="replace").splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.oom_control" if controllers else "memory.events"
                counter = self._cgroups / controllers / group.lstrip("/") / name
                if (kills := _kills_in(counter)) is not None:
                    self._counts.setdefault(counter, kills)
                    return counter
        return None

    def sample(self) -> None:
        """Forget old kills, so that they explain no later death."""
        self._read_log()
        self._earlier_victims, self._victims = self._victims, {}
        self._counts = {path: kills for path in self._counts if (kills := _kills_in(path)) is not None}

    def evidence(self, pid: int, counter: Path | None) -> str | None:
        self._read_log()
        if line := self._victims.pop(pid, None) or self._earlier_victims.pop(pid, None):
            return f"kernel log: {line}"
        if counter in self._counts and (_kills_in(counter) or 0) > self._counts[counter]:
            self._counts[counter] += 1
            return f"oom_kill in {counter} rose to {self._counts[counter]} as it died"
        return None

    def _read_log(self) -> None:
        for _ in range(_MOST_RECORDS):
            try:
                record = b"" if self._log is None else os.read(self._log, 8192)
            except BrokenPipeError:  # Older records were overwritten.
                continue
            except OSError:
                return
            if not record:
                return
            # Priorities above 7 mark lines that a program wrote there.
            if found := re.match(rb"[0-7],[^;]*;([^\n]*?Killed process (\d+) [^\n]*)", record):
                self._victims[int(found[2])] = found[1].decode(errors="replace")


def open_kernel_log() -> int | None:
    with suppress(OSError):
        # In a container, the log's PIDs are not ours.
        if os.stat("/proc/self/ns/pid").st_ino == _FIRST_PID_NAMESPACE:
            descriptor = os.open("/dev/kmsg", os.O_RDONLY | os.O_NONBLOCK)
            os.lseek(descriptor, 0, os.SEEK_END)
            return descriptor
    return None


def _kills_in(counter: Path) -> int | None:
    with suppress(OSError):
        if found := re.search(rb"^oom_kill (\d+)", counter.read_bytes(), re.MULTILINE):
            return int(found[1])
    return None
