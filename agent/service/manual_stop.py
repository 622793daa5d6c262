"""Remember that an operator stopped a service, through restarts of the daemon and faults of its database."""

import logging
import os
from contextlib import suppress

from ...domain.changes import Held
from ..host import Host

log = logging.getLogger(__name__)


class ManualStop:
    def __init__(self, host: Host, service: str, *, stored: bool) -> None:
        self._host, self._service = host, service
        # The file serves a daemon that cannot read the database. No service's name contains a "+".
        self._marker = host.files.runs / f"{service}+stopped"
        self.active = stored or os.path.exists(self._marker)
        self.inherited = self.active
        """Whether it was active when this daemon started."""

    def set(self, active: bool) -> None:
        if active == self.active:
            return
        self.active = active
        self._host.record(Held(self._service, active))
        try:
            if active:
                self._marker.parent.mkdir(0o700, exist_ok=True)
                self._marker.touch(0o600)
            else:
                with suppress(FileNotFoundError, NotADirectoryError):
                    self._marker.unlink()
        except OSError as error:
            log.warning("cannot update %s: %s", self._marker, error.strerror)

    def correct_record(self, *, stored: bool) -> None:
        if stored != self.active:
            self._host.record(Held(self._service, self.active))
