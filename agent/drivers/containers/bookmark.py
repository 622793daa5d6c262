"""Keep a container's state tracker in the record, so that the next daemon goes on where this one stopped."""

import math
import time

import msgspec

from ....domain.changes import Bookmarked
from ...host import Host
from ..base import Listener
from .state_tracker import ContainerStateTracker, Position

# Seconds after which a quiet container's position is saved, so that the next daemon has little to read.
_MAX_POSITION_AGE = 3600.0


class Bookmark:
    def __init__(self, host: Host, service: Listener, container: str) -> None:
        self._host, self._service, self._stream = host, service.name, f"container:{container}"
        try:
            self.tracker = msgspec.json.decode(
                service.saved.bookmarks.get(self._stream, ""), type=ContainerStateTracker
            )
        except msgspec.DecodeError:
            self.tracker = ContainerStateTracker(Position(math.floor(time.time())))
        self._saved_state, self._saved_position = self._state(), self.tracker.position.since

    def save(self, *, defer: bool = False) -> None:
        self._saved_state, self._saved_position = self._state(), self.tracker.position.since
        encoded = msgspec.json.encode(self.tracker).decode()
        self._host.record(Bookmarked(self._service, self._stream, encoded), defer=defer)

    def save_if_changed(self) -> bool:
        """Podman reports every health check, and an event without news must cost no write."""
        if changed := self._state() != self._saved_state:
            self.save()
        return changed

    def save_if_old(self) -> None:
        if self.tracker.position.since - self._saved_position > _MAX_POSITION_AGE:
            self.save(defer=True)

    def _state(self) -> bytes:
        return msgspec.json.encode(msgspec.structs.replace(self.tracker, position=None))
