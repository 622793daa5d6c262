"""Keep the daemon's resident memory low under glibc. Other C libraries lack these calls."""

import ctypes
from contextlib import suppress

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Call this before threads start. Otherwise each gets a heap of its own, which is never freed."""
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def trim_heap() -> None:
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
