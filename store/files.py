"""The files that stand beside the database, who may read them, and the lock that admits one writer."""

import fcntl
import grp
import os
import time
from contextlib import suppress
from pathlib import Path


class StoreError(Exception):
    """The database cannot be used. The message names the file and the remedy."""


class Locked(StoreError):
    pass


class StateFiles:
    def __init__(self, database: Path, group: str | None = None) -> None:
        # Resolved, so that two names for one database share one lock.
        self.database = database.resolve()
        self.socket = self._beside(".sock")
        self.spill = self._beside(".waiting")
        self.runs = self._beside(".runs")
        self._group = group

    def lock(self, timeout: float = 0.0) -> int:
        """Become the only writer until the returned descriptor is closed."""
        path = self._beside(".lock")
        try:
            if not self.database.parent.exists():
                self.database.parent.mkdir(0o700, parents=True, exist_ok=True)
                self.share(self.database.parent, 0o700, 0o750)
            descriptor = os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        except OSError as error:
            raise StoreError(
                f"{self.database}: cannot write there: {error.strerror}; "
                "run as the daemon's user, or change the database setting"
            ) from None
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

    def share(self, path: Path, private: int, shared: int) -> None:
        """Give `path` to its owner alone, or to the control group too if there is one."""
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
        """The database and SQLite's own files, as far as they exist."""
        return [path for path in map(self._beside, ("", "-wal", "-shm")) if path.exists()]

    def size(self) -> int:
        with suppress(OSError):
            return sum(path.stat().st_size for path in self.parts())
        return 0

    def set_aside(self) -> Path:
        """Keep a damaged database under a new name, with its log, which may hold the latest commits."""
        mark = f".damaged-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{os.urandom(2).hex()}"
        for path in reversed(self.parts()):
            path.rename(self._beside(mark + path.name.removeprefix(self.database.name)))
        return self._beside(mark)

    def count_damaged(self) -> int:
        prefix = self.database.name + ".damaged-"
        names = os.listdir(self.database.parent)
        return sum(name.startswith(prefix) and not name.endswith(("-wal", "-shm")) for name in names)

    def _beside(self, suffix: str) -> Path:
        return self.database.with_name(self.database.name + suffix)
