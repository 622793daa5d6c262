"""A unit's present state, as `systemctl show` gives it."""

import re
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

_OTHER_TYPES = re.compile(r"\.(socket|target|timer|path|mount|automount|swap|device|slice|scope)\Z")
_NAME = re.compile(r"[\w:.\\-]+(@[\w:.@\\-]+)?\.service", re.ASCII)
_MAX_NAME_LENGTH = 255  # systemd's own limit
_LOG_LEVEL_INFO = 6
# How old versions of systemctl print a missing value.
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
    *("ActiveEnterTimestampMonotonic", "InactiveExitTimestampMonotonic", "CPUUsageNSec", "LogLevelMax"),
    *("Type", "SourcePath", "ConsistsOf"),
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
    """The main process, if systemd knows one."""
    cgroup: str
    running_since: float
    """In monotonic seconds. A job's run includes its start."""
    cpu: float | None
    """Seconds used by this invocation, if systemd accounts for them."""
    muted: bool
    """LogLevelMax= drops systemd's own records of the unit."""
    is_job: bool
    """It has Type=oneshot."""
    is_init_script: bool
    parts: tuple[str, ...]
    """The services that name it in PartOf=."""

    @classmethod
    def of(cls, properties: dict[str, str]) -> Self:
        shown = defaultdict(str, properties)
        is_job, level = shown["Type"] == "oneshot", _number(shown["LogLevelMax"])
        since = shown["InactiveExitTimestampMonotonic" if is_job else "ActiveEnterTimestampMonotonic"]
        return cls(
            *(
                shown[name]
                for name in ("Id", "LoadState", "ActiveState", "SubState", "Result", "InvocationID")
            ),
            pid=_number(shown["MainPID"]) or None,
            cgroup=shown["ControlGroup"],
            running_since=(_number(since) or time.monotonic() * 1e6) / 1e6,
            cpu=cpu_seconds(shown["CPUUsageNSec"]),
            muted=level is not None and level < _LOG_LEVEL_INFO,
            is_job=is_job,
            is_init_script="/init.d/" in shown["SourcePath"],
            parts=tuple(sorted(name for name in shown["ConsistsOf"].split() if name.endswith(".service"))),
        )

    @property
    def job_is_working(self) -> bool:
        return self.is_job and self.active_state == "activating" and not self.awaits_restart

    @property
    def advice_without_process(self) -> str:
        """What to tell the operator about a unit that is active (exited), and has no process."""
        problem = f"{self.name} is active, but has no process, so it has no uptime"
        if self.parts:
            return f"{problem}; watch the unit that does the work: {', '.join(self.parts)}"
        return (
            f"{problem}; restart it if its daemon has died, or watch the unit or process that does the work"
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
