"""The control socket. Its file's mode admits the daemon's user and the control group, and nobody else."""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

import msgspec

from ..domain.requests import Reply, Request
from ..domain.sockets import socket_address
from ..store.files import StateFiles, StoreError

log = logging.getLogger(__name__)

# Room for the largest import.
_MAX_REQUEST_BYTES = 64 * 2**20
# Seconds for a client to send its request or read the reply. A local client needs milliseconds.
_CLIENT_TIMEOUT = 10.0
# Clients that connect and send nothing must not use up the daemon's file descriptors.
_MAX_READING = 32


class ControlSocket:
    def __init__(self, files: StateFiles, handle: Callable[[Request], Awaitable[Reply]]) -> None:
        """The caller holds the lock, so a socket that is already there is a dead daemon's."""
        self._files, self._handle = files, handle
        self._server: asyncio.Server | None = None
        self._reading: dict[asyncio.StreamWriter, None] = {}
        self._socket = socket.socket(socket.AF_UNIX)
        try:
            files.socket.unlink(missing_ok=True)
            with socket_address(files.socket) as address:
                self._socket.bind(address)
            # Nobody can connect before we listen, so it is safe to set the mode after binding.
            files.share(files.socket, 0o600, 0o660)
        except OSError as error:
            raise StoreError(f"{files.socket}: cannot create it: {error.strerror or error}") from None

    async def open(self) -> None:
        self._server = await asyncio.start_unix_server(
            self._serve, sock=self._socket, limit=_MAX_REQUEST_BYTES
        )

    def close(self) -> None:
        (self._server or self._socket).close()
        with suppress(OSError):
            self._files.socket.unlink()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            reply = await self._answer(reader, writer)
            writer.write(msgspec.json.encode(reply) + b"\n")
            writer.transport.set_write_buffer_limits(0)
            async with asyncio.timeout(_CLIENT_TIMEOUT):
                await writer.drain()
        except (OSError, asyncio.CancelledError):
            pass
        finally:
            writer.transport.abort()

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> Reply:
        if len(self._reading) >= _MAX_READING:
            oldest = next(iter(self._reading))
            del self._reading[oldest]
            oldest.transport.abort()
        self._reading[writer] = None
        try:
            async with asyncio.timeout(_CLIENT_TIMEOUT):
                request: Request = _DECODER.decode(await reader.readline())
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            return Reply(f"the daemon does not understand the request: {str(error)[:200]}", "refused")
        finally:
            self._reading.pop(writer, None)
        try:
            return await self._handle(request)
        except Exception as error:
            log.exception("cannot handle a %s", type(request).__name__)
            return Reply(f"internal error: {type(error).__name__}; see the daemon's log", "failed")


_DECODER = msgspec.json.Decoder(Request)
