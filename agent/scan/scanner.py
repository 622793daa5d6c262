"""Sort a journal's entries by boot and by unit, in one pass."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from ..drivers.systemd.records import Entry, Message, Position
from ..drivers.systemd.units import UnitState
from .history import UnitHistory, UnitInBoot, UnitKey

# Boots overlap in a journal of several hosts, or where a clock was wrong. Older ones are closed.
_MAX_OPEN_BOOTS = 64
# Units with a new name at each start: one for each connection, `systemd-run` call or container health check.
_SINGLE_USE_UNIT = re.compile(
    r"@\d+-(\d+-\d+|.*:)|\Arun-(u\d+|p\d+-i\d+|r[0-9a-f]{32})\.|@[0-9a-f]{32}\.|\A[0-9a-f]{64}[.-]|\Adbus-:"
)
# Distributions give ordinary users IDs of four digits or more. journald keeps separate files for those.
_MAX_SYSTEM_UID_DIGITS = 3
# An initrd hands over within seconds, or an hour if it waits for a password.
_MAX_INITRD_MICROSECONDS = 3600 * 10**6
# If the wall clock gains more seconds than this in one boot, it began wrong, as on a host without a battery.
_MAX_SUSPENSION = 365 * 86400


@dataclass
class JournalPast:
    """What a journal tells about the units of its hosts."""

    units: list[UnitHistory]
    start: float
    end: float
    """The times of the oldest and newest entries, in seconds since 1970."""
    boots: int
    entries: int
    hostnames: dict[str, str]
    """By machine ID."""
    is_reversed: bool
    """Most entries are older than the one before them."""
    out_of_order: int
    """systemd's records that were skipped, because they repeat or precede an earlier one."""
    notes: list[str] = field(default_factory=list[str])


class _Boot:
    def __init__(self, first: Entry) -> None:
        self.id, self.machine = first.boot, first.machine
        self.first = first.position
        self.first_of_system: Position | None = None
        """Users' journal files often reach further back than the system's, which holds systemd's records."""
        self.last = first
        self.has_unit_records = False
        self.units: dict[tuple[str, str], UnitInBoot] = {}
        """By name and user."""


