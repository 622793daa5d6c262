"""Settings that supervise the programs of a supervisord.conf."""

import os
import platform
import re
import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..common import BadInput
from .draft import Draft
from .supervisord_syntax import Section, Unreadable, read_sections

Note = Callable[[str], None]

_MAX_PROCESSES = 1000
_OWN_OUTPUT = re.compile(r"|auto|syslog|/dev/std(out|err)|/(dev|proc/(self|1))/fd/[12]", re.IGNORECASE)
_OTHER_SECTIONS = {
    "eventlistener": "left out: no events here; memory_limit and probe do the work of memmon and httpok",
    "fcgi-program": "left out: fieldwatch opens no FastCGI sockets",
    **dict.fromkeys(
        ("unix_http_server", "inet_http_server", "supervisorctl", "rpcinterface", "ctlplugin"),
        "left out: fieldwatch has its own control socket, and control_group opens it to others",
    ),
}
_ROTATION = "output files are not rotated; have logrotate do it, with copytruncate"
_REMARKS = {
    "priority": "priority: all services start at once, and one that starts too early is retried",
    "umask": "umask: the daemon's own applies",
    **{
        f"std{stream}_logfile_{limit}": _ROTATION
        for stream in ("out", "err")
        for limit in ("maxbytes", "backups")
    },
}


@dataclass(frozen=True)
class _Shared:
    """What [supervisord] hands down to every program."""

    names: dict[str, str | int]
    environment: dict[str, str]
    user: str
    directory: Path


def add_programs(draft: Draft, path: Path) -> None:
    names: dict[str, str | int] = {f"ENV_{name}": value for name, value in os.environ.items()}
    names["host_node_name"] = platform.node()
    try:
        sections, ignored = read_sections(path, names)
        top = Section(sections.pop("supervisord", {}), names)
        environment = top.environment()
        directory = Path(os.path.abspath(path.parent / os.path.expanduser(top.text("directory"))))
        shared = _Shared(top.names, environment, top.text("user"), directory)
        members = {
            title.removeprefix("group:").strip(): Section(options, top.names).items("programs")
            for title, options in sections.items()
            if title.startswith("group:")
        }
    except Unreadable as error:
        raise BadInput(f"{path}: {error}") from None
    for pattern in ignored:
        draft.note("[include]", f"nothing was read from {pattern}")
    _note_variables(top, lambda remark: draft.note("[supervisord]", remark))
    if top.unread:
        draft.note("[supervisord]", f"no counterpart for {', '.join(top.unread)}")
    for title, options in sections.items():
        kind, _, name = (part.strip() for part in title.partition(":"))
        if kind == "program":
            for group in [group for group in members if name in members[group]] or [name]:
                _add_program(draft, options, name, group, shared)
        elif kind == "group" and name in members:
            draft.note(f"[{title}]", "a group is only a prefix of names here; commands take one service")
            for program in members[name]:
                if not {f"program:{program}", f"fcgi-program:{program}"} & sections.keys():
                    draft.note(f"[{title}]", f"there is no program {program}")
        else:
            draft.note(f"[{title}]", _OTHER_SECTIONS.get(kind, "left out: no counterpart"))


def _add_program(draft: Draft, options: dict[str, str], program: str, group: str, shared: _Shared) -> None:
    section, remarks = Section(options, shared.names), list[str]()
    try:
        services = list(_processes(section, program, group, shared, remarks.append))
        starts = section.flag("autostart", True)
    except Unreadable as error:
        draft.note(program, f"left out: {error}")
        return
    if not starts:
        remarks.append("autostart=false, so it is written as a comment: fieldwatch starts all that it knows")
    remarks += [_REMARKS.get(key, f"no counterpart for {key}") for key in section.unread]
    for remark in remarks:
        draft.note(program, remark)
    for name, settings in services:
        draft.add(name, settings, active=starts)


