"""A unit's present state, as `systemctl show` gives it."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

_OTHER_TYPES = re.compile(r"\.(socket|target|timer|path|mount|automount|swap|device|slice|scope)\Z")
_NAME = re.compile(r"[\w:.\\-]+(@[\w:.@\\-]+)?\.service", re.ASCII)
_MAX_NAME_LENGTH = 255
_LOG_LEVEL_INFO = 6
_NOT_SET = 2**64 - 1


def full_name(unit: str) -> str:
    return unit if unit.endswith(".service") or _OTHER_TYPES.search(unit) else f"{unit}.service"


def name_problem(unit: str) -> str | None:
    """Why no service can have this name. One such name would make systemctl refuse a whole query."""
    if _OTHER_TYPES.search(unit):
        return f"{unit} is not a service; name the .service unit that does the work"
    if unit.endswith("@.service"):
        return f"{unit} is a template; name an instance, as in {unit.replace('@.', '@main.')}"
    return None if _NAME.fullmatch(unit) and len(unit) <= _MAX_NAME_LENGTH else f"{unit} is not a unit's name"


def show_command(units: Sequence[str], properties: Iterable[str]) -> list[str]:
    return ["systemctl", "show", f"--property={','.join(properties)}", "--", *units]


def parse_properties(output: bytes) -> list[dict[str, str]]:
    """The output of `systemctl show`, as one dictionary for each unit, in the order requested."""
    blocks = output.decode(errors="replace").strip().split("\n\n")
    return [dict(re.findall(r"^(\w+)=(.*)", block, re.MULTILINE)) for block in blocks if block]


PROPERTIES = (
    *("Id", "LoadState", "ActiveState", "SubState", "Result", "InvocationID", "MainPID", "ControlGroup"),
    *("ActiveEnterTimestampMonotonic", "CPUUsageNSec", "LogLevelMax"),
)


class UnitState(NamedTuple):
    name: str
    """The name that the journal uses, even if the unit was requested by an alias."""
    load_state: str
    active_state: str
    sub_state: str
    result: str
    invocation: str
    pid: int | None
    cgroup: str
    active_since: float
    cpu: float | None
    muted: bool

    @classmethod
    def of(cls, shown: dict[str, str]) -> Self:
        name, load_state, active_state, sub_state, result, invocation, pid, cgroup, since, cpu, level = (
            shown.get(each, "") for each in PROPERTIES
        )
        return cls(
            *(name, load_state, active_state, sub_state, result, invocation),
            pid=_number(pid) or None,
            cgroup=cgroup,
            active_since=(_number(since) or 0) / 1e6,
            cpu=cpu_seconds(cpu),
            muted=level.isdecimal() and int(level) < _LOG_LEVEL_INFO,
        )

    @property
    def is_up(self) -> bool:
        return self.active_state in ("active", "reloading", "refreshing")

    @property
    def awaits_restart(self) -> bool:
        return self.sub_state.startswith("auto-restart")

    @property
    def is_down(self) -> bool:
        return self.active_state in ("inactive", "failed") or self.awaits_restart

    @property
    def problem(self) -> str | None:
        """Why the unit cannot be watched."""
        if self.muted:
            return (
                f"LogLevelMax= keeps the stops and failures of {self.name} out of the journal; set it to info"
            )
        if self.load_state == "loaded" or not self.is_down:
            return None
        if self.load_state == "not-found":
            return f"there is no unit {self.name}; `systemctl list-unit-files` names them"
        return f"{self.name} is not loaded ({self.load_state}); see `systemctl status {self.name}`"


def cpu_seconds(nanoseconds: str) -> float | None:
    number = _number(nanoseconds)
    return None if number in (None, _NOT_SET) else number / 1e9


def _number(text: str) -> int | None:
    return int(text) if text.isdecimal() else None
