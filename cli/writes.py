"""Send a request to the daemon, or, for a write while there is none, take its lock and do it here."""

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

_PATIENCE = 30.0


class _HungUp(click.ClickException):
    pass


def ask(settings: Settings, request: Request, patience: float = _PATIENCE) -> Reply | None:
    """The daemon's answer, or None if it is not running."""
    path = StateFiles(settings.database).socket
    if isinstance(request, GetStatus):
        # The daemon may just have ended. Only a question is safe to put twice.
        with suppress(_HungUp):
            return _ask_once(path, request, patience)
    return _ask_once(path, request, patience)


def _ask_once(path: Path, request: Request, patience: float) -> Reply | None:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(patience)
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
            kind = click.ClickException if isinstance(error, TimeoutError) else _HungUp
            raise kind(
                f"the daemon gave no answer ({error}); check whether the request took effect"
            ) from None
    if reply.outcome == "refused":
        raise BadInput(reply.message)
    if reply.outcome == "failed":
        raise click.ClickException(reply.message)
    return reply


def settings_to_reach_daemon(path: Path) -> Settings:
    """A daemon that refused a bad file runs on, and must still take orders."""
    try:
        return read_settings(path)
    except BadInput as error:
        salvaged = salvage_database(path)
        if salvaged is None or ask(salvaged, GetStatus()) is None:
            raise
        click.echo(f"Warning: the daemon runs on its old settings. {error.format_message()}", err=True)
        return salvaged


def submit(settings: Settings, request: Write) -> str:
    """Returns, with what to tell the operator, once the write is on disk."""
    deadline = time.monotonic() + _PATIENCE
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
    from ..store.applying import apply, enrol
    from ..store.connections import open_for_writing, transaction

    lock = files.lock()
    try:
        with closing(open_for_writing(files)) as db, transaction(db):
            if isinstance(request, ServiceChange):
                enrol(db, request)
            return apply(db, request) or ""
    except Refused as refusal:
        raise BadInput(str(refusal)) from None
    except (sqlite3.Error, OSError) as error:
        raise click.ClickException(f"{files.database}: nothing was stored: {error}") from None
    finally:
        os.close(lock)
