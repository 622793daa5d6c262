"""A small client for Docker's HTTP API on a Unix socket. Podman serves the same API.

Paths carry no API version, so each engine answers in its own. The fields that are read exist in all of them.
"""

import asyncio
import errno
import os
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing, suppress
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlencode

import h11
import msgspec

from ....config.durations import format_duration
from ....domain.formatting import printable
from .messages import Inspection, Summary
from .sockets import Unavailable, find_socket

T = TypeVar("T")

# Seconds. A working engine answers in milliseconds, and in a second or two on an overloaded host.
TIMEOUT = 8.0
# Enough for a list of a thousand containers, or for 200 log lines of the greatest length.
_MAX_BYTES = 8 * 2**20
_MAX_MESSAGE_CHARS = 500


class Rejected(Unavailable):
    """The engine answered with an error."""

    def __init__(self, status: int, body: bytes) -> None:
        text = body.decode(errors="replace")
        with suppress(msgspec.DecodeError, KeyError, UnicodeDecodeError):
            text = str(msgspec.json.decode(body, type=dict[str, object])["message"])
        self.status, self.reason = status, printable(" ".join(text.split())[:_MAX_MESSAGE_CHARS])
        super().__init__(f"the engine answered with status {status}" + f": {self.reason}" * bool(self.reason))


class Engine:
    """Every method raises Unavailable. Each request has a connection of its own."""

    def __init__(self, socket_setting: Path | None) -> None:
        self._setting = socket_setting
        self._socket: Path | None = None

    @property
    def socket(self) -> Path:
        """Once an engine has answered, it is kept: another one must not stand in while it restarts."""
        return self._socket or find_socket(self._setting)

    async def request(self, method: str, path: str, timeout: float = TIMEOUT, **query: object) -> bytes:
        body = bytearray()
        try:
            async with asyncio.timeout(timeout), aclosing(self._exchange(method, path, query)) as chunks:
                async for chunk in chunks:
                    body += chunk
                    if len(body) > _MAX_BYTES:
                        raise Unavailable(f"the engine's answer to {path} is too long")
        except TimeoutError:
            raise self._silent_for(timeout) from None
        return bytes(body)

    async def get(self, path: str, kind: type[T], **query: object) -> T:
        body = await self.request("GET", path, TIMEOUT, **query)
        try:
            return msgspec.json.decode(body, type=kind, strict=False)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise Unavailable(f"cannot understand the engine's answer to {path}: {error}") from None

    async def inspect(self, name: str) -> Inspection | None:
        """Returns None if no container has that name."""
        try:
            found = await self.get(f"/containers/{name}/json", Inspection)
        except Rejected as error:
            if error.status == 404:
                return None
            raise
        # The engine also takes the name for the start of an ID, and "db" is the start of some.
        return found if (found.name or name).removeprefix("/") == name else None

    async def list_containers(self) -> list[Summary]:
        return [each for each in await self.get("/containers/json", list[Summary], all=1) if each.name]

    async def follow_events(
        self, since: float, opened: Callable[[], None], take: Callable[[bytes], None]
    ) -> None:
        """Pass each event's JSON to `take`, from the POSIX time `since` on. Returns when the stream ends."""
        query: dict[str, object] = {"since": int(since), "filters": '{"type":["container"]}'}
        async with aclosing(self._exchange("GET", "/events", query)) as chunks:
            try:
                async with asyncio.timeout(TIMEOUT):
                    pending = await anext(chunks)
            except TimeoutError:
                raise self._silent_for(TIMEOUT) from None
            opened()
            async for chunk in chunks:
                *lines, pending = (pending + chunk).split(b"\n")
                if len(pending) > _MAX_BYTES:
                    raise Unavailable("the engine sent an event that is too long")
                for line in lines:
                    take(line)

    async def _exchange(self, method: str, path: str, query: dict[str, object]) -> AsyncGenerator[bytes]:
        """Yields b"" once the engine has accepted the request, and then the parts of the body."""
        socket, client, writer = self.socket, h11.Connection(h11.CLIENT), None
        headers = [("Host", "localhost"), ("User-Agent", "fieldwatch"), ("Connection", "close")]
        headers += [("Content-Length", "0")] * (method == "POST")
        target = f"{path}?{urlencode(query)}" if query else path
        status, error_body = 0, b""
        try:
            reader, writer = await asyncio.open_unix_connection(socket)
            request = h11.Request(method=method, target=target, headers=headers)
            writer.write(client.send(request) + client.send(h11.EndOfMessage()))
            while not isinstance(part := client.next_event(), h11.EndOfMessage):
                if part is h11.NEED_DATA:
                    client.receive_data(await reader.read(65536))
                elif isinstance(part, h11.Response):
                    status, self._socket = part.status_code, socket
                    if status < 400:
                        yield b""
                elif isinstance(part, h11.Data) and status < 400:
                    yield bytes(part.data)
                elif isinstance(part, h11.Data):
                    error_body = (error_body + part.data)[:65536]
        except OSError as error:
            raise Unavailable(f"cannot reach the container engine at {socket}: {_cause(error)}") from None
        except h11.ProtocolError:
            raise Unavailable(f"the container engine at {socket} broke off its answer") from None
        finally:
            if writer:
                writer.transport.abort()
        if status >= 400:
            raise Rejected(status, error_body)

    def _silent_for(self, seconds: float) -> Unavailable:
        return Unavailable(
            f"the container engine at {self.socket} did not answer within {format_duration(seconds)}"
        )


def _cause(error: OSError) -> str:
    if isinstance(error, PermissionError):
        return "permission denied; run fieldwatch as root, or as a member of the socket's group"
    if error.errno in (errno.ENOENT, errno.ECONNREFUSED):
        return "nothing listens there"
    return os.strerror(error.errno) if error.errno else str(error)
