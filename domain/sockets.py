"""Reach the control socket however long its path is."""

import os
from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path

_LONGEST_ADDRESS = 107


@contextmanager
def socket_address(path: Path) -> Generator[str]:
    if len(os.fsencode(path)) <= _LONGEST_ADDRESS:
        yield str(path)
        return
    directory = os.open(path.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{directory}/{path.name}"
    finally:
        os.close(directory)
