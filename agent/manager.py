"""Keep the set of services in line with the settings, touching only those that have changed."""

import asyncio
import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress

from ..config.settings import ServiceSettings
from ..domain.records import Outcome
from ..store.connections import open_for_reading
from ..store.files import StoreError
from ..store.resuming import Saved, read_saved
from .drivers.launching import launch_problem
from .drivers.registry import found_by
from .drivers.run_file import RunFile
from .host import Host
from .service.dependencies import Dependencies, in_stop_order
from .service.service import Service
from .system.procfs import reread

log = logging.getLogger(__name__)


class ServiceManager:
    def __init__(self, host: Host) -> None:
        self.services: dict[str, Service] = {}
        self._host = host

    def objection(self, wanted: Mapping[str, ServiceSettings]) -> str | None:
        """Returns why these settings would take away a working service, which they could not start again."""
        for name, settings in wanted.items():
            service = self.services.get(name)
            if service and service.lifecycle.up and settings != service.settings:
                problem = launch_problem(settings)
                if problem and problem != launch_problem(service.settings):
                    return f"{name} could not start again: {problem}"
        return None

    async def apply(self, wanted: Mapping[str, ServiceSettings]) -> str:
        """Returns what changed, in words."""
        services = self.services
        changed = [name for name in services if name in wanted and wanted[name] != services[name].settings]
        replaced = [name for name in changed if found_by(wanted[name]) != found_by(services[name].settings)]
        removed = [name for name in services if name not in wanted]
        added = [name for name in wanted if name not in services]
        await self.retire(removed + replaced, "reload", stop=True)
        for name in removed:
            del services[name]
        if replaced:
            with suppress(StoreError):
                await self._host.stored()
        new = self._attach({name: wanted[name] for name in added + replaced})
        Dependencies.link(services, wanted)
        for service in in_stop_order(services[name] for name in changed if name not in replaced):
            service.reconfigure(wanted[service.name])
        self._host.process_table.refresh()
        for service in new:
            service.begin()
            # Starting hundreds takes a while, and the first ones may need the event loop meanwhile.
            await asyncio.sleep(0)
        news = {"added": added, "changed": changed, "removed": removed}
        return "; ".join(f"{verb} {', '.join(names)}" for verb, names in news.items() if names)

    def begin_retiring(self, names: Iterable[str], reason: Outcome, *, stop: bool) -> None:
        for service in in_stop_order(self.services[name] for name in names):
            service.begin_retiring(reason, stop=stop)

    async def retire(self, names: list[str], reason: Outcome, *, stop: bool) -> None:
        self.begin_retiring(names, reason, stop=stop)
        await asyncio.gather(*[self._retire(self.services[name]) for name in names])

    def warn_of_strays(self) -> None:
        """A service that the settings no longer name is not stopped, since the file may be the wrong one."""
        for path in self._host.files.runs.glob("*"):
            note = None if path.name in self.services else RunFile(path.parent, path.name).read()
            if note and note.token and note.main and reread(note.main):
                log.warning("%s left the settings, but still runs as process %d", path.name, note.main[0])

    async def _retire(self, service: Service) -> None:
        try:
            async with asyncio.timeout(service.dependencies.max_stop_seconds):
                await service.retire()
        except TimeoutError:
            log.error("%s: left while still %s", service.name, service.lifecycle.state)

    def _attach(self, wanted: Mapping[str, ServiceSettings]) -> list[Service]:
        saved = self._read_saved(wanted) if wanted else {}
        new = [Service(self._host, name, wanted[name], saved.get(name, Saved())) for name in wanted]
        for service in new:
            self.services[service.name] = service
            service.attach()
        return new

    def _read_saved(self, names: Iterable[str]) -> dict[str, Saved]:
        """Waits only briefly for a lock, because waiting blocks the event loop."""
        try:
            with open_for_reading(self._host.files.database, timeout=0.2) as db:
                return {name: read_saved(db, name) for name in names}
        except StoreError as error:
            log.error("starting without the saved state: %s", error)
            return {}
