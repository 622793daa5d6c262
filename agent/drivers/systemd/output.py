"""Read what a unit's own processes wrote to the journal."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import aclosing, suppress
from typing import NamedTuple, Self

from ....config.settings import ServiceSettings
from ...recording.events import FailureEvent
from ...system.children import Children
from .journal import JOURNALCTL, journal_end, read_entries
from .programs import Unavailable, output_of
from .records import Entry, Position, parse_entry
from .units import UnitState, parse_properties, show_command

# Enough for a long Java stack trace.
LAST_OUTPUT_LINES = 200
# Not --system: journald keeps the output of a service with an ordinary user's ID in that user's journal.
_OUTPUT = (*JOURNALCTL, "--all", "--output-fields=MESSAGE,PRIORITY,_PID,_SYSTEMD_INVOCATION_ID")
# The failure's record waits for its last output, so a slow journal is given up on after this many seconds.
_LAST_OUTPUT_TIMEOUT = 5.0


class OutputRecord(NamedTuple):
    """One journal entry from a unit's process. For standard output, that is one line."""

    cursor: str
    time: float
    """Seconds since 1970."""
    text: str
    priority: int | None
    """The syslog level, from 0 (emergency) to 7 (debug)."""
    pid: int | None

    @classmethod
    def of(cls, entry: Entry) -> Self:
        priority, pid = (
            int(text) if text.isdecimal() else None for text in (entry.priority[:1], entry.sender_pid)
        )
        return cls(entry.cursor, entry.realtime / 1e6, entry.text, priority, pid)


async def follow_output(
    children: Children, unit: str, cursor: str | None, take: Callable[[OutputRecord], None]
) -> None:
    """Pass the unit's output after `cursor`, or from now on, to `take`. Raises Unavailable."""
    # The journal knows a unit only by its real name, and `unit` may be an alias.
    shown = parse_properties(await output_of(children, *show_command([unit], ["Id"])))
    name = UnitState.of(shown[0]).name if shown else unit
    end = await journal_end(children)
    cursor = cursor or end.cursor
    command = [*_OUTPUT, "--follow", "--no-tail", f"--cursor={cursor}", f"_SYSTEMD_UNIT={name}"]
    async with aclosing(read_entries(children, command)) as entries:
        async for entry in entries:
            if entry.cursor != cursor:
                take(OutputRecord.of(entry))


def last_output_command(matches: Iterable[str], end: Position) -> list[str]:
    """The command that prints the matching output before `end`, newest first."""
    limits = ("--reverse", f"--lines={LAST_OUTPUT_LINES}", f"--cursor={end.cursor}")
    return [*_OUTPUT, *limits, *matches, f"_BOOT_ID={end.boot}"]


def output_of_run(entries: Iterable[Entry], invocation: str, began: float | None) -> list[OutputRecord]:
    """Select one run's output from a unit's entries, oldest first. `began` is in monotonic seconds.

    journald often cannot tell the invocation of a process that has already exited, or takes the next one.
    """
    selected = [
        entry
        for entry in entries
        if entry.sender_invocation == invocation or (began is not None and entry.position.monotonic >= began)
    ]
    return [OutputRecord.of(entry) for entry in sorted(selected, key=lambda entry: entry.position.monotonic)]


async def read_last_output(children: Children, unit: str, end: Position) -> list[Entry]:
    """The unit's latest entries before `end`, oldest first, or none if they cannot be read in time."""
    command = last_output_command([f"_SYSTEMD_UNIT={unit}"], end)
    with suppress(Unavailable):
        printed = await output_of(children, *command, timeout=_LAST_OUTPUT_TIMEOUT)
        return list(filter(None, map(parse_entry, reversed(printed.splitlines()))))
    return []


def with_last_output(
    event: FailureEvent, output: Sequence[OutputRecord], settings: ServiceSettings | None = None
) -> FailureEvent:
    """Add the output to the failure as evidence, and as its cause if it shows one."""
    if not output:
        return event
    # A daemon whose units never fail need not load the log parsers.
    from ...errors.last_output import OutputLine, explain_with_output

    lines = [OutputLine(record.text, record.time) for record in output]
    return explain_with_output(event, lines, event.time or output[-1].time, settings)
