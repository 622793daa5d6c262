"""Keep the daemon's resident memory low under glibc. Other C libraries need no telling."""

import ctypes
from contextlib import suppress

_MAX_ARENAS = -8


def share_one_heap() -> None:
    """Before threads start, or each gets a heap of its own, which is never given back."""
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_MAX_ARENAS, 1)


def trim_heap() -> None:
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
