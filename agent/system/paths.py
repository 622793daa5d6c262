"""Open files safely where other users own part of the path.

Such a user can replace their part with a link, and so point a root daemon at a file like /etc/shadow. A file
is therefore opened only if each of those users could open it too, or if it really lies below their folder.
"""

import errno
import os
import stat
from pathlib import Path
from typing import NamedTuple

# The kernel's own limit on symbolic links in one path.
_MAX_LINKS = 40


class _Opened(NamedTuple):
    descriptor: int
    owners: set[int]
    """The users, other than root and the daemon's, who own a part of the path or the file."""
    is_linked: bool = False
    """Whether the last part of the path was a symbolic link, which can choose any file name."""


def open_tracing_owners(path: Path, flags: int, mode: int = 0o600) -> tuple[int, set[int]]:
    """Returns the descriptor, and the users besides root and the daemon's who own a part of the path.

    Only opening for writing is checked against those users. `open_for_reading` checks a read.
    """
    opened = _open(path, flags, mode)
    return opened.descriptor, opened.owners


def open_for_reading(path: Path) -> int:
    """Open a regular file. Raises PermissionError if a user may have redirected the path to it."""
    descriptor, owners, is_linked = _open(path, os.O_RDONLY, 0)
    if not all(
        _may_read(uid, descriptor) or (not is_linked and _is_below(uid, descriptor)) for uid in owners
    ):
        os.close(descriptor)
        raise PermissionError(errno.EACCES, "a user who cannot read it controls its path", str(path))
    return descriptor


def _open(path: Path, flags: int, mode: int) -> _Opened:
    """Each part is opened from the one before it, so none can be swapped after its check. Never blocks."""
    parts, owners, links, is_linked = list(reversed(path.absolute().parts[1:])), set[int](), 0, False
    current = os.open("/", os.O_PATH)
    try:
        while parts:
            name = parts.pop()
            try:
                child = os.open(name, os.O_PATH | os.O_NOFOLLOW, dir_fd=current)
            except FileNotFoundError:
                if parts or not flags & os.O_CREAT:
                    raise
                _check_writable(_Opened(current, owners, is_linked), path)
                return _Opened(os.open(name, flags | os.O_EXCL, mode, dir_fd=current), owners)
            status = os.fstat(child)
            owners |= {status.st_uid} - {0, os.geteuid()}
            if stat.S_ISLNK(status.st_mode):
                is_linked |= not parts
                # The links in /proc, such as the one behind /dev/stdout, lead to open files and not to paths.
                if not parts and status.st_dev == os.stat("/proc/self").st_dev:
                    os.close(child)
                    child = os.open(name, os.O_PATH, dir_fd=current)
                else:
                    target = os.readlink("", dir_fd=child)
                    os.close(child)
                    if (links := links + 1) > _MAX_LINKS:
                        raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))
                    parts += reversed(Path(target).parts)
                    continue
            os.close(current)
            current = child
        if flags & os.O_EXCL:
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
        if flags & os.O_ACCMODE != os.O_RDONLY:
            # A folder is opened only to create files with fixed names in it, so a link to it chooses no name.
            chose_name = is_linked and not flags & os.O_DIRECTORY
            _check_writable(_Opened(current, owners, chose_name), path)
        elif not stat.S_ISREG(os.fstat(current).st_mode):
            raise OSError(errno.EINVAL, "not a regular file")
        reopening = flags & ~os.O_CREAT | os.O_NONBLOCK | os.O_NOCTTY
        return _Opened(os.open(f"/proc/self/fd/{current}", reopening), owners, is_linked)
    finally:
        os.close(current)


def open_folder(path: Path) -> int:
    """An O_PATH descriptor of a folder in which the daemon may create files."""
    return _open(path, os.O_PATH | os.O_DIRECTORY | os.O_WRONLY, 0).descriptor


def _check_writable(target: _Opened, path: Path) -> None:
    for uid in target.owners:
        if _permits(uid, os.fstat(target.descriptor), stat.S_IWOTH):
            continue
        if target.is_linked or not _is_below(uid, target.descriptor):
            raise PermissionError(errno.EACCES, "a user who cannot write it controls its path", str(path))


def _is_below(uid: int, descriptor: int) -> bool:
    """Whether the file's only name is below a folder of this user's, who could then replace it anyway."""
    status = os.fstat(descriptor)
    if not stat.S_ISDIR(status.st_mode) and status.st_nlink != 1:
        return False
    # Read after the count of links, so that removing a hard link in between is noticed too.
    real = os.readlink(f"/proc/self/fd/{descriptor}")
    return not real.endswith(" (deleted)") and any(each.lstat().st_uid == uid for each in Path(real).parents)


def _may_read(uid: int, descriptor: int) -> bool:
    real = Path(os.readlink(f"/proc/self/fd/{descriptor}"))
    for folder in real.parents:
        status = folder.stat()
        if status.st_uid == uid:
            break
        if not _permits(uid, status, stat.S_IXOTH):
            return os.fstat(descriptor).st_uid == uid
    return _permits(uid, os.fstat(descriptor), stat.S_IROTH)


def _permits(uid: int, target: os.stat_result, others_bit: int) -> bool:
    """Whether the user owns the file, or has the permission through its group's or others' mode bits."""
    import pwd

    if target.st_uid == uid or target.st_mode & others_bit:
        return True
    try:
        user = pwd.getpwuid(uid)
    except KeyError:
        return False
    return bool(target.st_mode & others_bit << 3) and target.st_gid in os.getgrouplist(
        user.pw_name, user.pw_gid
    )
