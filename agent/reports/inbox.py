"""The report socket: a Unix datagram socket that gives the PID and user of each sender."""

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
from ..system.paths import open_folder
from .messages import MAX_MESSAGE_BYTES

# The size of sun_path, which holds a Unix socket's address.
_MAX_ADDRESS_LENGTH = 108
_CREDENTIALS = struct.Struct("iII")
# With room for the credentials alone, the kernel closes any descriptor that was sent along.
_ANCILLARY = socket.CMSG_SPACE(_CREDENTIALS.size)


class Datagram(NamedTuple):
    """A message, with its sender as the kernel identifies it."""

    data: bytes
    pid: int
    uid: int


def report_address(database: Path, service: str, settings: ServiceSettings) -> str:
    """The address of a service's report socket. A leading @ marks an abstract socket."""
    if settings.report_socket:
        return settings.report_socket
    if settings.command:
        # The address stays the same when the daemon restarts, and differs between daemons.
        digest = hashlib.sha256(os.fsencode(f"{database}\0{service}")).hexdigest()
        return f"@fieldwatch-{digest[:24]}"
    return f"@fieldwatch/{service}"[:_MAX_ADDRESS_LENGTH]


class Inbox:
    """A bound, non-blocking report socket."""

    def __init__(self, address: str) -> None:
        """Raises OSError if the address cannot be bound."""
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
        """False once the socket file is removed, as when systemd clears a unit's runtime directory."""
        try:
            return not (self._path and self._file) or os.path.samestat(self._path.lstat(), self._file)
        except OSError:
            return False

    def receive(self) -> Datagram | None:
        try:
            data, ancillary, _, _ = self.socket.recvmsg(MAX_MESSAGE_BYTES + 1, _ANCILLARY)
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
        # The service may own the folder. Working through descriptors keeps it from swapping in a symlink.
        folder = open_folder(path.parent)
        try:
            socket_path = f"/proc/self/fd/{folder}/{path.name}"
            if _is_abandoned(socket_path):
                os.unlink(socket_path)
            self.socket.bind(socket_path)
            descriptor = os.open(socket_path, os.O_PATH | os.O_NOFOLLOW)
        finally:
            os.close(folder)
        try:
            if not _is_our_socket(found := os.fstat(descriptor)):
                raise OSError(errno.EADDRINUSE, os.strerror(errno.EADDRINUSE))
            os.chmod(f"/proc/self/fd/{descriptor}", 0o666)
            return found
        finally:
            os.close(descriptor)


def _is_our_socket(found: os.stat_result) -> bool:
    return stat.S_ISSOCK(found.st_mode) and found.st_uid == os.geteuid()


def _is_abandoned(socket_path: str) -> bool:
    """Whether the file is a socket that an earlier daemon left behind."""
    with suppress(FileNotFoundError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as client:
        return _is_our_socket(os.lstat(socket_path)) and client.connect_ex(socket_path) == errno.ECONNREFUSED
    return False
