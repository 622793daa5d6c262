"""Read this host's journal, or a folder of journal files, through journalctl."""

import os
import subprocess
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

from ..drivers.systemd.journal import JOURNALCTL
from ..drivers.systemd.output import OutputRecord, last_output_command, output_of_run
from ..drivers.systemd.programs import Unavailable, environment, first_line
from ..drivers.systemd.records import FIELDS, Entry, Position, parse_entry
from ..drivers.systemd.units import PROPERTIES, UnitState, parse_properties, show_command
from ..system.procfs import boot_id
from .history import FailedRun, UnitKey
from .scanner import JournalPast, JournalScanner

_FIELDS = (
    *FIELDS,
    "USER_UNIT",
    "USER_INVOCATION_ID",
    "RESULT",
    "_PID",
    "_UID",
    "_COMM",
    "_MACHINE_ID",
    "_HOSTNAME",
)
# The records of PID 1 and of users' managers. The journal indexes them, so the rest is never read.
_MANAGERS = ("_PID=1", "+", "_COMM=systemd")
# Longer than the 25 s after which systemctl gives up by itself.
_SYSTEMCTL_TIMEOUT = 30.0
_SIGNATURE = b"LPKSHHRH"
_VOLATILE_FOLDER = Path("/run/log/journal")
_ENTRIES_PER_PROGRESS_STEP = 2000

ACCESS_REMEDY = "run this as root, or as a member of the group systemd-journal"
_VOLATILE_NOTE = (
    "The journal is volatile: it is kept in memory, and a reboot erases it. To keep it, set "
    "Storage=persistent in /etc/systemd/journald.conf, and run "
    "`systemctl restart systemd-journald && journalctl --flush`."
)


class Journal:
    """The methods raise Unavailable if journalctl fails."""

    def __init__(self, files: Path | None = None) -> None:
        """`files` is a journal file or a folder of them. The default is this host's journal."""
        self._source = [f"--{'directory' if files.is_dir() else 'file'}={files}"] if files else []

    def scan(
        self,
        units: Sequence[str] = (),
        until: Position | None = None,
        progress: Callable[[float], None] = lambda _share: None,
    ) -> JournalPast:
        """Read the past of these system units, or of all units, up to `until` or the present."""
        scanner, notes = JournalScanner(self._end_of_boot), list[str]()
        is_local = not self._source
        states = _unit_states(units) if is_local else {}
        this_boot = boot_id().replace("-", "") if is_local else None
        if this_boot and not until:
            until = Position("", this_boot, time.monotonic(), time.time())
        oldest = self._first_entry("--system") if is_local else self._first_entry()
        if oldest:
            scanner.read([_clocks_only(oldest)])
        elif is_local:
            notes.append(
                f"The system's journal is not readable, so only your own units show; {ACCESS_REMEDY}."
            )
            states = {}
        matches = ("_PID=1", *(f"UNIT={unit}" for unit in units)) if units else _MANAGERS
        with closing(self._entries(f"--output-fields={','.join(_FIELDS)}", *matches)) as entries:
            start, end = oldest.position.time if oldest else 0.0, time.time()
            scanner.read(_before(until, entries, lambda at: progress((at - start) / max(1.0, end - start))))
        if oldest and until and not scanner.has_boot(until.boot):
            scanner.read(
                [
                    Entry(
                        int(until.time * 1e6),
                        int(until.monotonic * 1e6),
                        boot=until.boot,
                        machine=oldest.machine,
                    )
                ]
            )
        past = scanner.finish(until, states if until and until.boot == this_boot else None)
        if is_local and any(_VOLATILE_FOLDER.glob("*/system.journal")):
            notes.append(_VOLATILE_NOTE)
        past.notes += notes
        return past

    def last_output(self, key: UnitKey, run: FailedRun) -> list[OutputRecord]:
        matches = (
            [f"_SYSTEMD_USER_UNIT={key.unit}", f"_UID={key.user}"]
            if key.user
            else [f"_SYSTEMD_UNIT={key.unit}"]
        )
        with suppress(Unavailable):
            entries = list(_run([*last_output_command(matches, run.end), *self._source]))
            return output_of_run(reversed(entries), run.invocation, run.started)
        return []

    def _entries(self, *arguments: str) -> Generator[Entry]:
        return _run([*JOURNALCTL, *self._source, *arguments])

    def _first_entry(self, *arguments: str) -> Entry | None:
        # Without access, journalctl fails or prints nothing, depending on its version.
        with suppress(Unavailable), closing(self._entries(*arguments)) as entries:
            return next(entries, None)
        return None

    def _end_of_boot(self, boot: str) -> Position | None:
        last = self._first_entry("--lines=1", f"_BOOT_ID={boot}")
        return last.position if last and last.boot == boot else None


def is_journal_file(path: Path) -> bool:
    """Whether the path is in journald's own binary format, or is a folder, which may hold such files."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(_SIGNATURE)) == _SIGNATURE
        return path.is_dir()
    return False


def _clocks_only(entry: Entry) -> Entry:
    """Mark where the journal begins, without reading the entry a second time."""
    return Entry(
        entry.realtime, entry.monotonic, boot=entry.boot, machine=entry.machine, hostname=entry.hostname
    )


def _before(
    until: Position | None, entries: Iterator[Entry], report_time: Callable[[float], None]
) -> Iterator[Entry]:
    """The entries up to `until`. The monotonic clock decides within its boot, else the wall clock."""
    this_boot = boot_id().replace("-", "") if until else ""
    for number, entry in enumerate(entries):
        if number % _ENTRIES_PER_PROGRESS_STEP == 0:
            report_time(entry.realtime / 1e6)
        if until is None:
            yield entry
        elif entry.boot == until.boot:
            if entry.position.monotonic <= until.monotonic:
                yield entry
        elif until.boot == this_boot or (entry.boot != this_boot and entry.position.time <= until.time):
            yield entry


def _run(command: Sequence[str]) -> Generator[Entry]:
    with open(os.memfd_create("errors"), "w+b") as errors:
        try:
            child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors, env=environment()
            )
        except OSError as error:
            raise Unavailable(f"cannot run journalctl: {error.strerror}") from None
        with child:
            try:
                yield from filter(None, map(parse_entry, child.stdout or ()))
                child.wait()
            finally:
                child.kill()
        if child.returncode != 0:
            errors.seek(0)
            raise Unavailable(f"journalctl failed: {first_line(errors.read()).rstrip('.')}")


def _unit_states(units: Sequence[str]) -> dict[str, UnitState]:
    """The states show units that have run since before the journal's start. Scanning works without them."""
    command = show_command(units or ["*.service"], PROPERTIES)
    with suppress(OSError, subprocess.TimeoutExpired):
        done = subprocess.run(command, capture_output=True, timeout=_SYSTEMCTL_TIMEOUT, env=environment())
        return {state.name: state for state in map(UnitState.of, parse_properties(done.stdout))}
    return {}
