"""Generate settings that watch the host's systemd units."""

import re
import subprocess
from collections.abc import Sequence
from fnmatch import fnmatchcase

from ....config.errors import SettingsError
from ....config.generating.draft import Draft
from ....config.loading import nearest
from .programs import environment, first_line
from .units import (
    PROPERTIES,
    UnitState,
    full_name,
    name_problem,
    parse_properties,
    show_command,
)

# Seconds. systemctl's own D-Bus calls time out after 25, and its error is more useful than ours.
_SYSTEMCTL_TIMEOUT = 60
_SYSTEM_UNITS = re.compile(
    r"systemd-|(serial-|console-|container-)?getty[@.]|user@|dbus(-broker)?\.|fieldwatch[.-]"
)


def add_units(draft: Draft, requested: Sequence[str]) -> None:
    """Add the units with these names or patterns. Without any, add the running and failed services."""
    listing = _run_systemctl(
        "systemctl", "list-units", "--type=service", "--all", "--plain", "--no-legend", "--full"
    )
    rows = map(str.split, listing.decode(errors="replace").splitlines())
    activity = {row[0]: row[2] for row in rows if len(row) > 2 and row[1] == "loaded"}
    running = [unit for unit in activity if activity[unit] != "inactive"]
    named = [full_name(word) for word in requested if not _is_pattern(word)]
    for fault in filter(None, map(name_problem, named)):
        raise SettingsError(fault)
    found = [unit for word in requested if _is_pattern(word) for unit in _matching(word, list(activity))]
    for unit in [] if requested else running:
        if _SYSTEM_UNITS.match(unit):
            draft.note(unit.removesuffix(".service"), "left out as part of the system; name it to watch it")
        else:
            found.append(unit)
    if not (units := named + found):
        return
    properties = parse_properties(
        _run_systemctl(*show_command(units, (*PROPERTIES, "Type", "Restart", "Transient")))
    )
    for unit in {each.get("Id", ""): each for each in properties}.values():
        state = UnitState.of(unit)
        if state.load_state == "not-found" and state.is_down:
            known = (each.removesuffix(".service") for each in activity)
            raise SettingsError(
                f"there is no unit {state.name}; {nearest(state.name.removesuffix('.service'), known)}"
            )
        _add(draft, state, unit, by_name=state.name in named)


def _add(draft: Draft, state: UnitState, properties: dict[str, str], *, by_name: bool) -> None:
    name = state.name.removesuffix(".service")
    oneshot = properties.get("Type") == "oneshot" or state.sub_state == "exited"
    if oneshot and not by_name:
        draft.note(name, "left out, because it has no long-running process")
    elif properties.get("Transient") == "yes" and not by_name:
        draft.note(name, "left out, because it is transient")
    else:
        draft.add(name, {"unit": state.name})
        if state.problem:
            draft.note(name, state.problem)
        elif oneshot:
            draft.note(name, "it has no long-running process, so only failed runs are seen")
        elif properties.get("Restart") == "no":
            draft.note(name, "Restart=no, so a crash is recorded but nothing restarts it")


def _is_pattern(word: str) -> bool:
    return bool(re.search(r"[*?[]", word))


def _matching(pattern: str, units: list[str]) -> list[str]:
    matches = [
        unit for unit in units if fnmatchcase(unit, pattern) or fnmatchcase(unit, f"{pattern}.service")
    ]
    if not matches:
        raise SettingsError(f"no loaded service matches {pattern}; `systemctl list-units --all` names them")
    return matches


def _run_systemctl(*command: str) -> bytes:
    try:
        done = subprocess.run(command, capture_output=True, timeout=_SYSTEMCTL_TIMEOUT, env=environment())
    except (OSError, subprocess.TimeoutExpired) as error:
        cause = error.strerror if isinstance(error, OSError) else "it does not answer"
    else:
        if done.returncode == 0:
            return done.stdout
        cause = first_line(done.stderr).rstrip(".")
    raise SettingsError(f"cannot ask systemctl: {cause}; run this on the host whose units you want to watch")
