"""A datagram socket that anyone may write to, and that tells who did."""

import errno
import hashlib
import os
import socket
import stat
import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...config.settings import ServiceSettings
from ..system.paths import open_tracing_owners
from .messages import LONGEST_MESSAGE

_LONGEST_ADDRESS = 108
_CREDENTIALS = struct.Struct("iII")
# With room for the credentials alone, the kernel closes any descriptor that was sent along.
_ANCILLARY = socket.CMSG_SPACE(_CREDENTIALS.size)


class Datagram(NamedTuple):
    data: bytes
    pid: int
    uid: int


def address_of(database: Path, service: str, settings: ServiceSettings) -> str:
    if settings.report_socket:
        return settings.report_socket
    if settings.command:
        # The same after a restart of the daemon, and unlike any other daemon's.
        digest = hashlib.sha256(os.fsencode(f"{database}\0{service}")).hexdigest()
        return f"@fieldwatch-{digest[:24]}"
    return f"@fieldwatch/{service}"[:_LONGEST_ADDRESS]


class Inbox:
    def __init__(self, address: str) -> None:
        """Raises OSError."""
        self._path = None if address.startswith("@") else Path(address)
        self._file: os.stat_result | None = None
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        try:
            self.socket.setblocking(False)
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
            if self._path:
                self._file = self._bind_file(self._path)
            else:
                self.socket.bind("\0" + address[1:])
        except OSError:
            self.socket.close()
            raise

    @property
    def reachable(self) -> bool:
        """A socket file goes with its folder, as when systemd clears a unit's runtime directory."""
        try:
            return not (self._path and self._file) or os.path.samestat(self._path.lstat(), self._file)
        except OSError:
            return False

    def receive(self) -> Datagram | None:
        try:
            data, ancillary, _, _ = self.socket.recvmsg(LONGEST_MESSAGE + 1, _ANCILLARY)
        except BlockingIOError:
            return None
        pid, uid, _ = _CREDENTIALS.unpack(ancillary[0][2])
        return Datagram(data, pid, uid)

    def close(self) -> None:
        if self._path and self.reachable:
            with suppress(OSError):
                self._path.unlink()
        self.socket.close()

    def _bind_file(self, path: Path) -> os.stat_result:
        # The folder may be the service's own, so each step goes by descriptor and follows no link of theirs.
        folder, _ = open_tracing_owners(path.parent, os.O_PATH | os.O_WRONLY)
        try:
            place = f"/proc/self/fd/{folder}/{path.name}"
            if _is_abandoned(place):
                os.unlink(place)
            self.socket.bind(place)
            made = os.open(place, os.O_PATH | os.O_NOFOLLOW)
        finally:
            os.close(folder)
        try:
            if not _is_our_socket(found := os.fstat(made)):
                raise OSError(errno.EADDRINUSE, os.strerror(errno.EADDRINUSE))
            os.chmod(f"/proc/self/fd/{made}", 0o666)
            return found
        finally:
            os.close(made)


def _is_our_socket(found: os.stat_result) -> bool:
    return stat.S_ISSOCK(found.st_mode) and found.st_uid == os.geteuid()


def _is_abandoned(place: str) -> bool:
    with suppress(FileNotFoundError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as caller:
        return _is_our_socket(os.lstat(place)) and caller.connect_ex(place) == errno.ECONNREFUSED
    return False
