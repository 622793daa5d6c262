"""Who may speak for a service: root, the daemon's user, and the users that its processes run as."""

import os
import re
from contextlib import suppress

from ..collectors.base import MonitoredService
from ..drivers.launching import account
from ..recording.rate_limits import TokenBucket
from ..system.procfs import ancestors, read_file, read_process

_MAX_PROCESSES = 64
_LOOKS_A_SECOND = 10


class Senders:
    def __init__(self, service: MonitoredService) -> None:
        self._service = service
        self._looks = TokenBucket(_LOOKS_A_SECOND, _LOOKS_A_SECOND)
        self._users = {0, os.geteuid()}

    def run_began(self) -> None:
        """Its last words may be its first, and by then there is no process to look at."""
        self._users = {0, os.geteuid()}
        with suppress(OSError):
            if self._service.settings.user:
                self._users.add(account(self._service.settings.user).pw_uid)
        self._look(None)

    def trusts(self, pid: int, uid: int, now: float) -> bool:
        if uid not in self._users and self._looks.take(now):
            self._look(pid)
        return uid in self._users

    def _look(self, sender: int | None) -> None:
        driver = self._service.driver
        pids = driver.pids()
        with suppress(OSError):
            members = list(filter(None, map(read_process, pids[:_MAX_PROCESSES])))
            # A worker that has just dropped its rights may be newer than our last scan.
            newcomer = read_process(sender) if sender else None
            if newcomer and not set(pids).isdisjoint([newcomer.pid, *ancestors(newcomer)]):
                members.append(newcomer)
            eldest = min(members, key=lambda member: (member.start, member.pid), default=None)
            for member in members:
                # Other sessions below a watched service, such as logins below sshd, are other people.
                if driver.owns_process or (eldest and member.session == eldest.session):
                    self._users.update(_users_of(member.pid))


def _users_of(pid: int) -> list[int]:
    found = re.search(rb"^Uid:\s+(\d+)\s+(\d+)", read_file(f"/proc/{pid}/status"), re.MULTILINE)
    return [int(uid) for uid in found.groups()] if found else []
