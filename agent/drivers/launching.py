"""The environment, user, directory and output that a service's commands run with."""

import errno
import os
import pwd
import shutil
from collections.abc import Generator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...config.settings import ServiceSettings
from ...domain.fingerprints import fingerprint
from ..recording.events import FailureEvent
from ..system.env_file import read_env_file
from ..system.paths import open_folder, open_tracing_owners

# systemd sets these for the daemon's own unit (systemd.exec(5)). A service that inherited them would write
# into the daemon's state folder, answer its watchdog or read its credentials.
_SYSTEMD_VARIABLES = frozenset(
    [
        *(
            f"{kind}_DIRECTORY"
            for kind in ("CACHE", "CONFIGURATION", "CREDENTIALS", "LOGS", "RUNTIME", "STATE")
        ),
        *("NOTIFY_SOCKET", "WATCHDOG_PID", "WATCHDOG_USEC", "FDSTORE"),
        *("LISTEN_FDNAMES", "LISTEN_FDS", "LISTEN_PID", "LISTEN_PIDFDID"),
        *("INVOCATION_ID", "DEBUG_INVOCATION", "JOURNAL_STREAM", "LOG_NAMESPACE"),
        *("MAINPID", "MAINPIDFDID", "MANAGERPID", "MANAGERPIDFDID", "SYSTEMD_EXEC_PID"),
        *("MEMORY_PRESSURE_WATCH", "MEMORY_PRESSURE_WRITE"),
        *("TRIGGER_PATH", "TRIGGER_UNIT", "TRIGGER_TIMER_MONOTONIC_USEC", "TRIGGER_TIMER_REALTIME_USEC"),
    ]
)


def account(user: str) -> pwd.struct_passwd:
    """Look up a user by name or number. Raises OSError if there is none."""
    try:
        return pwd.getpwuid(int(user)) if user.isdecimal() else pwd.getpwnam(user)
    except (KeyError, OverflowError):
        raise OSError(f"there is no user {user!r}") from None


def process_options(settings: ServiceSettings, extra_environment: dict[str, str]) -> dict[str, Any]:
    """Options for `Children.spawn`. Raises OSError for an unknown user or an unusable `env_file`."""
    environment = {name: value for name, value in os.environ.items() if name not in _SYSTEMD_VARIABLES}
    options: dict[str, Any] = {"cwd": settings.directory}
    if settings.umask:
        options["umask"] = int(settings.umask, 8)
    if settings.user:
        user = account(settings.user)
        environment |= {"HOME": user.pw_dir, "USER": user.pw_name, "LOGNAME": user.pw_name}
        if user.pw_uid != os.geteuid():
            groups = os.getgrouplist(user.pw_name, user.pw_gid)
            options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": groups}
    if settings.env_file:
        environment |= read_env_file(settings.env_file)
    return options | {"env": environment | settings.env | extra_environment}


def launch_problem(settings: ServiceSettings) -> str | None:
    """Returns why the service's `command` is sure to fail if it is started now, or None."""
    if not settings.command:
        return None
    try:
        environment = process_options(settings, {})["env"]
    except OSError as error:
        return str(error)
    folder, program = settings.directory or Path(), settings.command[0]
    if not os.path.isdir(folder):
        return f"there is no folder {folder}"
    # The program is looked up after the change of directory.
    prefixes = [""] if "/" in program else os.get_exec_path(environment)
    found = any(shutil.which((folder / prefix / program).absolute()) for prefix in prefixes)
    return None if found else f"cannot find an executable {program}"


@contextmanager
def output_options(settings: ServiceSettings) -> Generator[tuple[dict[str, Any], str | None]]:
    """Yields the options that send a process's output straight to its file, and a problem to show.

    If the file cannot be opened, the service still starts, and shares the daemon's output.
    """
    if settings.output is None:
        yield {}, None
        return
    try:
        descriptor = _open_output(settings.output, settings.user)
    except OSError as error:
        yield {}, _output_problem(settings.output, error)
        return
    try:
        os.set_blocking(descriptor, True)
        yield {"stdout": descriptor, "stderr": descriptor}, None
    finally:
        os.close(descriptor)


def check_output(path: Path) -> str | None:
    """The problem that `output_options` would meet, found without creating or writing anything."""
    existing = next(each for each in (path, *path.parents) if os.path.exists(each))
    try:
        if existing != path:
            os.close(open_folder(existing))
        elif path.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        else:
            os.close(open_tracing_owners(path, os.O_PATH | os.O_WRONLY)[0])
        if not os.access(existing, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    except OSError as error:
        return _output_problem(path, error)
    return None


def _open_output(path: Path, user: str | None) -> int:
    _make_folder(path.parent)
    with suppress(FileNotFoundError):
        return open_tracing_owners(path, os.O_WRONLY | os.O_APPEND)[0]
    descriptor, owners = open_tracing_owners(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_EXCL, 0o640)
    # A new file goes to the service's user, or else to the folder's owner. An existing one keeps its owner.
    with suppress(OSError):
        if os.geteuid() == 0:
            if user:
                os.fchown(descriptor, account(user).pw_uid, account(user).pw_gid)
            elif len(owners) == 1:
                os.fchown(descriptor, owners.pop(), -1)
    return descriptor


def _make_folder(path: Path) -> None:
    if os.path.exists(path):
        return
    _make_folder(path.parent)
    parent = open_folder(path.parent)
    try:
        with suppress(FileExistsError):
            os.mkdir(path.name, dir_fd=parent)
    finally:
        os.close(parent)


def _output_problem(path: Path, error: OSError) -> str:
    return f"cannot open {path}: {error.strerror}; its output goes to the daemon's"


def launch_failure(program: str, cause: OSError | str) -> FailureEvent:
    """The failure to record when a program cannot be started."""
    if isinstance(cause, OSError):
        filename = f" ({cause.filename})" if cause.filename and cause.filename != program else ""
        cause = f"{cause.strerror or cause}{filename}"
    message = f"cannot start {program}: {cause}"
    return FailureEvent("start", "launch", message, fingerprint(message))
