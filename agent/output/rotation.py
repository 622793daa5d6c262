"""Rotate a file that a running process appends to.

The process cannot be made to reopen its output, so the lines are copied to NAME.1 and then removed from the
file itself. These functions block, and run on a thread.
"""

import ctypes
import errno
import os
import stat
import threading
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from ..system.paths import open_folder

_FALLOC_FL_COLLAPSE_RANGE = 0x08
# How far back to look for the end of a line. A longer line is split between two files.
_MAX_LINE_BYTES = 65536
# Several services may share one output file.
_one_at_a_time = threading.Lock()


def rotate(descriptor: int, path: Path, limit: int, backups: int) -> None:
    """If the open file has reached `limit` bytes, move its lines to the copies beside `path`.

    Raises OSError, and then removes nothing that has not been copied.
    """
    with _one_at_a_time:
        size = os.fstat(descriptor).st_size
        if size < limit:
            return
        if not backups:
            _remove_start(descriptor, _line_end_before(descriptor, size, limit), limit, None)
            return
        # A burst of output is split into copies of about `limit` bytes, of which the newest are kept.
        count = size // limit
        offsets = [size * part // count for part in range(max(0, count - backups), count + 1)]
        ends = [_line_end_before(descriptor, offset, limit) for offset in offsets]
        folder = open_folder(path.parent)
        try:
            for start, end in pairwise(ends):
                copy = _add_copy(descriptor, start, end, folder, path.name, backups)
                try:
                    if end == ends[-1]:
                        _remove_start(descriptor, end, limit, copy)
                finally:
                    os.close(copy)
        finally:
            os.close(folder)


def _line_end_before(descriptor: int, offset: int, limit: int) -> int:
    """The offset after the last line break before `offset`, or `offset` itself if no break is near."""
    start = max(0, offset - min(limit // 2, _MAX_LINE_BYTES))
    index = os.pread(descriptor, offset - start, start).rfind(b"\n")
    return start + index + 1 if index >= 0 else offset


def _add_copy(source: int, start: int, end: int, folder: int, name: str, backups: int) -> int:
    """Write a range of `source` to NAME.1, after renaming the older copies. Returns its open descriptor."""
    temporary, status = f".{name}.rotating", os.fstat(source)
    with suppress(FileNotFoundError):
        os.unlink(temporary, dir_fd=folder)
    copy = os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600, dir_fd=folder)
    try:
        with suppress(PermissionError):
            os.fchown(copy, status.st_uid, status.st_gid)
        os.fchmod(copy, stat.S_IMODE(status.st_mode) & 0o666)
        if _copy(source, start, end, copy) < end:
            raise OSError(errno.EAGAIN, "another program truncated it meanwhile")
        os.fdatasync(copy)
        for number in range(backups - 1, 0, -1):
            with suppress(FileNotFoundError):
                os.rename(f"{name}.{number}", f"{name}.{number + 1}", src_dir_fd=folder, dst_dir_fd=folder)
        os.rename(temporary, f"{name}.1", src_dir_fd=folder, dst_dir_fd=folder)
    except OSError:
        os.close(copy)
        with suppress(OSError):
            os.unlink(temporary, dir_fd=folder)
        raise
    return copy


def _copy(source: int, start: int, end: int, target: int) -> int:
    """Returns the offset that was reached."""
    while start < end and (sent := os.sendfile(target, source, start, end - start)):
        start += sent
    return start


def _remove_start(descriptor: int, end: int, limit: int, copy: int | None) -> None:
    """Remove the first `end` bytes. Where that is impossible, add the rest to `copy` and empty the file."""
    # The kernel removes whole blocks only, and must leave at least one byte. Under a limit of a few
    # kilobytes, what it leaves would fill the file again.
    block = os.fstatvfs(descriptor).f_bsize
    blocks_end = (end - 1) // block * block
    if blocks_end > 0 and 2 * block <= limit and _collapse(descriptor, blocks_end):
        # What is left of the last block has been copied too. A blank line keeps it from appearing twice.
        os.pwrite(descriptor, b"\n".rjust(end - blocks_end), 0)
        return
    # A line written between the last copy and the truncation is lost, so keep that time short.
    if copy is not None:
        end = _copy(descriptor, end, os.fstat(descriptor).st_size, copy)
        _copy(descriptor, end, os.fstat(descriptor).st_size, copy)
    os.ftruncate(descriptor, 0)


def _collapse(descriptor: int, length: int) -> bool:
    """Cut off the start of a file atomically, so that no append is lost. Only ext4, XFS and F2FS can."""
    libc = ctypes.CDLL(None)
    # musl has no separate function for 64-bit offsets.
    fallocate = getattr(libc, "fallocate64", None) or libc.fallocate
    return fallocate(descriptor, _FALLOC_FL_COLLAPSE_RANGE, ctypes.c_int64(0), ctypes.c_int64(length)) == 0
