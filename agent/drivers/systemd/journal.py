"""Read the journal through journalctl, without blocking the daemon."""

import asyncio
import os
from collections.abc import AsyncGenerator, Iterable, Sequence
from contextlib import ExitStack

from ...system.children import Children, Exit
from .programs import Unavailable, environment, first_line, output_of
from .records import FIELDS, Entry, Position, parse_entry

JOURNALCTL = ("journalctl", "--quiet", "--output=json")
_SYSTEM_RECORDS = (*JOURNALCTL, "--system", f"--output-fields={','.join(FIELDS)}")
# Bytes read at each turn of the event loop, so that a long backlog delays nothing else.
_CHUNK_BYTES = 16384


async def journal_end(children: Children) -> Position:
    """The position of the last record. This also checks access: without it, the journal looks empty."""
    lines = (await output_of(children, *_SYSTEM_RECORDS, "--lines=1")).splitlines()
    if not lines or not (last := parse_entry(lines[-1])):
        raise Unavailable("journalctl shows no system records")
    return last.position


def records_command(units: Iterable[str], start: Position, *, follow: bool) -> list[str]:
    """The command that prints systemd's records of these units. The record at `start` may come again."""
    # Not --after-cursor: if the cursor's record is gone or filtered out, that drops the next record.
    command = [*_SYSTEM_RECORDS, "--no-tail", f"--cursor={start.cursor}", *["--follow"] * follow]
    # The kernel supplies _PID, so no other process can report failures in a unit's name.
    return [*command, "_PID=1", *(f"UNIT={unit}" for unit in sorted(units))]


async def read_entries(children: Children, command: Sequence[str]) -> AsyncGenerator[Entry]:
    """Run journalctl and yield its entries. Raises Unavailable if it fails, or stops following.

    Use it with `contextlib.aclosing`, so that journalctl ends when the caller does.
    """
    ended: asyncio.Future[Exit] = asyncio.get_running_loop().create_future()
    with ExitStack() as undo:
        try:
            errors = os.memfd_create("errors")
            undo.callback(os.close, errors)
            output, write_end = os.pipe()
            undo.callback(os.close, output)
            with open(write_end, "wb", buffering=0) as stdout:
                pid = children.spawn_helper(
                    command,
                    lambda exit: None if ended.done() else ended.set_result(exit),
                    stdout=stdout,
                    stderr=errors,
                    env=environment(),
                )
        except OSError as error:
            raise Unavailable(f"cannot run journalctl: {error.strerror or error}") from None
        undo.callback(lambda: children.kill_helper(pid) if ended.cancelled() or not ended.done() else None)
        rest = b""
        while chunk := await _read_chunk(output):
            *lines, rest = (rest + chunk).split(b"\n")
            for entry in filter(None, map(parse_entry, lines)):
                yield entry
        exit = await ended
        if "--follow" in command or exit.code != 0:
            cause = first_line(os.pread(errors, _CHUNK_BYTES, 0))
            raise Unavailable(f"journalctl {exit}: {cause}".rstrip(": "))


async def _read_chunk(descriptor: int) -> bytes:
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(descriptor, readable.set)
    try:
        await readable.wait()
    finally:
        loop.remove_reader(descriptor)
    return os.read(descriptor, _CHUNK_BYTES)
