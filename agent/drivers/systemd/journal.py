"""Read systemd's records of some units from the journal."""

import asyncio
import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack

from ...system.children import Children, Exit
from .programs import Unavailable, environment, first_line, output_of
from .records import FIELDS, Position, Record, parse_record

_JOURNALCTL = ("journalctl", "--system", "--quiet", "--output=json", f"--output-fields={','.join(FIELDS)}")
_CHUNK = 16384


async def journal_end(children: Children) -> Position:
    """The position of the last record. This also checks access: without it, the journal looks empty."""
    lines = (await output_of(children, *_JOURNALCTL, "--lines=1")).splitlines()
    if not lines or not (last := parse_record(lines[-1])):
        raise Unavailable("journalctl shows no system records")
    return last.position


async def read_journal(
    children: Children, units: Iterable[str], start: Position, take: Callable[[Record], None], *, follow: bool
) -> None:
    """Pass records to `take` until the journal ends, or forever with `follow`. `start` may be repeated."""
    # Not --after-cursor: where the cursor's record is gone or filtered out, that drops the next one.
    command = [*_JOURNALCTL, "--no-tail", f"--cursor={start.cursor}", *["--follow"] * follow]
    # The kernel vouches for _PID, so no other process can put failures in a unit's name.
    command += ["_PID=1", *(f"UNIT={unit}" for unit in sorted(units))]
    ended: asyncio.Future[Exit] = asyncio.get_running_loop().create_future()
    with ExitStack() as undo:
        try:
            errors = os.memfd_create("errors")
            undo.callback(os.close, errors)
            output, theirs = os.pipe()
            undo.callback(os.close, output)
            with open(theirs, "wb", buffering=0) as stdout:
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
        await _read_lines(output, take)
        exit = await ended
        if follow or exit.code != 0:
            raise Unavailable(f"journalctl {exit}: {first_line(os.pread(errors, _CHUNK, 0))}".rstrip(": "))


async def _read_lines(descriptor: int, take: Callable[[Record], None]) -> None:
    """A chunk at each turn of the loop, so that a long backlog delays nothing else."""
    loop, readable, rest = asyncio.get_running_loop(), asyncio.Event(), b""
    os.set_blocking(descriptor, False)
    loop.add_reader(descriptor, readable.set)
    try:
        while await readable.wait():
            readable.clear()
            try:
                chunk = os.read(descriptor, _CHUNK)
            except BlockingIOError:
                continue
            if not chunk:
                return
            *lines, rest = (rest + chunk).split(b"\n")
            for record in filter(None, map(parse_record, lines)):
                take(record)
    finally:
        loop.remove_reader(descriptor)
