"""Run systemctl and journalctl."""

import asyncio
import os

from ...system.children import Children
from ...system.commands import run_command

# Beyond the 25 s after which systemctl itself gives up on systemd.
_PATIENCE = 30.0
_MAX_OUTPUT = 2**22


class Unavailable(Exception):
    """The message is fit to show as a service's problem."""


def environment() -> dict[str, str]:
    """Colours would spoil the JSON, and newer versions would report their exit to our own notify socket."""
    inherited = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
    return inherited | {"SYSTEMD_COLORS": "0"}


async def output_of(children: Children, *command: str) -> bytes:
    try:
        async with asyncio.timeout(_PATIENCE):
            finished = await run_command(children, command, keep=_MAX_OUTPUT, env=environment())
    except TimeoutError:
        raise Unavailable(f"{command[0]} did not answer within {_PATIENCE:.0f} s") from None
    except OSError as error:
        raise Unavailable(f"cannot run {command[0]}: {error.strerror or error}") from None
    if finished.exit.code != 0:
        raise Unavailable(f"{command[0]} {finished.exit}: {first_line(finished.errors or finished.output)}")
    return finished.output


def first_line(printed: bytes) -> str:
    """These programs give the cause first, and advice after it."""
    return printed.decode(errors="replace").strip().partition("\n")[0][:300]
