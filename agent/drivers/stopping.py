"""Decide which process gets which signal, and when, during one stop of a service.

The main process is asked first, and stops its workers in its own way. What it leaves behind is stopped from
the top down, so that a master below a wrapper script can also finish its work.
"""

import asyncio
import logging
import os
import re
import signal
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from ...config.durations import format_duration
from ...config.signal_names import parse_signal
from ...domain.formatting import counted
from ..host import Host
from ..system.commands import run_command
from ..system.procfs import Identity, Process, read_file
from ..system.signals import send
from .base import Listener
from .launching import process_options

log = logging.getLogger(__name__)

# Seconds for a process that reads a pipe, such as a log filter, to empty it and exit after its writers.
_PIPE_GRACE = 1.0
# Seconds between SIGTERM and SIGKILL for a process whose turn had not come when `stop_timeout` passed.
_LATE_GRACE = 1.0
_SHELLS = {"sh", "ash", "bash", "busybox", "dash", "ksh", "mksh", "zsh"}


class Stop:
    def __init__(
        self, host: Host, service: Listener, on_progress: Callable[[], None], signalled: Iterable[Identity]
    ) -> None:
        """`on_progress` is called when `stop_command` ends.

        `signalled` are the processes that an earlier daemon asked to stop. They are not asked again, because
        many servers take a second signal as the order to abandon their work.
        """
        self.forbidden: set[Identity] = set()
        """Processes that the daemon is not allowed to signal."""
        self._host, self._service, self._on_progress = host, service, on_progress
        self._settings = service.settings.restart
        self._signal = parse_signal(self._settings.stop_signal)
        self._began_at = time.monotonic()
        self._signalled_at = dict.fromkeys(signalled, self._began_at)
        self._command: asyncio.Task[None] | None = None
        self._command_failed = self._main_is_shell = self._killed = False
        self._pipes_closed_at: float | None = None
        self._timed_out_at: float | None = None

    @property
    def command_is_running(self) -> bool:
        """The next run must wait for `stop_command`, which could otherwise stop that run too."""
        return self._command is not None and not self._command.done()

    @property
    def signalled(self) -> tuple[Identity, ...]:
        """The processes that have been asked to stop, in that order."""
        return tuple(self._signalled_at)

    def advance(self, processes: list[Process], main: Process | None) -> None:
        """Send the signals that are due. `processes` are those of the run that are alive."""
        if self._timed_out_at is not None:
            self._kill(processes, main, self._timed_out_at)
        elif main is None:
            self._stop_leftovers(processes)
        elif any(each.pid == main.pid for each in processes):
            if main.identity not in self._signalled_at:
                self._stop_main(processes, main)
            self._stop_wrapped_programs(processes)

    def time_out(self) -> None:
        if self._timed_out_at is None:
            self._timed_out_at = time.monotonic()
            self.cancel_command()

    def cancel_command(self) -> None:
        if self._command:
            self._command.cancel()

    def _stop_main(self, processes: list[Process], main: Process) -> None:
        if self._command is None:
            # A process that SIGSTOP has paused cannot act on a request to stop.
            for process in processes:
                send(process.identity, signal.SIGCONT)
            self._main_is_shell = _is_shell(main.pid)
            if self._settings.stop_command:
                self._command = self._host.loop.create_task(self._run(self._settings.stop_command, main.pid))
                self._command.add_done_callback(lambda _task: self._on_progress())
        if self._command and not self._command_failed:
            return
        if self._settings.stop_scope == "tree":
            for process in processes:
                self._ask(process, self._signal)
        else:
            # bash ignores SIGQUIT. Once it is gone, its children get the signal.
            ignored = self._main_is_shell and _in_mask(main.pid, b"SigIgn", self._signal)
            self._ask(main, signal.SIGTERM if ignored else self._signal)

    async def _run(self, command: tuple[str, ...], pid: int) -> None:
        try:
            options = process_options(self._service.settings, {"MAINPID": str(pid)})
            result = await run_command(self._host.children, command, **options)
            error = None if result.exit.code == 0 else str(result.exit)
        except OSError as cause:
            error = f"cannot run: {cause.strerror or cause}"
        if error:
            self._command_failed = True
            log.warning("%s: stop_command %s; sending %s", self._service.name, error, self._signal.name)

    def _stop_wrapped_programs(self, processes: list[Process]) -> None:
        """Signal a program that its shell cannot: a trap runs only after the foreground command has ended."""
        elapsed = time.monotonic() - self._began_at
        asked = {each.pid: each for each in processes if each.identity in self._signalled_at}
        for child in processes:
            if child.pid in asked or not (shell := asked.get(child.parent)):
                continue
            is_lasting = is_lasting_command(child.age, shell.age, elapsed, self._settings.stop_timeout)
            if is_lasting and _is_shell(shell.pid) and _runs_in_foreground(child.pid, shell.pid):
                self._ask_wrapped(child)

    def _stop_leftovers(self, processes: list[Process]) -> None:
        # A shell passes no signal on, so its children do not wait for it.
        parents = {each.pid for each in processes} & {each.parent for each in processes}
        masters = {pid for pid in parents if not _is_shell(pid)}
        due = [each for each in processes if each.parent not in masters]
        writers = [each for each in due if not _reads_a_pipe(each.pid)]
        if not writers and self._pipes_closed_at is None:
            self._pipes_closed_at = time.monotonic()
        drained = (
            self._pipes_closed_at is not None and time.monotonic() - self._pipes_closed_at >= _PIPE_GRACE
        )
        for process in due if drained else writers:
            if process.identity in self._signalled_at:
                continue
            if self._main_is_shell:
                self._ask_wrapped(process)
            else:
                self._ask(process, signal.SIGTERM)

    def _kill(self, processes: list[Process], main: Process | None, timed_out_at: float) -> None:
        others = [each for each in processes if not main or each.pid != main.pid]
        for process in others:
            if process.identity not in self._signalled_at:
                self._ask(process, signal.SIGTERM)
        # A process that was signalled late still gets its grace, but no process can put off the end for good.
        now, grace = time.monotonic(), min(_LATE_GRACE, self._settings.stop_timeout)
        due = [each for each in processes if main and each.pid == main.pid]
        due += [
            each for each in others if now - min(self._signalled_at[each.identity], timed_out_at) >= grace
        ]
        for process in due:
            self._send(process, signal.SIGKILL)
        if due and not self._killed:
            self._killed = True
            self._service.killed(self._describe_kill(len(due), main is not None))

    def _describe_kill(self, count: int, includes_main: bool) -> str:
        who = "it" if includes_main else counted(count, "leftover process", "leftover processes")
        limit = format_duration(self._settings.stop_timeout)
        text = f"{who} did not stop within {limit} (restart.stop_timeout), and got SIGKILL"
        if includes_main and self._main_is_shell:
            text += '. A shell passes no signal on: start the program with exec, or set stop_scope = "tree"'
        return text

    def _ask_wrapped(self, process: Process) -> None:
        """`stop_signal` is meant for the program below a shell, if that program handles it."""
        self._ask(process, self._signal if _in_mask(process.pid, b"SigCgt", self._signal) else signal.SIGTERM)

    def _ask(self, process: Process, number: int) -> None:
        self._signalled_at[process.identity] = time.monotonic()
        self._send(process, number, signal.SIGCONT)

    def _send(self, process: Process, *numbers: int) -> None:
        if not send(process.identity, *numbers):
            self.forbidden.add(process.identity)


