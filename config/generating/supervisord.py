"""Generate settings that supervise the programs of a supervisord.conf."""

import os
import platform
import re
import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from ..errors import SettingsError
from ..service_tables import MAX_INSTANCES
from ..signal_names import parse_signal
from .draft import Draft
from .supervisord_syntax import BadOption, IniSection, Names, read_sections

Note = Callable[[str], None]

_DAEMON_OUTPUT = re.compile(r"|auto|syslog|/dev/std(out|err)|/(dev|proc/(self|1))/fd/[12]", re.IGNORECASE)
_OTHER_SECTIONS = {
    "eventlistener": "left out: there are no events; memory_limit and probe replace memmon and httpok",
    "fcgi-program": "left out: fieldwatch opens no FastCGI sockets",
    **dict.fromkeys(
        ("unix_http_server", "inet_http_server", "supervisorctl", "rpcinterface", "ctlplugin"),
        "left out: fieldwatch has its own control socket, and control_group opens it to others",
    ),
}


@dataclass(frozen=True)
class _Inherited:
    """The options of [supervisord] that apply to every program."""

    names: dict[str, str | int]
    """What %(name)s can expand."""
    environment: dict[str, str]
    user: str
    umask: str
    directory: Path


@dataclass(frozen=True)
class _Group:
    name: str
    priority: int | None = None
    """None for the group that supervisord makes of a single program, which has that program's priority."""


@dataclass(frozen=True)
class _Process:
    name: str
    settings: dict[str, object]
    priority: tuple[int, int]
    """Its group's, then its own. Lower ones start first and stop last."""
    comes_up_by_itself: bool
    """False if only an operator starts it, or restarts it after a failure. Then nothing may wait for it."""


def add_programs(draft: Draft, path: Path) -> None:
    """Add a service for each process that supervisord would run."""
    names: dict[str, str | int] = {f"ENV_{name}": value for name, value in os.environ.items()}
    names["host_node_name"] = platform.node()
    try:
        sections, ignored = read_sections(path, names)
        top = IniSection(sections.pop("supervisord", {}), names)
        environment = top.environment()
        directory = Path(os.path.abspath(path.parent / os.path.expanduser(top.text("directory"))))
        inherited = _Inherited(top.names, environment, top.text("user"), top.umask(), directory)
        groups = _groups_by_program(draft, sections, top.names)
    except BadOption as error:
        raise SettingsError(f"{path}: {error}") from None
    for pattern in ignored:
        draft.note("[include]", f"nothing was read from {pattern}")
    _note_variables(top, lambda remark: draft.note("[supervisord]", remark))
    if top.unread:
        draft.note("[supervisord]", f"no counterpart for {', '.join(top.unread)}")
    processes = list[_Process]()
    for title, options in sections.items():
        kind, _, name = (part.strip() for part in title.partition(":"))
        if kind == "program":
            for group in groups.get(name) or [_Group(name)]:
                processes += _convert_program(
                    draft, IniSection(options, inherited.names), name, group, inherited
                )
        elif kind != "group":
            draft.note(f"[{title}]", _OTHER_SECTIONS.get(kind, "left out: no counterpart"))
    _add_in_order(draft, processes)


def _groups_by_program(
    draft: Draft, sections: dict[str, dict[str, str]], names: Names
) -> dict[str, list[_Group]]:
    groups = dict[str, list[_Group]]()
    for title, options in sections.items():
        if title.startswith("group:"):
            section = IniSection(options, names)
            group = _Group(title.removeprefix("group:").strip(), section.priority())
            draft.note(f"[{title}]", "commands take a group as a pattern, such as 'GROUP:*'")
            for program in section.items("programs"):
                groups.setdefault(program, []).append(group)
                if not {f"program:{program}", f"fcgi-program:{program}"} & sections.keys():
                    draft.note(f"[{title}]", f"there is no program {program}")
    return groups


def _add_in_order(draft: Draft, processes: list[_Process]) -> None:
    """Each service goes `after` those of the next lower priority."""
    previous, priority_of = list[str](), attrgetter("priority")
    for _, same_priority in groupby(sorted(processes, key=priority_of), priority_of):
        current = list[str]()
        for process in same_priority:
            name = draft.add(process.name, process.settings, after=previous)
            if name and process.comes_up_by_itself:
                current.append(name)
        if previous:
            draft.note(
                "priority",
                "became `after`, which is stricter: while an earlier service is down, later ones are not "
                "started or restarted; remove it where there is no real dependency",
            )
        previous = current or previous


def _convert_program(
    draft: Draft, section: IniSection, program: str, group: _Group, inherited: _Inherited
) -> list[_Process]:
    remarks = list[str]()
    try:
        processes = list(_processes(section, program, group, inherited, remarks.append))
    except BadOption as error:
        draft.note(program, f"left out: {error}")
        return []
    for remark in remarks + [f"no counterpart for {key}" for key in section.unread]:
        draft.note(program, remark)
    return processes


