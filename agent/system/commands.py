"""Run a short-lived command, and keep the end of its output."""

import asyncio
import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from .children import Children, Exit

_READ_BYTES = 65536


class Finished(NamedTuple):
    exit: Exit
    output: bytes
    errors: bytes

    @property
    def summary(self) -> str:
        """How it ended, with the last line that it printed."""
        lines = (self.errors.strip() or self.output.strip()).decode(errors="replace").splitlines()
        return f"{self.exit}: {lines[-1]}" if lines else str(self.exit)


async def run_command(
    children: Children, command: Sequence[str], *, given: bytes = b"", keep: int = 4096, **options: Any
) -> Finished:
    """Run `command` with `given` on its stdin, and keep the last `keep` bytes of each output stream.

    Cancelling the call, as a timeout does, kills the process group. Raises OSError if it cannot start.
    """
    loop = asyncio.get_running_loop()
    ended: asyncio.Future[Exit] = loop.create_future()
    tails: dict[int, bytearray] = {}

    def drain(descriptor: int) -> None:
        with suppress(BlockingIOError):
            chunk = os.read(descriptor, _READ_BYTES)
            tails[descriptor] += chunk
            del tails[descriptor][:-keep]
            if not chunk:
                loop.remove_reader(descriptor)

    with ExitStack() as ours:
        with ExitStack() as theirs:
            for stream in ("stdout", "stderr"):
                reader, options[stream] = os.pipe()
                theirs.callback(os.close, options[stream])
                ours.callback(os.close, reader)
                ours.callback(loop.remove_reader, reader)
                os.set_blocking(reader, False)
                tails[reader] = bytearray()
                loop.add_reader(reader, drain, reader)
            if given:
                options["stdin"] = os.memfd_create("input")
                theirs.callback(os.close, options["stdin"])
                os.pwrite(options["stdin"], given, 0)
            pid = children.spawn_helper(
                command, lambda exit: None if ended.done() else ended.set_result(exit), **options
            )
        try:
            exit = await ended
        except asyncio.CancelledError:
            children.kill_helper(pid)
            raise
        for reader in tails:
            drain(reader)
    output, errors = map(bytes, tails.values())
    return Finished(exit, output, errors)