def _link(pid: int, name: str) -> str:
    with suppress(OSError):
        return os.readlink(f"/proc/{pid}/{name}")
    return ""


def executable(pid: int) -> str:
    """Returns the path of the program that a process runs, or "" if that is hidden."""
    return _link(pid, "exe").removesuffix(" (deleted)")


def _is_shell(pid: int) -> bool:
    return os.path.basename(executable(pid)) in _SHELLS


def _reads_a_pipe(pid: int) -> bool:
    return _link(pid, "fd/0").startswith("pipe:")


def is_lasting_command(age: float, shell_age: float, elapsed: float, stop_timeout: float) -> bool:
    """Whether a shell's command is unlikely to end by itself, `elapsed` seconds after the stop began.

    A wrapper's program has run for most of the shell's life. A short step of a loop may finish, and so may a
    command that the trap started.
    """
    age_at_stop = age - elapsed
    return age_at_stop > (shell_age - elapsed) / 2 or (age_at_stop > 0 and age > stop_timeout)


def _runs_in_foreground(child: int, shell: int) -> bool:
    """For a command that ends in `&`, a shell opens /dev/null as a new stdin and ignores SIGINT (POSIX)."""

    def stdin(pid: int) -> tuple[str, list[bytes]]:
        return _link(pid, "fd/0"), re.findall(rb"flags:\s+(\d+)", read_file(f"/proc/{pid}/fdinfo/0"))

    return stdin(child) == stdin(shell) and not _in_mask(child, b"SigIgn", signal.SIGINT)


def _in_mask(pid: int, mask: bytes, number: int) -> bool:
    """Whether a signal is among those that the process catches (SigCgt) or ignores (SigIgn)."""
    found = re.search(rb"^%b:\s+(\w+)" % mask, read_file(f"/proc/{pid}/status"), re.MULTILINE)
    return bool(found and int(found[1], 16) >> (number - 1) & 1)
