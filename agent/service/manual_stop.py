"""Whether an operator has stopped a service, which must outlast the daemon and trouble with its database."""

import logging
import os
from contextlib import suppress

from ...domain.changes import Held
from ..host import Host

log = logging.getLogger(__name__)


class ManualStop:
    def __init__(self, host: Host, service: str, *, stored: bool) -> None:
        self._host, self._service = host, service
        # For a daemon that cannot read the database, or must begin a new one. No service's name holds a "+".
        self._marker = host.files.runs / f"{service}+stopped"
        self.inherited = self.stands = stored or os.path.exists(self._marker)

    def set(self, stands: bool) -> None:
        if stands == self.stands:
            return
        self.stands = stands
        self._host.record(Held(self._service, stands))
        try:
            if stands:
                self._marker.parent.mkdir(0o700, exist_ok=True)
                self._marker.touch(0o600)
            else:
                with suppress(FileNotFoundError, NotADirectoryError):
                    self._marker.unlink()
        except OSError as error:
            log.warning("cannot update %s: %s", self._marker, error.strerror)

    def restate(self, *, stored: bool) -> None:
        if stored != self.stands:
            self._host.record(Held(self._service, self.stands))
