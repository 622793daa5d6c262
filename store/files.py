"""The files beside the database, their permissions, and the lock that allows only one writer."""

import fcntl
import grp
import os
import time
from contextlib import suppress
from pathlib import Path


class StoreError(Exception):
    """The database cannot be used. The message names the file and the remedy."""


class Locked(StoreError):
    """Another fieldwatch process holds the lock."""


def describe_access(database: Path) -> str | None:
    """Says why this user cannot write the database or its folder, with the remedy. None if they can."""
    folder = next(path for path in database.absolute().parents if os.path.exists(path))
    for path, kind in ((folder, "folder"), (database, "file")):
        if not os.path.exists(path) or os.access(path, os.W_OK):
            continue
        if os.statvfs(path).f_flag & os.ST_RDONLY:
            return f"{path} is on a read-only file system"
        if path.stat().st_uid == os.geteuid():
            return f"the {kind} {path} is read-only; allow writes with chmod u+w"
        return f"{path} belongs to another user; run as the daemon's user, or change the database setting"
    return None


class StateFiles:
    def __init__(self, database: Path, group: str | None = None) -> None:
        # Resolved, so that two names for one database share one lock.
        self.database = database.resolve()
        self.socket = self._beside(".sock")
        self.spill = self._beside(".waiting")
        self.runs = self._beside(".runs")
        self._group = group

    def lock(self, timeout: float = 0.0) -> int:
        """Makes this process the only writer until the returned descriptor is closed."""
        path = self._beside(".lock")
        try:
            self.create_folder()
            descriptor = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        except OSError as error:
            cause = describe_access(self.database) or error.strerror
            raise StoreError(f"{self.database}: cannot write there: {cause}") from None
        deadline = time.monotonic() + timeout
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return descriptor
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    os.close(descriptor)
                    raise Locked(f"{self.database}: another fieldwatch is already running on it") from None
                time.sleep(0.02)

    def create_folder(self) -> None:
        if not self.database.parent.exists():
            self.database.parent.mkdir(0o700, parents=True, exist_ok=True)
            self.share(self.database.parent, 0o700, 0o750)

    def identity(self) -> tuple[int, int] | None:
        """The device and inode of the file that is now at the database's path."""
        with suppress(OSError):
            status = self.database.stat()
            return status.st_dev, status.st_ino
        return None

    def share(self, path: Path, private: int, shared: int) -> None:
        """Sets the mode of `path` to `shared` if there is a control group, and otherwise to `private`."""
        if self._group:
            try:
                os.chown(path, -1, grp.getgrnam(self._group).gr_gid)
            except (KeyError, PermissionError):
                raise StoreError(
                    f"{path}: cannot give it to control_group {self._group!r}; "
                    "create the group and add the daemon's user to it"
                ) from None
        path.chmod(shared if self._group else private)

    def parts(self) -> list[Path]:
        """The database and SQLite's own files, if they exist."""
        return [path for path in map(self._beside, ("", "-wal", "-shm")) if path.exists()]

    def size(self) -> int:
        with suppress(OSError):
            return sum(path.stat().st_size for path in self.parts())
        return 0

    def set_aside(self) -> Path:
        """Renames a damaged database and its log, which may hold the latest commits."""
        kept = self.name_for_damaged()
        for path in reversed(self.parts()):
            path.rename(kept.with_name(kept.name + path.name.removeprefix(self.database.name)))
        return kept

    def name_for_damaged(self) -> Path:
        return self._beside(
            f".damaged-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{os.urandom(2).hex()}"
        )

    def remove_journal(self) -> None:
        """Removes the write-ahead log of a deleted database, which would damage the next one."""
        for suffix in ("-wal", "-shm"):
            self._beside(suffix).unlink(missing_ok=True)

    def count_damaged(self) -> int:
        prefix = self.database.name + ".damaged-"
        names = os.listdir(self.database.parent)
        return sum(name.startswith(prefix) and not name.endswith(("-wal", "-shm")) for name in names)

    def _beside(self, suffix: str) -> Path:
        return self.database.with_name(self.database.name + suffix)
