"""Run systemctl and journalctl from the daemon."""

import asyncio
import os

from ...system.children import Children
from ...system.commands import run_command

# Longer than the 25 s after which systemctl gives up by itself, with a better message.
_COMMAND_TIMEOUT = 30.0
# Enough for the properties of thousands of units.
_MAX_OUTPUT_BYTES = 2**22
_MAX_MESSAGE_LENGTH = 300


class Unavailable(Exception):
    """systemctl or journalctl failed. The message can be shown to an operator."""


def environment() -> dict[str, str]:
    """The environment for systemctl and journalctl.

    Colours would break the JSON, and newer versions would report their exit to the daemon's notify socket.
    """
    inherited = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
    return inherited | {"SYSTEMD_COLORS": "0"}


async def output_of(
    children: Children, *command: str, given: bytes = b"", timeout: float = _COMMAND_TIMEOUT
) -> bytes:
    """Run the command and return its standard output. Raises Unavailable if it fails."""
    try:
        async with asyncio.timeout(timeout):
            finished = await run_command(
                children, command, given=given, keep=_MAX_OUTPUT_BYTES, env=environment()
            )
    except TimeoutError:
        raise Unavailable(f"{command[0]} did not answer within {timeout:.0f} s") from None
    except OSError as error:
        raise Unavailable(f"cannot run {command[0]}: {error.strerror or error}") from None
    if finished.exit.code != 0:
        raise Unavailable(f"{command[0]} {finished.exit}: {first_line(finished.errors or finished.output)}")
    return finished.output


def first_line(printed: bytes) -> str:
    """The cause of an error: systemd's programs print it first, and advice after it."""
    return printed.decode(errors="replace").strip().partition("\n")[0][:_MAX_MESSAGE_LENGTH]


async def host_is_going_down(children: Children) -> bool:
    """Whether systemd is shutting the host down, rather than stopping only the daemon."""
    try:
        state = await output_of(children, "systemctl", "show", "--property=SystemState")
    except Unavailable:
        return False
    return state.strip() == b"SystemState=stopping"
