"""The environment, user, directory and output that a service's commands run with."""

import os
import pwd
from collections.abc import Generator
from contextlib import contextmanager
from typing import Any

from ...config.settings import ServiceSettings
from ...domain.fingerprints import fingerprint
from ..recording.events import FailureEvent
from ..system.paths import open_tracing_owners

# These are systemd's words to the daemon, not to its children.
_NOT_INHERITED = (
    "NOTIFY_SOCKET",
    "WATCHDOG_USEC",
    "WATCHDOG_PID",
    "LISTEN_FDS",
    "LISTEN_PID",
    "LISTEN_FDNAMES",
)


def account(user: str) -> pwd.struct_passwd:
    try:
        return pwd.getpwuid(int(user)) if user.isdecimal() else pwd.getpwnam(user)
    except (KeyError, OverflowError):
        raise OSError(f"there is no user {user!r}") from None


def process_options(settings: ServiceSettings, extra_environment: dict[str, str]) -> dict[str, Any]:
    """For `Children.spawn`. Raises OSError if the user is unknown."""
    environment = {name: value for name, value in os.environ.items() if name not in _NOT_INHERITED}
    options: dict[str, Any] = {"cwd": settings.directory}
    if settings.user:
        user = account(settings.user)
        environment |= {"HOME": user.pw_dir, "USER": user.pw_name, "LOGNAME": user.pw_name}
        if user.pw_uid != os.geteuid():
            groups = os.getgrouplist(user.pw_name, user.pw_gid)
            options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": groups}
    return options | {"env": environment | settings.env | extra_environment}


@contextmanager
def output_options(settings: ServiceSettings) -> Generator[tuple[dict[str, Any], str | None]]:
    """Output goes straight to its file, never through us. If that fails it is inherited, with the reason."""
    if settings.output is None:
        yield {}, None
        return
    try:
        settings.output.parent.mkdir(parents=True, exist_ok=True)
        new = not settings.output.exists()
        descriptor, owners = open_tracing_owners(
            settings.output, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o640
        )
    except OSError as error:
        yield {}, f"cannot open {settings.output}: {error.strerror}; its output goes to the daemon's"
        return
    try:
        os.set_blocking(descriptor, True)
        if new and len(owners) == 1 and os.geteuid() == 0:
            # In another user's folder, only a file of theirs can be opened safely the next time.
            os.fchown(descriptor, owners.pop(), -1)
        yield {"stdout": descriptor, "stderr": descriptor}, None
    finally:
        os.close(descriptor)


def launch_failure(program: str, cause: OSError | str) -> FailureEvent:
    if isinstance(cause, OSError):
        place = f" ({cause.filename})" if cause.filename and cause.filename != program else ""
        cause = f"{cause.strerror or cause}{place}"
    message = f"cannot start {program}: {cause}"
    return FailureEvent("start", "launch", message, fingerprint(message))
