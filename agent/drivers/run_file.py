"""A note of which processes are a service's, for the next daemon to find if this one dies.

It is kept outside the database, so that adoption works when the database does not. It needs no fsync:
what it describes does not outlive the boot.
"""

import logging
import os
from collections.abc import Callable, Generator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from ..system.procfs import Identity, boot_id, parse_stat, read_file

log = logging.getLogger(__name__)

# One page, always overwritten in place, so that a write is whole and works on a full disk.
_SIZE, _NOTE_SIZE = 4096, 3072
MAX_MEMBERS = 100


class RunNote(msgspec.Struct, frozen=True):
    token: str = ""
    launch: str = ""
    """A digest of the settings that it was started with."""
    main: Identity | None = None
    members: tuple[Identity, ...] = ()
    stopping: bool = False
    boot: str = msgspec.field(default_factory=boot_id)


class RunFile:
    def __init__(self, folder: Path, service: str) -> None:
        self._path = folder / service
        self._written: RunNote | None = None

    def read(self) -> RunNote | None:
        try:
            page = read_file(str(self._path), _SIZE)
            note = msgspec.json.decode(page[:_NOTE_SIZE], type=RunNote)
            if note.main is None and (stat := page[_NOTE_SIZE:].strip()):
                note = msgspec.structs.replace(note, main=parse_stat(stat).identity)
        except (NotADirectoryError, ValueError, IndexError, msgspec.DecodeError):
            return None
        return note if note.boot == boot_id() else None

    def write(self, note: RunNote) -> None:
        if note != self._written:
            with self.signed_by_child(note):
                pass

    @contextmanager
    def signed_by_child(self, note: RunNote) -> Generator[Callable[[], None]]:
        """Gives the hook with which a new child adds its own identity before it runs the service.

        Until then the child shares our lock on the database, so no daemon can start and miss it.
        """
        descriptor = None
        self._written = note
        try:
            self._path.parent.mkdir(0o700, exist_ok=True)
            descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
            os.pwrite(descriptor, msgspec.json.encode(note).ljust(_SIZE), 0)
        except OSError as error:
            log.warning(
                "cannot write %s: %s; a new daemon may not adopt this run", self._path, error.strerror
            )

        def sign() -> None:
            if descriptor is not None:
                with suppress(OSError):
                    os.pwrite(descriptor, read_file("/proc/self/stat", _SIZE - _NOTE_SIZE), _NOTE_SIZE)

        try:
            yield sign
        finally:
            if descriptor is not None:
                os.close(descriptor)
