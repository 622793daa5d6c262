"""Open paths that other users can redirect, without lending them our rights."""

import errno
import os
import stat
from pathlib import Path

_MAX_LINKS = 40


def open_tracing_owners(path: Path, flags: int, mode: int = 0o600) -> tuple[int, set[int]]:
    """The descriptor, and the users but root and ourselves who own a step of the way or the file.

    Each step is opened from the one before, so nobody can swap one in between. Never blocks.
    """
    steps, owners, links = list(reversed(path.absolute().parts[1:])), set[int](), 0
    here = os.open("/", os.O_PATH)
    try:
        while steps:
            name = steps.pop()
            try:
                there = os.open(name, os.O_PATH | os.O_NOFOLLOW, dir_fd=here)
            except FileNotFoundError:
                if steps or not flags & os.O_CREAT:
                    raise
                _check_writable_by(_strangers(owners), os.fstat(here), path)
                return os.open(name, flags | os.O_EXCL, mode, dir_fd=here), _strangers(owners)
            found = os.fstat(there)
            owners.add(found.st_uid)
            # The links in /proc, such as the one behind /dev/stdout, lead to open files and not to paths.
            if stat.S_ISLNK(found.st_mode) and not steps and found.st_dev == os.stat("/proc/self").st_dev:
                os.close(there)
                there = os.open(name, os.O_PATH, dir_fd=here)
            elif stat.S_ISLNK(found.st_mode):
                target = os.readlink("", dir_fd=there)
                os.close(there)
                if (links := links + 1) > _MAX_LINKS:
                    raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))
                steps += reversed(Path(target).parts)
                continue
            os.close(here)
            here = there
        if flags & os.O_ACCMODE != os.O_RDONLY:
            _check_writable_by(_strangers(owners), os.fstat(here), path)
        elif not stat.S_ISREG(os.fstat(here).st_mode):
            raise OSError(errno.EINVAL, "not a regular file")
        reopening = flags & ~os.O_CREAT | os.O_NONBLOCK | os.O_NOCTTY
        return os.open(f"/proc/self/fd/{here}", reopening), _strangers(owners)
    finally:
        os.close(here)


def open_for_reading(path: Path) -> int:
    """A regular file, unless it is one that a user who controls the way there could not read."""
    descriptor, owners = open_tracing_owners(path, os.O_RDONLY)
    if not all(_may_read(uid, descriptor) for uid in owners):
        os.close(descriptor)
        raise PermissionError(errno.EACCES, "a user who cannot read it controls its path", str(path))
    return descriptor


def _strangers(owners: set[int]) -> set[int]:
    return owners - {0, os.geteuid()}


def _check_writable_by(users: set[int], target: os.stat_result, path: Path) -> None:
    if not all(_permits(uid, target, stat.S_IWOTH) for uid in users):
        raise PermissionError(errno.EACCES, "a user who cannot write it controls its path", str(path))


def _may_read(uid: int, descriptor: int) -> bool:
    real = Path(os.readlink(f"/proc/self/fd/{descriptor}"))
    for folder in real.parents:
        found = folder.stat()
        if found.st_uid == uid:
            break
        if not _permits(uid, found, stat.S_IXOTH):
            return os.fstat(descriptor).st_uid == uid
    return _permits(uid, os.fstat(descriptor), stat.S_IROTH)


def _permits(uid: int, target: os.stat_result, others_bit: int) -> bool:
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
