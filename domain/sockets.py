"""Gives a Unix socket a usable address, even if its path is too long for one."""

import os
from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path

# The size of sun_path, less its final NUL.
_MAX_ADDRESS_BYTES = 107


@contextmanager
def socket_address(path: Path) -> Generator[str]:
    if len(os.fsencode(path)) <= _MAX_ADDRESS_BYTES:
        yield str(path)
        return
    directory = os.open(path.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{directory}/{path.name}"
    finally:
        os.close(directory)
