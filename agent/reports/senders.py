"""Who may report for a service: root, the daemon's user, and the users that its processes run as."""

import os
import re
from contextlib import suppress

from ..collectors.base import MonitoredService
from ..drivers.launching import account
from ..recording.rate_limits import TokenBucket
from ..system.procfs import ancestors, read_file, read_process

# Limits on the reads of /proc that datagrams from unknown users can cause.
_MAX_PROCESSES = 64
_SCANS_PER_SECOND = 10


class TrustedSenders:
    """The users whose reports are accepted for one service."""

    def __init__(self, service: MonitoredService) -> None:
        self._service = service
        self._scans = TokenBucket(_SCANS_PER_SECOND, _SCANS_PER_SECOND)
        self._users = {0, os.geteuid()}

    def run_began(self) -> None:
        """Learn the users now, because a process may send its only report just before it exits."""
        self._users = {0, os.geteuid()}
        with suppress(OSError):
            if self._service.settings.user:
                self._users.add(account(self._service.settings.user).pw_uid)
        self._scan_users(None)

    def trusts(self, pid: int, uid: int, now: float) -> bool:
        if uid not in self._users and self._scans.take(now):
            self._scan_users(pid)
        return uid in self._users

    def _scan_users(self, sender: int | None) -> None:
        driver = self._service.driver
        pids = driver.pids()
        with suppress(OSError):
            members = list(filter(None, map(read_process, pids[:_MAX_PROCESSES])))
            # A worker that has just dropped its privileges may be newer than the last process scan.
            sending_process = read_process(sender) if sender else None
            if sending_process and not set(pids).isdisjoint(
                [sending_process.pid, *ancestors(sending_process)]
            ):
                members.append(sending_process)
            oldest = min(members, key=lambda member: (member.start, member.pid), default=None)
            for member in members:
                # Other sessions below a watched service, such as logins below sshd, belong to other people.
                if driver.owns_process or (oldest and member.session == oldest.session):
                    self._users.update(_users_of(member.pid))


def _users_of(pid: int) -> list[int]:
    found = re.search(rb"^Uid:\s+(\d+)\s+(\d+)", read_file(f"/proc/{pid}/status"), re.MULTILINE)
    return [int(uid) for uid in found.groups()] if found else []
