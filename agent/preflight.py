"""Find settings that are valid, but would not work as intended on this host."""

import grp
import os
import re
import shutil
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import cast

import msgspec

from ..config.errors import Keys
from ..config.settings import Section, ServiceSettings, Settings
from ..config.values import Regex
from ..store.files import describe_access
from .drivers.launching import account, check_output
from .system.env_file import read_env_file
from .system.paths import open_for_reading

Problem = tuple[Keys, str]
"""A setting, and what is wrong with it."""

_VARIABLE = re.compile(r"\$\{([A-Za-z_]\w*)[^{}]*\}|\$([A-Za-z_]\w*)")
_INSTANCE = re.compile(r"(?<!\$)\{instance(?:\+\d+)?\}")
_SHELLS = {"ash", "bash", "dash", "fish", "ksh", "runuser", "sh", "su", "zsh"}
_SHELL_OPERATORS = {"|", "||", "&", "&&", "<", ">", ">>", "2>&1"}
_NO_SHELL = 'because no shell runs it; write the command as ["sh", "-c", "exec ..."]'


def find_problems(settings: Settings) -> Iterator[Problem]:
    if cause := describe_access(settings.database):
        yield ("database",), f"this user cannot run the daemon: {cause}"
    try:
        if settings.control_group:
            grp.getgrnam(settings.control_group)
    except KeyError:
        yield ("control_group",), f"there is no group {settings.control_group!r}"
    if settings.textfile and not os.path.isdir(settings.textfile.parent):
        yield ("textfile",), f"there is no folder {settings.textfile.parent}"
    for name, service in settings.services.items():
        for find in (_file_problems, _launch_problems, _restart_problems):
            yield from ((("services", name, *keys), message) for keys, message in find(service))
    yield from _shared_file_problems(settings)
    yield from _shared_probe_problems(settings)
    if any(service.container for service in settings.services.values()):
        from .drivers.containers.checks import container_problems

        for name, message in container_problems(settings.services):
            yield ("services", name, "container"), message


def _shared_file_problems(settings: Settings) -> Iterator[Problem]:
    """A line in a file does not say which service wrote it."""
    users: dict[tuple[str, Path, object], list[str]] = {}
    for name, service in settings.services.items():
        # Different patterns can tell the services' lines apart.
        files = {("logs", log.path, (log.pattern, log.ignore)) for log in service.logs if log.path}
        if service.output and not str(service.output).startswith(("/dev/", "/proc/")):
            users.setdefault(("output", service.output, None), []).append(name)
        for file in sorted(files, key=str):
            users.setdefault(file, []).append(name)
    effects = {
        "logs": "each error in it is a failure of each of them",
        "output": "one's crash can get its cause from another's lines",
    }
    for (key, path, _), names in users.items():
        if len(names) > 1:
            message = f"{len(names)} services share {path}, so {effects[key]}; give each its own file"
            yield ("services", names[0], key), message


def _shared_probe_problems(settings: Settings) -> Iterator[Problem]:
    """Two services with one probe address usually mean that `{instance}` was left out."""
    users: dict[object, list[str]] = {}
    for name, service in settings.services.items():
        if (probe := service.probe) and (target := probe.http or probe.tcp):
            users.setdefault((target, *probe.headers.items()), []).append(name)
    for first, *others in users.values():
        if others:
            message = f"{others[0]} is probed at the same address, so one's answer can hide the other's hang"
            yield ("services", first, "probe"), message


def _file_problems(service: ServiceSettings) -> Iterator[Problem]:
    if service.directory and not os.path.isdir(service.directory):
        yield ("directory",), f"there is no folder {service.directory}"
    if service.output and (problem := check_output(service.output)):
        yield ("output",), problem
    if (address := service.report_socket or "").startswith("/") and not os.path.isdir(Path(address).parent):
        yield ("report_socket",), f"there is no folder {Path(address).parent}"
    if path := service.release_from and service.release_from.file:
        try:
            os.close(open_for_reading(path))
        except OSError as error:
            yield ("release_from", "file"), f"cannot read {path}: {error.strerror}"


