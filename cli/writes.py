"""Sends requests to the daemon. While no daemon runs, a write takes the lock and goes to the database."""

import os
import socket
import time
from contextlib import closing, suppress
from pathlib import Path

import click
import msgspec

from ..config.loading import salvage_database
from ..config.settings import Settings
from ..domain.requests import GetStatus, Reply, Request, Write
from ..domain.sockets import socket_address
from ..store.files import Locked, StateFiles, StoreError
from .common import BadInput, read_settings

_TIMEOUT = 30.0


class _ConnectionClosed(click.ClickException):
    pass


def ask(settings: Settings, request: Request, timeout: float = _TIMEOUT) -> Reply | None:
    """The daemon's answer, or None if it is not running."""
    path = StateFiles(settings.database).socket
    if isinstance(request, GetStatus):
        # The daemon may just have ended. Only a request that changes nothing is safe to repeat.
        with suppress(_ConnectionClosed):
            return _ask_once(path, request, timeout)
    return _ask_once(path, request, timeout)


def _ask_once(path: Path, request: Request, timeout: float) -> Reply | None:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(timeout)
        try:
            with socket_address(path) as address:
                connection.connect(address)
        except (FileNotFoundError, ConnectionRefusedError, NotADirectoryError):
            return None
        except PermissionError:
            raise BadInput(
                f"{path}: permission denied; run as the daemon's user or in its control_group"
            ) from None
        except OSError as error:
            raise click.ClickException(f"{path}: cannot reach the daemon: {error}") from None
        try:
            connection.sendall(msgspec.json.encode(request) + b"\n")
            with connection.makefile("rb") as answers:
                reply = msgspec.json.decode(answers.readline(), type=Reply)
        except (OSError, msgspec.DecodeError) as error:
            kind = click.ClickException if isinstance(error, TimeoutError) else _ConnectionClosed
            why = error if isinstance(error, OSError) else "it stopped, or closed the connection"
            raise kind(f"the daemon gave no answer ({why}); check whether the request took effect") from None
    if reply.outcome == "refused":
        raise BadInput(reply.message)
    if reply.outcome == "failed":
        raise click.ClickException(reply.message)
    return reply


def settings_to_reach_daemon(path: Path) -> Settings:
    """Reads the settings. If they are invalid but the daemon still runs, returns enough to reach it."""
    try:
        return read_settings(path)
    except BadInput as error:
        salvaged = salvage_database(path)
        if salvaged is None or ask(salvaged, GetStatus()) is None:
            raise
        click.echo(f"Warning: the daemon runs on its old settings. {error.format_message()}", err=True)
        return salvaged


def submit(settings: Settings, request: Write) -> str:
    """Waits until the write is on disk, and returns a message for the operator."""
    deadline = time.monotonic() + _TIMEOUT
    while True:
        if reply := ask(settings, request):
            return reply.message
        try:
            return _write_directly(StateFiles(settings.database, settings.control_group), request)
        except Locked as error:
            # The daemon is starting or stopping, or another command is writing.
            if time.monotonic() > deadline:
                raise click.ClickException(f"{error}, but does not answer") from None
            time.sleep(0.05)
        except StoreError as error:
            raise BadInput(str(error)) from None


def _write_directly(files: StateFiles, request: Write) -> str:
    import sqlite3

    from ..domain.changes import Refused, ServiceChange
    from ..store.applying import add_service, apply
    from ..store.connections import describe_error, open_for_writing, transaction

    lock = files.lock()
    try:
        with closing(open_for_writing(files)) as db, transaction(db):
            if isinstance(request, ServiceChange):
                add_service(db, request)
            return apply(db, request) or ""
    except Refused as refusal:
        raise BadInput(str(refusal)) from None
    except (sqlite3.Error, OSError) as error:
        raise click.ClickException(
            f"{files.database}: nothing was stored: {describe_error(error, files.database)}"
        ) from None
    finally:
        os.close(lock)
