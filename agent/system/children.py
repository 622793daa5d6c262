"""The one place that starts and reaps child processes. Two reapers would take each other's exit statuses."""

import asyncio
import ctypes
import logging
import os
import resource
import signal
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from .process_table import ProcessTable
from .procfs import read_process
from .signals import signal_name

log = logging.getLogger(__name__)

_SET_CHILD_SUBREAPER = 36


@dataclass(frozen=True)
class Exit:
    """How a process ended. If the kernel did not tell, it has neither a code nor a signal."""

    code: int | None = None
    signal: str | None = None
    uncertainty: float = 0.0
    """The most seconds that can have passed between the exit and its detection."""

    @classmethod
    def from_status(cls, status: int) -> Self:
        code = os.waitstatus_to_exitcode(status)
        return cls(code) if code >= 0 else cls(signal=signal_name(-code))

    def __str__(self) -> str:
        if self.signal:
            return f"killed by {self.signal}"
        return "ended, cause unknown" if self.code is None else f"exited with code {self.code}"


class Children:
    def __init__(self, table: ProcessTable) -> None:
        self.waiters: dict[int, Callable[[Exit], None]] = {}
        """What to call when a PID is reaped here. That may be an orphan, which the daemon did not start."""
        self._table = table
        self._reap_is_due = False
        self._file_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
        self._ignored_signals = [each for each in signal.Signals if signal.getsignal(each) == signal.SIG_IGN]

    def take_charge(self) -> None:
        """Become the subreaper, so that orphaned descendants come to the daemon instead of to init."""
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (self._file_limit[1], self._file_limit[1]))
        asyncio.get_running_loop().add_signal_handler(signal.SIGCHLD, self._reap_soon)

    def spawn(
        self,
        command: Sequence[str],
        on_exit: Callable[[Exit], None],
        before_exec: Callable[[], None] | None = None,
        **options: Any,
    ) -> int:
        """Start a command, without a shell, in a session of its own. Raises OSError if it cannot be started.

        `before_exec` runs in the child, where other threads' locks may be held: it may only call `os`.
        """

        def prepare() -> None:
            resource.setrlimit(resource.RLIMIT_NOFILE, self._file_limit)
            # A daemon started with & or nohup ignores some signals, and one may be a service's stop signal.
            for number in self._ignored_signals:
                signal.signal(number, signal.SIG_DFL)
            if before_exec:
                before_exec()

        # O_APPEND changes nothing for /dev/null. It lets a stop see which descendants inherited this stdin.
        null = os.open(os.devnull, os.O_RDWR | os.O_APPEND)
        options.setdefault("stdin", null)
        try:
            # Without a hook, Python uses vfork, which is much cheaper for frequent probes.
            child = subprocess.Popen(
                command, start_new_session=True, preexec_fn=prepare if before_exec else None, **options
            )
        except (subprocess.SubprocessError, ValueError) as error:
            raise OSError(str(error)) from error
        finally:
            os.close(null)
        child.returncode = 0  # Otherwise Popen would reap it when it is garbage-collected.
        self.waiters[child.pid] = on_exit
        return child.pid

    def reap(self) -> None:
        """Reap all zombies, then call their waiters. A process that a waiter starts is left for next time."""
        self._reap_is_due = False
        ended: list[tuple[Callable[[Exit], None], int]] = []
        while pid := _next_zombie():
            status = self._reap_one(pid)
            if waiter := self.waiters.pop(pid, None):
                ended.append((waiter, status))
        for waiter, status in ended:
            try:
                waiter(Exit.from_status(status))
            except Exception:
                log.exception("cannot handle an exit")

    def _reap_soon(self) -> None:
        # One call for all the signals of a turn of the loop. Otherwise crash loops would multiply the calls.
        if not self._reap_is_due:
            self._reap_is_due = True
            asyncio.get_running_loop().call_soon(self.reap)

    def _reap_one(self, pid: int) -> int:
        zombie = None
        with suppress(OSError):
            zombie = None if pid in self._table.helpers else read_process(pid)
        _, status, usage = os.wait4(pid, 0)
        self._table.helpers.discard(pid)
        if zombie:
            # Ticks are too coarse for a run of a few milliseconds.
            used = usage.ru_utime + usage.ru_stime
            with suppress(OSError):
                self._table.note_reaped(zombie._replace(cpu=used - zombie.reaped_cpu))
        return status

    def spawn_helper(self, command: Sequence[str], on_exit: Callable[[Exit], None], **options: Any) -> int:
        """Like `spawn`, for a process that must never be taken for a service."""
        pid = self.spawn(command, on_exit, **options)
        self._table.helpers.add(pid)
        return pid

    def kill_helper(self, pid: int) -> None:
        # Until we reap the helper, no other process can get its PID or its group.
        if pid in self._table.helpers:
            with suppress(OSError):
                os.killpg(pid, signal.SIGKILL)


def _next_zombie() -> int | None:
    try:
        found = os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return None
    return found.si_pid if found else None
