"""The daemon's record, as the plans need it. Nothing is opened unless a plan names a service."""

from functools import cached_property
from pathlib import Path

import click

from ...config.loading import nearest
from ...config.settings import Settings, TimeBase
from ...domain.records import Totals
from ...store.reading import StoredHistory, only_release, read_history, service_names
from ...store.resuming import read_totals
from ...tracker.history import History
from ...tracker.stored import history_of, present_release
from ..common import BadInput, read_settings, reading, require_service

service_option = click.option(
    "--service", metavar="NAME", help="Take the figures from this service's record."
)
release_option = click.option(
    "--release", metavar="NAME", help="The release to judge. Default: the present one."
)


class Live:
    def __init__(self, settings_path: Path) -> None:
        self._path = settings_path

    @cached_property
    def settings(self) -> Settings:
        return read_settings(self._path)

    def time_base(self, service: str) -> TimeBase:
        configured = self.settings.services.get(service)
        return configured.time_base if configured else "uptime"

    def objective(self, service: str) -> float | None:
        configured = self.settings.services.get(service)
        return configured.objective if configured else None

    def stored(self, service: str, time_base: TimeBase, first_only: bool = False) -> StoredHistory:
        with reading(self.settings) as db:
            require_service(service, {*self.settings.services, *service_names(db)})
            return read_history(db, service, time_base, first_only=first_only)

    def observed(self, service: str, time_base: TimeBase, first_only: bool = False) -> History:
        """The whole record, which must have some exposure."""
        history = history_of(self.stored(service, time_base, first_only=first_only))
        if history.end == 0:
            remedy = "report them through the client" if time_base == "uses" else "let the daemon watch it"
            raise BadInput(
                f"{service} has nothing on its {time_base} clock yet; {remedy}, or type the figures"
            )
        return history

    def release(self, service: str, time_base: TimeBase, name: str | None) -> tuple[str | None, History]:
        """The named release or the present one; the whole record if no release is named now."""
        whole = self.stored(service, time_base)
        if name is None:
            present = present_release(whole)
            return present.name, present.history
        known = {span.name for span in whole.releases if span.name is not None}
        if name not in known:
            raise BadInput(f"{service} has no release {name!r}; {nearest(name, known)}")
        return name, history_of(only_release(whole, name))

    def totals(self, service: str) -> Totals | None:
        with reading(self.settings) as db:
            totals = read_totals(db, {}, set())
        require_service(service, {*self.settings.services, *totals})
        return totals.get(service)
