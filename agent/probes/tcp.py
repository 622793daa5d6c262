"""The TCP probe passes if the service accepts a connection."""

import asyncio
import socket
from contextlib import suppress

from ...config.settings import ServiceSettings
from ..host import Host
from .base import Inconclusive, Probe, classify_error


def make(host: Host, settings: ServiceSettings) -> Probe:
    assert settings.probe and settings.probe.tcp
    address = settings.probe.tcp

    async def probe() -> None:
        (await connect(address.host, address.port)).close()

    return probe


async def connect(host: str, port: int) -> socket.socket:
    """Connect to the first of the host's addresses that accepts."""
    errors: list[Exception] = []
    for family, address in await _look_up(host, port):
        connection = None
        try:
            connection = socket.socket(family)
            connection.setblocking(False)
            await asyncio.get_running_loop().sock_connect(connection, address)
        except BaseException as error:
            if connection:
                connection.close()
            if not isinstance(error, OSError):
                raise
            errors.append(classify_error(error))
        else:
            return connection
    raise min(errors, key=lambda error: isinstance(error, Inconclusive))


async def _look_up(host: str, port: int) -> list[tuple[int, tuple[object, ...]]]:
    with suppress(socket.gaierror, UnicodeError):
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST)
        return [(entry[0], entry[4]) for entry in found]
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except OSError as error:
        raise classify_error(error) from None
    except UnicodeError:
        raise Inconclusive("cannot look up the host: it is not a valid name") from None
    except asyncio.CancelledError as cancelled:
        # A slow resolver is not the service's fault. The note tells this to the caller's timeout.
        cancelled.add_note("cannot look up the host in time")
        raise
    return [(entry[0], entry[4]) for entry in found]