def _launch_problems(service: ServiceSettings) -> Iterator[Problem]:
    try:
        if service.user and os.geteuid() not in (0, account(service.user).pw_uid):
            yield ("user",), f"only root can start it as {service.user}"
    except OSError as error:
        yield ("user",), str(error)
    from_file = dict[str, str]()
    try:
        from_file = read_env_file(service.env_file) if service.env_file else {}
    except OSError as error:
        yield ("env_file",), str(error)
    environment = os.environ | from_file | service.env
    for name, value in from_file.items():
        # The message names only the key, since even a part of the value is secret.
        if _unexpanded_variable(value, environment):
            yield ("env_file",), f"the value of {name} refers to a variable, which is not expanded"
    commands = _commands(service)
    for keys, words in commands.items():
        yield from ((keys, problem) for problem in _command_problems(words, service.directory, environment))
    for keys, text in _texts(service, ()):
        if placeholder := _INSTANCE.search(text):
            yield keys, f"{placeholder[0]} is replaced only in a service that sets `instances`"
        if keys not in commands and (variable := _unexpanded_variable(text, environment)):
            yield keys, f"{variable} is not expanded; write its value"


def _commands(service: ServiceSettings) -> dict[Keys, Sequence[str]]:
    commands: dict[Keys, Sequence[str] | None] = {
        ("command",): service.command,
        ("restart", "command"): service.restart.command,
        ("restart", "stop_command"): service.restart.stop_command,
        ("probe", "exec"): service.probe and service.probe.exec,
        ("release_from", "command"): service.release_from and service.release_from.command,
    }
    return {keys: words for keys, words in commands.items() if words}


def _command_problems(words: Sequence[str], directory: Path | None, env: dict[str, str]) -> Iterator[str]:
    program = str((directory or Path()) / words[0]) if "/" in words[0] else words[0]
    if shutil.which(program, path=env.get("PATH")) is None:
        yield f"cannot find an executable {words[0]}"
    if _runs_shell_script(words):
        return
    # A variable in capitals is probably meant for a shell, even if it is not set here.
    names = {*env, *re.findall(r"\$([A-Z][A-Z_]+)\b", " ".join(words))}
    if variable := _unexpanded_variable(" ".join(words), names):
        yield f"{variable} is not expanded, {_NO_SHELL}"
    elif operator := next((word for word in words if word in _SHELL_OPERATORS), None):
        yield f"{operator} is passed to the program as an argument, {_NO_SHELL}"


def _runs_shell_script(words: Sequence[str]) -> bool:
    has_shell = any(os.path.basename(word) in _SHELLS for word in words)
    return has_shell and any(re.fullmatch("-[a-z]*c[a-z]*", word) for word in words)


def _unexpanded_variable(text: str, names: Collection[str]) -> str | None:
    """The first ${NAME}, or $NAME of a known variable. Any other $ may well be part of a password."""
    for braced, bare in _VARIABLE.findall(text):
        if braced or bare in names:
            return f"${{{braced}}}" if braced else f"${bare}"
    return None


def _texts(value: object, keys: Keys) -> Iterator[tuple[Keys, str]]:
    """Every text and path in the settings, other than regular expressions."""
    if isinstance(value, Section):
        value = msgspec.structs.asdict(value)
    if isinstance(value, dict):
        for key, each in cast("dict[str, object]", value).items():
            yield from _texts(each, (*keys, key))
    elif isinstance(value, tuple):
        for each in cast("tuple[object, ...]", value):
            yield from _texts(each, keys)
    elif isinstance(value, str | Path) and not isinstance(value, Regex):
        yield keys, str(value)


def _restart_problems(service: ServiceSettings) -> Iterator[Problem]:
    restart, is_watched_process = service.restart, bool(service.pidfile or service.match)
    exit_is_judged_here = service.command or is_watched_process
    if exit_is_judged_here and restart.when == "on-failure" and 0 not in service.expected_exits:
        message = "an exit with code 0 counts as a crash, and is restarted; add expected_exits = [0]"
        yield ("restart", "when"), message
    if (service.probe or service.memory_limit) and is_watched_process and not restart.command:
        yield ("restart", "command"), "is not set, so a hang is recorded but the service is not restarted"
