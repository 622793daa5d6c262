"""Gives the plans the daemon's record. Nothing is opened unless a plan names a service."""

from collections.abc import Generator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from ...config.conversion import nearest
from ...config.settings import Settings, TimeBase
from ...domain.records import Totals
from ...planning.inputs.files import PlanError
from ...store.reading import StoredHistory, only_release, read_history, service_names
from ...store.resuming import read_totals
from ...tracker.history import History
from ...tracker.stored import history_of, present_release
from ..common import BadInput, read_settings, reading, require_service


class DatabaseRecords:
    """Implements planning's ServiceRecords on the settings file and the database."""

    def __init__(self, settings_path: Path) -> None:
        self._path = settings_path

    @cached_property
    def settings(self) -> Settings:
        with _as_plan_error():
            return read_settings(self._path)

    def time_base(self, service: str) -> TimeBase:
        configured = self.settings.services.get(service)
        return configured.time_base if configured else "uptime"

    def objective(self, service: str) -> float | None:
        configured = self.settings.services.get(service)
        return configured.objective if configured else None

    def _stored(self, service: str, time_base: TimeBase, first_only: bool = False) -> StoredHistory:
        with _as_plan_error(), reading(self.settings) as db:
            require_service(service, {*self.settings.services, *service_names(db)})
            return read_history(db, service, time_base, first_only=first_only)

    def history(self, service: str, time_base: TimeBase, first_only: bool = False) -> History:
        history = history_of(self._stored(service, time_base, first_only=first_only))
        if history.end == 0:
            remedy = "report them through the client" if time_base == "uses" else "let the daemon watch it"
            raise PlanError(
                f"{service} has nothing on its {time_base} clock yet; {remedy}, or type the figures"
            )
        return history

    def release(self, service: str, time_base: TimeBase, name: str | None) -> tuple[str | None, History]:
        whole = self._stored(service, time_base)
        if name is None:
            present = present_release(whole)
            return present.name, present.history
        known = {span.name for span in whole.releases if span.name is not None}
        if name not in known:
            raise PlanError(f"{service} has no release {name!r}; {nearest(name, known)}")
        return name, history_of(only_release(whole, name))

    def releases(self, service: str) -> list[tuple[str, int, float]]:
        return [
            (span.name, span.last_failure - span.first_failure, span.end - span.start)
            for span in self._stored(service, self.time_base(service)).releases
            if span.name is not None
        ]

    def totals(self, service: str) -> Totals | None:
        with reading(self.settings) as db:
            totals = read_totals(db, {}, set())
        require_service(service, {*self.settings.services, *totals})
        return totals.get(service)


@contextmanager
def _as_plan_error() -> Generator[None]:
    """Let a plan add the place in its own file to an error about a service."""
    try:
        yield
    except BadInput as error:
        raise PlanError(error.message) from None
