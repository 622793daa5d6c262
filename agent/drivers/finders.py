"""Find a running service by its pidfile or its command line."""

import os
import re
import time
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from ..host import Host
from ..system.command_lines import is_fieldwatch
from ..system.paths import open_tracing_owners
from ..system.procfs import TICKS, Identity, Process, ancestors, read_process, since_boot, user_ids

# Seconds by which a pidfile may seem older than its process: file times can be rounded to a whole second,
# and the clock may have been adjusted since.
_PIDFILE_TOLERANCE = 2.0
# Seconds. A launcher that forks and exits sooner than this is not the service.
_MIN_MATCH_AGE = 0.1
_HIDDEN = (
    "no visible process matches, but /proc hides other users' processes (hidepid); "
    "run the daemon as root, as the service's user, or in the group that /proc is mounted with"
)


class SearchResult(NamedTuple):
    process: Process | None = None
    problem: str | None = None
    uncertain: bool = False
    """The service may be running, but its process cannot be identified. Signal nothing, and start nothing."""
    may_signal: bool = True
    too_young: bool = False
    """A match exists that may still prove to be a launcher."""


class PidfileFinder:
    def __init__(self, path: Path, known: Identity | None) -> None:
        """`known` is the service's process when last seen. It is accepted whatever the pidfile's date."""
        self._path, self._known = path, known
        self._version: tuple[int, int] | None = None
        self._written_since_boot = 0.0

    def find(self, current: Process | None, excluded: Collection[Identity]) -> SearchResult:
        try:
            text, owners = self._read()
        except FileNotFoundError:
            return SearchResult()
        except OSError as error:
            return SearchResult(problem=f"cannot read {self._path}: {error.strerror}", uncertain=True)
        first_line = text.strip().partition(b"\n")[0].strip()
        if not first_line.isdigit() or not 0 < (pid := int(first_line)) < 2**31 or pid == os.getpid():
            return SearchResult(problem=f"{self._path} holds no process id")
        process = read_process(pid)
        if process is None and _exists_for_another_user(pid):
            return SearchResult(problem=f"/proc hides process {pid} from this user", uncertain=True)
        if process is None or not process.alive or process.identity in excluded:
            return SearchResult()
        is_newer = process.start / TICKS > self._written_since_boot + _PIDFILE_TOLERANCE
        if is_newer and process.identity != self._known:
            return SearchResult(problem=f"{self._path} is stale: it is older than process {pid}")
        self._known = process.identity
        # A user who can rewrite the file must not aim our signals at a process that they could not signal.
        return SearchResult(process, may_signal=pid != 1 and (not owners or owners <= user_ids(pid)))

    def _read(self) -> tuple[bytes, set[int]]:
        descriptor, owners = open_tracing_owners(self._path, os.O_RDONLY)
        try:
            text, file = os.read(descriptor, 256), os.fstat(descriptor)
        finally:
            os.close(descriptor)
        # Converted once, when first seen, so that a later step of the wall clock changes nothing.
        if self._version != (file.st_ino, file.st_mtime_ns):
            self._version = file.st_ino, file.st_mtime_ns
            self._written_since_boot = since_boot() - max(0.0, time.time() - file.st_mtime)
        return text, owners


class MatchFinder:
    def __init__(self, pattern: str, host: Host) -> None:
        self.is_visible = not _proc_hides_other_users()
        """Whether finding no match proves that the service is down. Having seen the service shows that."""
        self._pattern, self._host = re.compile(pattern), host
        self._tested: set[str] = set()
        self._matching: set[str] = set()

    def find(self, current: Process | None, excluded: Collection[Identity]) -> SearchResult:
        matches = {each.pid: each for each in self._matches(current is None) if each.identity not in excluded}
        if current:
            matches[current.pid] = current
        if not matches:
            return SearchResult() if self.is_visible else SearchResult(problem=_HIDDEN, uncertain=True)
        # Workers that match below their master are part of it.
        roots = [
            each for each in matches.values() if len(matches) == 1 or not matches.keys() & ancestors(each)
        ]
        lasting = [root for root in roots if root.age >= _MIN_MATCH_AGE or root is current]
        if len(lasting) > 1:
            pids = ", ".join(map(str, sorted(root.pid for root in lasting)[:10]))
            problem = f"match is ambiguous: it fits processes {pids}; narrow it"
            return SearchResult(problem=problem, uncertain=True)
        if len(lasting) < len(roots):
            return SearchResult(roots[0] if len(roots) == 1 else None, too_young=True)
        self.is_visible = True
        return SearchResult(roots[0], may_signal=roots[0].pid != 1) if roots else SearchResult()

    def recheck_visibility(self) -> None:
        """A restart gave no visible process, so it may have given a hidden one."""
        self.is_visible = not _proc_hides_other_users()

    def _matches(self, reread_all: bool) -> list[Process]:
        by_text = self._host.command_lines.by_text(reread_all=reread_all)
        new = filter(self._pattern.search, by_text.keys() - self._tested)
        self._matching = {text for text in new if not is_fieldwatch(text)} | (self._matching & by_text.keys())
        self._tested = set(by_text)
        pids = [pid for text in self._matching for pid in by_text[text]]
        ours = {os.getpid(), *ancestors(read_process(os.getpid()))}
        processes = filter(None, (read_process(pid) for pid in pids if pid not in ours))
        return [
            each for each in processes if each.alive and each.session not in self._host.process_table.helpers
        ]


def _exists_for_another_user(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except PermissionError:
        return True
    except ProcessLookupError:
        pass
    return False


def _proc_hides_other_users() -> bool:
    if read_process(1) is None:
        return True
    # PID 1 may be our own user's, as in a container. The last mount on /proc is the one in effect.
    mounts = re.findall(rb"(?m)^\S+ /proc proc (\S+)", Path("/proc/self/mounts").read_bytes())
    options = dict(each.partition(b"=")[::2] for each in mounts[-1].split(b",")) if mounts else {}
    exempt = os.geteuid() == 0 or int(options.get(b"gid", 0)) in (os.getegid(), *os.getgroups())
    return b"hidepid" in options and not exempt
