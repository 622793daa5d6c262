"""The interface of a polled probe: it returns if the service works, and the caller enforces the timeout."""

import errno
import os
import socket
from collections.abc import Awaitable, Callable

from ...config.settings import ServiceSettings
from ..host import Host

Probe = Callable[[], Awaitable[None]]
MakeProbe = Callable[[Host, ServiceSettings], Probe]

# Errors that come from the daemon's own resources, permissions or network, and not from the service.
_LOCAL_ERRORS = {
    errno.EMFILE,
    errno.ENFILE,
    errno.ENOMEM,
    errno.ENOBUFS,
    errno.EADDRNOTAVAIL,
    errno.EAFNOSUPPORT,
    errno.ENETUNREACH,
    errno.EACCES,
    errno.EPERM,
}


class ProbeFailure(Exception):
    """The service failed the probe. `detail` may quote the service, so it is kept out of the logs."""

    def __init__(self, message: str, detail: str = "") -> None:
        super().__init__(message)
        self.detail = detail


class Inconclusive(Exception):
    """The probe could not be run, which says nothing about the service."""


def classify_error(error: OSError) -> ProbeFailure | Inconclusive:
    if isinstance(error, socket.gaierror):
        return Inconclusive(f"cannot look up the host: {error.strerror}")
    cause = os.strerror(error.errno).lower() if error.errno else "the connection failed"
    return Inconclusive(f"cannot connect: {cause}") if error.errno in _LOCAL_ERRORS else ProbeFailure(cause)
