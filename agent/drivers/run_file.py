"""A file that lists a service's processes, so that the next daemon can adopt them if this one dies.

It is kept outside the database, so that adoption works when the database does not. It needs no fsync,
because the processes do not outlive the boot.
"""

import logging
import os
from collections.abc import Callable, Generator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from ..system.command_lines import is_fieldwatch
from ..system.procfs import Identity, boot_id, command_line, parse_stat, read_file, read_process, reread

log = logging.getLogger(__name__)

# The file is one page, always overwritten in place, so that a write is atomic and works on a full disk.
# The note comes first, and the rest is for the child's line from /proc/self/stat.
_FILE_BYTES, _NOTE_BYTES = 4096, 3072
# With these limits a note always fits.
MAX_MEMBERS, MAX_SIGNALLED = 80, 16
_MAX_PATH_BYTES = 400


class Owner(msgspec.Struct, frozen=True):
    """Which daemon wrote a note, and where. It shows whether a file is a copy."""

    daemon: Identity
    file: tuple[int, int]
    """The device and inode numbers."""
    path: bytes


class RunNote(msgspec.Struct, frozen=True):
    token: str = ""
    """The run's random name. Empty for a watched service."""
    launch: str = ""
    """A digest of the settings that the run was started with."""
    main: Identity | None = None
    members: tuple[Identity, ...] = ()
    stopping: bool = False
    restarting: bool = False
    """While `stopping`: another run is to follow."""
    signalled: tuple[Identity, ...] = ()
    """The processes that have been asked to stop."""
    boot: str = msgspec.field(default_factory=boot_id)
    writer: Owner | None = None


class RunFile:
    def __init__(self, folder: Path, service: str) -> None:
        self._path = folder / service
        self._written: RunNote | None = None

    def read(self) -> RunNote | None:
        """Returns None if there is no note from this boot, or if its processes are another live daemon's."""
        note = _read_note(str(self._path))
        if note and (daemon := self._other_daemon(note)):
            log.warning(
                "ignoring %s: it is a copy from a daemon that still runs as process %d", self._path, daemon
            )
            return None
        return note

    def write(self, note: RunNote) -> None:
        if note != self._written:
            with self.signed_by_child(note):
                pass

    @contextmanager
    def signed_by_child(self, note: RunNote) -> Generator[Callable[[], None]]:
        """Write the note, and yield the hook with which a new child adds its identity before it execs.

        Until then the child shares our lock on the database, so no new daemon can start and miss it.
        """
        descriptor = None
        self._written = note
        try:
            self._path.parent.mkdir(0o700, exist_ok=True)
            descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
            note = msgspec.structs.replace(note, writer=self._writer(os.fstat(descriptor)))
            os.pwrite(descriptor, msgspec.json.encode(note).ljust(_FILE_BYTES), 0)
        except OSError as error:
            log.warning(
                "cannot write %s: %s; a new daemon may not adopt this run", self._path, error.strerror
            )

        def sign() -> None:
            if descriptor is not None:
                with suppress(OSError):
                    os.pwrite(
                        descriptor, read_file("/proc/self/stat", _FILE_BYTES - _NOTE_BYTES), _NOTE_BYTES
                    )

        try:
            yield sign
        finally:
            if descriptor is not None:
                os.close(descriptor)

    def _writer(self, file: os.stat_result) -> Owner | None:
        daemon, path = read_process(os.getpid()), os.fsencode(self._path.absolute())
        fits = len(path) <= _MAX_PATH_BYTES
        return daemon and Owner(daemon.identity, (file.st_dev, file.st_ino), path if fits else b"")

    def _other_daemon(self, note: RunNote) -> int | None:
        """Returns the PID of another live daemon that owns the note's processes."""
        if note.writer is None:
            # Release 0.1 did not name the writer. A service that it started is still its child.
            main = reread(note.main) if note.main and note.token else None
            owned = main and main.parent != os.getpid() and is_fieldwatch(command_line(main.parent))
            return main.parent if main and owned else None
        file = self._path.stat()
        if note.writer.file == (file.st_dev, file.st_ino):
            return None
        # Since the copy was made, a newer daemon may have taken over the original.
        for version in (note, _read_note(os.fsdecode(note.writer.path))):
            daemon = reread(version.writer.daemon) if version and version.writer else None
            if daemon and daemon.alive and daemon.pid != os.getpid():
                return daemon.pid
        return None


def _read_note(path: str) -> RunNote | None:
    try:
        page = read_file(path, _FILE_BYTES)
        note = msgspec.json.decode(page[:_NOTE_BYTES], type=RunNote)
        if note.main is None and (stat := page[_NOTE_BYTES:].strip()):
            note = msgspec.structs.replace(note, main=parse_stat(stat).identity)
    except (NotADirectoryError, IsADirectoryError, ValueError, IndexError, msgspec.DecodeError):
        return None
    return note if note.boot == boot_id() else None