def _processes(
    section: IniSection, program: str, group: _Group, inherited: _Inherited, note: Note
) -> Iterator[_Process]:
    section.names |= {"program_name": program, "group_name": group.name}
    count, first = section.number("numprocs", 1) or 0, section.number("numprocs_start") or 0
    if not 0 < count <= MAX_INSTANCES:
        raise BadOption(f"numprocs is not from 1 to {MAX_INSTANCES}")
    names, priority = section.names | {"numprocs": count}, section.priority()
    for number in range(first, first + count):
        section.names = names | {"process_num": number}
        environment = section.environment()
        name = section.text("process_name", "%(program_name)s")
        # Copies of one program often use this variable to tell themselves apart.
        identity = {"SUPERVISOR_PROCESS_NAME": name} if count > 1 else {}
        autostart, restart = section.flag("autostart", True), _restart(section, note)
        settings: dict[str, object] = {
            "command": _command(section),
            "directory": str(inherited.directory / os.path.expanduser(section.text("directory"))),
            "user": section.text("user") or inherited.user or None,
            "umask": section.umask() or inherited.umask or None,
            "autostart": None if autostart else False,
            **_output(section, inherited.directory, note),
            "expected_exits": _exit_codes(section),
            "env": (identity | inherited.environment | environment) or None,
            "restart": restart | _stop(section),
        }
        _note_variables(section, note)
        yield _Process(
            name if name == group.name else f"{group.name}:{name}",
            {key: value for key, value in settings.items() if value is not None},
            (priority if group.priority is None else group.priority, priority),
            autostart and restart["when"] != "never",
        )


def _command(section: IniSection) -> list[str]:
    text = section.text("command")
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise BadOption(f"command cannot be split into words: {str(error).lower()}") from None
    if not words:
        raise BadOption("it has no command")
    return words


def _exit_codes(section: IniSection) -> list[int]:
    codes = section.items("exitcodes", "0")
    if not all(re.fullmatch(r"\d{1,3}", code, re.ASCII) and int(code) < 256 for code in codes):
        raise BadOption("exitcodes is not a list of numbers from 0 to 255")
    return list(map(int, codes))


def _restart(section: IniSection, note: Note) -> dict[str, object]:
    if section.text("autorestart", "unexpected").lower() == "unexpected":
        restart: dict[str, object] = {"when": "on-failure"}
    else:
        restart = {"when": "always" if section.flag("autorestart", True) else "never"}
    start_seconds, retries = section.number("startsecs"), section.number("startretries")
    # With startsecs=0 supervisord never gives up, while stable_after = "0s" would turn off our backoff.
    if start_seconds or (start_seconds is None and retries is not None):
        restart["stable_after"] = f"{start_seconds or 1}s"
    if retries is not None and start_seconds != 0:
        restart["give_up_after"] = max(1, retries)
        if not retries:
            note("startretries=0 became give_up_after = 1, the least there is")
    elif start_seconds != 0 and restart["when"] != "never":
        note("retried for ever, with backoff; for supervisord's default, set restart.give_up_after = 3")
    return restart


def _stop(section: IniSection) -> dict[str, object]:
    stop = dict[str, object]()
    try:
        stop_signal = parse_signal(section.text("stopsignal", "TERM")).name
    except ValueError:
        raise BadOption("stopsignal is not a signal") from None
    if stop_signal != "SIGTERM":
        stop["stop_signal"] = stop_signal
    if section.flag("stopasgroup", False):
        stop["stop_scope"] = "tree"
    if (timeout := section.number("stopwaitsecs")) is not None:
        stop["stop_timeout"] = f"{timeout}s"
    # It is read only to validate it: fieldwatch always ends the processes that remain after a stop.
    section.flag("killasgroup", False)
    return stop


def _output(section: IniSection, directory: Path, note: Note) -> dict[str, object]:
    rotations = {stream: _rotation(section, stream) for stream in ("stdout", "stderr")}
    targets = {stream: section.text(f"{stream}_logfile") for stream in rotations}
    if section.flag("redirect_stderr", False):
        del targets["stderr"]
    kept = {
        stream: each for stream, each in targets.items() if each.lower() not in ("none", "off", os.devnull)
    }
    if not kept:
        return {"output": os.devnull}
    stream = next((stream for stream, each in kept.items() if not _DAEMON_OUTPUT.fullmatch(each)), None)
    if stream is None:
        if any(each.lower() in ("", "auto", "syslog") for each in kept.values()):
            note("its output goes where the daemon's does; set output for a file")
        return {}
    if len(set(targets.values())) > 1:
        note(f"both output streams go to its {stream}_logfile")
    return {"output": str(directory / os.path.expanduser(kept[stream]))} | rotations[stream]


def _rotation(section: IniSection, stream: str) -> dict[str, object]:
    limit = section.size(f"{stream}_logfile_maxbytes", "50MB")
    backups = section.number(f"{stream}_logfile_backups", 10)
    if not limit:
        return {}
    unit, size = next(each for each in (("MiB", 2**20), ("KiB", 2**10), ("B", 1)) if limit % each[1] == 0)
    return {"output_max": f"{limit // size}{unit}", "output_backups": backups}


def _note_variables(section: IniSection, note: Note) -> None:
    for name in sorted(section.from_shell):
        note(f"%({name})s is written out, with the value that it has in this shell")