def _processes(
    section: Section, program: str, group: str, shared: _Shared, note: Note
) -> Iterator[tuple[str, dict[str, object]]]:
    section.names |= {"program_name": program, "group_name": group}
    count, first = section.number("numprocs", 1) or 0, section.number("numprocs_start") or 0
    if not 0 < count <= _MAX_PROCESSES:
        raise Unreadable(f"numprocs is not from 1 to {_MAX_PROCESSES}")
    names = section.names | {"numprocs": count}
    for number in range(first, first + count):
        section.names = names | {"process_num": number}
        own = section.environment()
        name = section.text("process_name", "%(program_name)s")
        # Copies of one program often tell themselves apart by this.
        identity = {"SUPERVISOR_PROCESS_NAME": name} if count > 1 else {}
        settings = {
            "command": _command(section),
            "directory": str(shared.directory / os.path.expanduser(section.text("directory"))),
            "user": section.text("user") or shared.user,
            "output": _output(section, shared.directory, note),
            "expected_exits": _exit_codes(section),
            "env": identity | shared.environment | own,
            "restart": _restart(section, note),
        }
        _note_variables(section, note)
        yield (
            name if name == group else f"{group}:{name}",
            {key: value for key, value in settings.items() if value},
        )


def _command(section: Section) -> list[str]:
    text = section.text("command")
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise Unreadable(f"command cannot be split into words: {str(error).lower()}") from None
    if not words:
        raise Unreadable("it has no command")
    return words


def _exit_codes(section: Section) -> list[int]:
    codes = section.items("exitcodes", "0")
    if not all(re.fullmatch(r"\d{1,3}", code, re.ASCII) and int(code) < 256 for code in codes):
        raise Unreadable("exitcodes is not a list of numbers from 0 to 255")
    return list(map(int, codes))


def _restart(section: Section, note: Note) -> dict[str, object]:
    if section.text("autorestart", "unexpected").lower() == "unexpected":
        restart: dict[str, object] = {"when": "on-failure"}
    else:
        restart = {"when": "always" if section.flag("autorestart", True) else "never"}
    settling, retries = section.number("startsecs"), section.number("startretries")
    # With startsecs=0 supervisord never gives up, while stable_after = "0s" would turn off our backoff.
    if settling or (settling is None and retries is not None):
        restart["stable_after"] = f"{settling or 1}s"
    if retries is not None and settling != 0:
        restart["give_up_after"] = max(1, retries)
        if not retries:
            note("startretries=0 became give_up_after = 1, the least there is")
    elif settling != 0 and restart["when"] != "never":
        note("retried for ever, with backoff; for supervisord's default, set restart.give_up_after = 3")
    if (patience := section.number("stopwaitsecs")) is not None:
        restart["stop_timeout"] = f"{patience}s"
    if (signal := section.text("stopsignal", "TERM").upper().removeprefix("SIG")) not in ("TERM", "15"):
        note(f"stopsignal={signal}: it gets SIGTERM instead")
    section.flag("killasgroup", False)
    if not section.flag("stopasgroup", False):
        note("a stop signals its child processes too, as with stopasgroup=true")
    return restart


def _output(section: Section, directory: Path, note: Note) -> str | None:
    merged = section.flag("redirect_stderr", False)
    output, errors = section.text("stdout_logfile"), section.text("stderr_logfile")
    streams = [output] if merged else [output, errors]
    kept = [each for each in streams if each.lower() not in ("none", "off", os.devnull)]
    files = [each for each in kept if not _OWN_OUTPUT.fullmatch(each)]
    if not kept:
        return os.devnull
    if not files:
        if any(each.lower() in ("", "auto", "syslog") for each in kept):
            note("its output joins the daemon's own; set output for a file")
        return None
    if len(set(streams)) > 1:
        note(f"both output streams go to its {'stdout' if files[0] == output else 'stderr'}_logfile")
    note(_ROTATION)
    return str(directory / os.path.expanduser(files[0]))


def _note_variables(section: Section, note: Note) -> None:
    for name in sorted(section.from_shell):
        note(f"%({name})s is written out, with the value that it has in this shell")