class JournalScanner:
    """Give it the entries in the journal's order with `read`, then call `finish`."""

    def __init__(self, find_end_of_boot: Callable[[str], Position | None] | None = None) -> None:
        """`find_end_of_boot` is needed if the entries are only a selection from the journal."""
        self._find_end_of_boot = find_end_of_boot
        self._open_boots: dict[str, _Boot] = {}
        self._histories: dict[UnitKey, UnitHistory] = {}
        self._timers: set[UnitKey] = set()
        self._hostnames: dict[str, str] = {}
        self._start: float | None = None
        self._end: float | None = None
        self._boots = self._entries = self._out_of_order = 0
        self._previous = self._forward = self._backward = 0
        """The latest entry's monotonic time, and how often that has risen and fallen."""

    def read(self, entries: Iterable[Entry]) -> None:
        boot, previous = None, self._previous
        for entry in entries:
            self._entries += 1
            if boot is None or entry.boot != boot.id:
                boot = self._open_boots.get(entry.boot) or self._open_boot(entry)
            if entry.monotonic >= boot.last.monotonic:
                boot.last = entry
            self._forward += entry.monotonic > previous
            self._backward += entry.monotonic < previous
            previous = entry.monotonic
            if boot.first_of_system is None and len(entry.sender_uid) <= _MAX_SYSTEM_UID_DIGITS:
                boot.first_of_system = entry.position
            # Any process can name a unit, so the sender decides. An export may have left the sender out.
            if entry.unit and entry.sender_pid in ("1", ""):
                self._read_record(boot, entry, entry.unit, "")
            elif entry.user_unit and entry.sender_name in ("systemd", ""):
                self._read_record(boot, entry, entry.user_unit, entry.sender_uid or "unknown")
            elif entry.sender_unit:
                user_unit = entry.sender_user_unit
                name = (user_unit, entry.sender_uid) if user_unit else (entry.sender_unit, "")
                if unit := boot.units.get(name) or self._add_unit(boot, *name):
                    unit.output.append((entry.message, entry.realtime))
        self._previous = previous

    def has_boot(self, boot: str) -> bool:
        return boot in self._open_boots

    def finish(
        self, now: Position | None = None, states: Mapping[str, UnitState] | None = None
    ) -> JournalPast:
        """For a live journal, `now` is where reading stopped, and `states` describes the units then."""
        for boot in self._open_boots.values():
            if now and boot.id == now.boot:
                self._apply_states(boot, states or {})
                self._close_boot(boot, now)
            else:
                self._close_boot(boot)
        for key, history in self._histories.items():
            # A job that has never succeeded looks like a service that cannot start, but for its timer.
            if history.is_job is None and key in self._timers and not history.has_run:
                history.is_job = True
        return JournalPast(
            units=[
                history
                for key, history in self._histories.items()
                if key.machine in self._hostnames and (history.runs or history.samples)
            ],
            start=self._start or 0.0,
            end=self._end or 0.0,
            boots=self._boots,
            entries=self._entries,
            hostnames=self._hostnames,
            is_reversed=self._backward > self._forward,
            out_of_order=self._out_of_order,
        )

    def _read_record(self, boot: _Boot, entry: Entry, name: str, user: str) -> None:
        boot.has_unit_records = True
        if entry.machine != boot.machine and entry.machine and entry.monotonic < _MAX_INITRD_MICROSECONDS:
            # The boot began in an initrd, which may make up a machine ID. Its units are of no interest.
            boot.machine, boot.units = entry.machine, {}
        unit = boot.units.get((name, user)) or self._add_unit(boot, name, user)
        if unit is None:
            if name.endswith(".timer") and not _SINGLE_USE_UNIT.search(name):
                self._timers.add(UnitKey(name.removesuffix(".timer") + ".service", user, boot.machine))
            return
        record, previous = entry.to_record(), unit.tracker.position
        position = record.position
        if previous and (position.monotonic < previous.monotonic or previous.cursor == position.cursor != ""):
            self._out_of_order += 1
            return
        unit.read(record)
        if record.message_id == Message.STOPPED and name.startswith("user@"):
            # A user's manager stops all its running units. Any other ended earlier, without a record.
            for (_, owner), other in boot.units.items():
                if name == f"user@{owner}.service":
                    other.stop_counting()

    def _add_unit(self, boot: _Boot, name: str, user: str) -> UnitInBoot | None:
        if not name.endswith(".service") or _SINGLE_USE_UNIT.search(name):
            return None
        key = UnitKey(name, user, boot.machine)
        history = self._histories.get(key) or self._histories.setdefault(key, UnitHistory(key))
        unit = boot.units[name, user] = UnitInBoot(history, (not user and boot.first_of_system) or boot.first)
        return unit

    def _open_boot(self, first: Entry) -> _Boot:
        if len(self._open_boots) == _MAX_OPEN_BOOTS:
            self._close_boot(self._open_boots.pop(next(iter(self._open_boots))))
        previous = next(
            (each for each in reversed(self._open_boots.values()) if each.machine == first.machine), None
        )
        for unit in previous.units.values() if previous else ():
            unit.forget_output()
        self._boots += 1
        return self._open_boots.setdefault(first.boot, _Boot(first))

    def _apply_states(self, boot: _Boot, states: Mapping[str, UnitState]) -> None:
        for name, state in states.items():
            unit = boot.units.get((name, "")) or self._add_unit(boot, name, "")
            if unit is None or state.load_state != "loaded":
                continue
            unit.history.is_job = state.is_job
            unit.history.is_init_script |= state.is_init_script
            if state.is_down or state.sub_state == "exited":
                unit.stop_counting()
            elif state.is_up and not state.muted:
                unit.history.logs_ends = True
                if unit.is_unseen:
                    unit.assume_running(state.running_since)

    def _close_boot(self, boot: _Boot, now: Position | None = None) -> None:
        end = now or boot.last.position
        if not now and self._find_end_of_boot and any(unit.is_active for unit in boot.units.values()):
            end = self._find_end_of_boot(boot.id) or end
        for (_, user), unit in boot.units.items():
            # A unit that writes output, and is neither started nor stopped, runs throughout.
            if unit.is_unseen and (unit.output or unit.has_written) and boot.has_unit_records and not user:
                unit.assume_running()
            # The rest of a failure that is being logged right now is left to whoever reads on.
            unit.close(end, conclude=now is None)
        first = boot.first_of_system or boot.first
        start = first.time
        if end.time - start > end.monotonic - first.monotonic + _MAX_SUSPENSION:
            start = end.time - (end.monotonic - first.monotonic)
        self._start = min(start, self._start or start)
        self._end = max(end.time, self._end or end.time)
        self._hostnames[boot.machine] = boot.last.hostname or self._hostnames.get(boot.machine, "")
