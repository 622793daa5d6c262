"""Find a running service by its pidfile or its command line."""

import os
import re
import time
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from ..host import Host
from ..system.paths import open_tracing_owners
from ..system.procfs import TICKS, Identity, Process, ancestors, read_process, since_boot, user_ids

# File times can be a whole second coarse, and the clock may have been nudged since.
_PIDFILE_SLACK = 2.0
# A launcher that forks and exits at once is not the service.
_YOUNGEST_MATCH = 0.1
_OUR_OWN_COMMAND = re.compile(r"(?:\S*python\S* (?:-\S+ )*)?(?:\S*/)?fieldwatch [a-z]")


class Found(NamedTuple):
    process: Process | None = None
    problem: str | None = None
    doubtful: bool = False
    """The service may well be running, but we cannot be sure as what: signal nothing, start nothing."""
    may_signal: bool = True
    too_young: bool = False


class PidfileFinder:
    def __init__(self, path: Path, known: Identity | None) -> None:
        """`known` was the service when last seen, whatever the wall clock has done since."""
        self._path, self._known = path, known
        self._version: tuple[int, int] | None = None
        self._written_since_boot = 0.0

    def find(self, current: Process | None, excluded: Collection[Identity]) -> Found:
        try:
            text, owners = self._read()
        except FileNotFoundError:
            return Found()
        except OSError as error:
            return Found(problem=f"cannot read {self._path}: {error.strerror}", doubtful=True)
        first_line = text.strip().partition(b"\n")[0].strip()
        if not first_line.isdigit() or not 0 < int(first_line) < 2**31 or int(first_line) == os.getpid():
            return Found(problem=f"{self._path} holds no process id")
        process = read_process(int(first_line))
        if process is None and _is_hidden(int(first_line)):
            return Found(problem=f"/proc hides process {int(first_line)} from this user", doubtful=True)
        if process is None or not process.alive or process.identity in excluded:
            return Found()
        if (
            process.identity != self._known
            and process.start / TICKS > self._written_since_boot + _PIDFILE_SLACK
        ):
            return Found(problem=f"{self._path} is stale: it is older than process {process.pid}")
        self._known = process.identity
        # Whoever can rewrite the file must not aim our signals at a process that they could not signal.
        return Found(process, may_signal=process.pid != 1 and (not owners or owners <= user_ids(process.pid)))

    def _read(self) -> tuple[bytes, set[int]]:
        descriptor, owners = open_tracing_owners(self._path, os.O_RDONLY)
        try:
            text, about = os.read(descriptor, 256), os.fstat(descriptor)
        finally:
            os.close(descriptor)
        # Converted once, when first seen, so that a later step of the wall clock changes nothing.
        if self._version != (about.st_ino, about.st_mtime_ns):
            self._version = about.st_ino, about.st_mtime_ns
            self._written_since_boot = since_boot() - max(0.0, time.time() - about.st_mtime)
        return text, owners


class MatchFinder:
    def __init__(self, pattern: str, host: Host) -> None:
        self._pattern, self._host = re.compile(pattern), host
        self._tried: set[str] = set()
        self._matching: set[str] = set()

    def find(self, current: Process | None, excluded: Collection[Identity]) -> Found:
        matches = {
            match.pid: match for match in self._matches(current is None) if match.identity not in excluded
        }
        if current:
            matches[current.pid] = current
        # Workers that match beside their master are part of it.
        roots = [
            match for match in matches.values() if len(matches) == 1 or not matches.keys() & ancestors(match)
        ]
        settled = [root for root in roots if root.age >= _YOUNGEST_MATCH or root is current]
        if len(settled) > 1:
            pids = ", ".join(map(str, sorted(root.pid for root in settled)[:10]))
            return Found(problem=f"match is ambiguous: it fits processes {pids}; narrow it", doubtful=True)
        if len(settled) < len(roots):
            return Found(roots[0] if len(roots) == 1 else None, too_young=True)
        return Found(roots[0], may_signal=roots[0].pid != 1) if roots else Found()

    def _matches(self, thorough: bool) -> list[Process]:
        by_text = self._host.command_lines.by_text(thorough=thorough)
        fresh = filter(self._pattern.search, by_text.keys() - self._tried)
        self._matching = {text for text in fresh if not _OUR_OWN_COMMAND.match(text)} | (
            self._matching & by_text.keys()
        )
        self._tried = set(by_text)
        pids = [pid for text in self._matching for pid in by_text[text]]
        ours = {os.getpid(), *ancestors(read_process(os.getpid()))}
        processes = filter(None, (read_process(pid) for pid in pids if pid not in ours))
        return [each for each in processes if each.alive and each.session not in self._host.census.helpers]


def _is_hidden(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except PermissionError:
        return True
    except ProcessLookupError:
        pass
    return False
