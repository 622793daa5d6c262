"""Mark all processes of a run, so that they are recognised after they detach or lose their parent.

The mark is a random number in the soft limit RLIMIT_LOCKS, which Linux has not enforced since 2.4.25. A limit
survives fork, exec, setsid and a change of user, and anyone can read it in /proc. The mark in the environment
is only a second choice, because PostgreSQL, nginx and others overwrite their environment with their title.
"""

import re
import resource
from contextlib import suppress

from .procfs import environment, read_file

RUN_VARIABLE = "FIELDWATCH_RUN"

_RLIMIT_LOCKS = 10
# The mark is this many hex digits of the run's token: 60 bits, which fit a limit on every platform.
_MARK_DIGITS = 15
_LIMIT_LINE = re.compile(rb"^Max file locks +(\d+)", re.MULTILINE)


def mark_for(token: str) -> str:
    return token[:_MARK_DIGITS]


def mark_this_process(token: str) -> None:
    """Called in a new child, before it runs the service. A finite hard limit leaves it unmarked."""
    with suppress(ValueError, OSError):
        resource.setrlimit(_RLIMIT_LOCKS, (int(mark_for(token), 16), resource.RLIM_INFINITY))


def mark_in_limits(pid: int) -> str | None:
    found = _LIMIT_LINE.search(read_file(f"/proc/{pid}/limits"))
    return f"{int(found[1]):0{_MARK_DIGITS}x}" if found else None


def mark_in_environment(pid: int) -> str | None:
    return mark_for(environment(pid).get(RUN_VARIABLE, "")) or None
