"""The daemon: samples its services, answers its control socket, and reloads and stops on signals."""

import asyncio
import logging
import math
import os
import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from ..config.errors import SettingsError
from ..config.loading import load_settings
from ..config.settings import Settings
from ..domain import changes as c
from ..domain.requests import Act, GetStatus, Reload, Reply, Request, SendSignal, SetMaintenance
from ..domain.snapshot import AgentSnapshot, Snapshot
from ..store.files import StateFiles, StoreError
from ..store.writer import Writer
from . import operations
from .control import ControlSocket
from .host import Host, Timer
from .manager import ServiceManager
from .refits import Refits
from .system.clock import MAX_PULSE
from .system.limits import require_descriptors
from .system.notify import notify, watchdog_period

log = logging.getLogger(__name__)

# Reading the clock more often than this would cost more than very short probe timeouts are worth.
_MIN_PULSE = 0.02
# NTP slews smaller errors, so a larger change in the offset means that the clock was set.
_CLOCK_STEP = 2.0
# Compaction waits until the services have started. It has nothing to do more often than once an hour.
_FIRST_COMPACTION, _COMPACT_EVERY = 60.0, 3600.0
# With a slow disk, `status` answers with the totals of the previous commit.
_STATUS_COMMIT_TIMEOUT = 0.2
# Allowed after the services have stopped, for the last commit on a slow disk.
_FINAL_COMMIT_SECONDS = 30.0
_FIXED_WHILE_RUNNING = ("database", "control_group")


class Exporters(Protocol):
    def configure(self, settings: Settings) -> None:
        """Applies the settings. If it raises SettingsError, nothing has changed."""

    def start(self) -> None: ...

    def problems(self) -> dict[str, str | None]: ...


class Daemon:
    def __init__(
        self, path: Path, settings: Settings, files: StateFiles, writer: Writer, exporters: Exporters
    ) -> None:
        """The caller holds the lock, has started the writer, and runs an event loop."""
        self._path, self._settings, self._exporters = path, settings, exporters
        self._host = host = Host(files, writer, settings.sample_interval)
        self._manager = ServiceManager(host)
        self._refits = Refits(host, self._manager.services)
        self._control = ControlSocket(files, self._handle)
        self._sampler, self._pulser = Timer(self._sample), Timer(self._pulse)
        self._stop = asyncio.Event()
        self._changing = asyncio.Lock()
        self._reloads: set[asyncio.Task[Reply]] = set()
        self._settings_problem: str | None = None
        self._failing: set[str] = set()
        self._started = self._last_sample = time.time()
        self._sampled = self._pinged = time.monotonic()
        self._committed = -math.inf
        self._compact_at = self._sampled + _FIRST_COMPACTION
        self._wall_offset = self._started - self._sampled
        self._watchdog_period = watchdog_period()
        host.on_news = self._refits.bring_forward
        host.on_operator_change = self._refits.refit_promptly
        host.clock.on_stall = self._note_stall

    async def run(self) -> None:
        loop = self._host.loop
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self._begin_shutdown)
        loop.add_signal_handler(signal.SIGHUP, self._reload_soon)
        self._host.children.take_charge()
        self._host.record(c.AgentStarted(time.time()))
        self._pulse()
        async with self._changing:
            await self._use(self._settings)
            self._manager.warn_of_strays()
            # The first scrape must find every counter.
            with suppress(StoreError):
                await self._host.stored()
            self._exporters.start()
            await self._control.open()
        notify("READY=1")
        await self._stop.wait()
        await self._shut_down()

    def close(self) -> None:
        self._control.close()
        # The loop closes this pipe before it drops its handlers, and a late SIGCHLD would print a traceback.
        signal.set_wakeup_fd(-1)

    def snapshot(self) -> Snapshot:
        """Returns the present state. Any thread may call this."""
        writer, refits, now = self._host.writer, self._refits, time.monotonic()
        agent = AgentSnapshot(
            started=self._started,
            last_sample=self._last_sample,
            sample_age=now - self._sampled,
            sample_interval=float(self._settings.sample_interval),
            refit_interval=float(self._settings.refit_interval),
            refit_age=now - refits.completed,
            refit_errors=refits.errors,
            refit_problem=refits.problem,
            settings_problem=self._settings_problem,
            database_problem=writer.problem,
            database_bytes=self._host.files.size(),
            damaged_databases=writer.damaged,
            waiting_changes=writer.waiting,
            dropped_failures=writer.dropped,
            stalls=self._host.clock.stalls,
            exporters=self._exporters.problems(),
            export_interval=float(self._settings.export_interval),
        )
        return Snapshot(tuple(service.snapshot() for service in list(self._manager.services.values())), agent)

    async def _use(self, settings: Settings) -> str:
        self._settings, self._host.sample_interval = settings, settings.sample_interval
        probes = [service.probe for service in settings.services.values() if service.probe]
        # The clock is read often enough to notice a stall of the daemon that could make a probe time out.
        deadlines = [
            probe.interval * probe.failures if probe.heartbeat else probe.timeout for probe in probes
        ]
        pulse = min([MAX_PULSE, self._watchdog_period or MAX_PULSE, *(each / 4 for each in deadlines)])
        self._host.clock.now()
        self._host.clock.pulse = max(_MIN_PULSE, pulse)
        self._pulse()
        self._sampler.set(settings.sample_interval)
        changes = await self._manager.apply(settings.services)
        self._refits.configure(settings)
        return changes

    def _begin_shutdown(self) -> None:
        self._stop.set()
        # This cannot wait: the sender may be signalling the services too, and those exits are not crashes.
        if self._settings.on_shutdown == "stop":
            self._manager.begin_retiring(self._manager.services, "shutdown", stop=True)

    async def _shut_down(self) -> None:
        notify("STOPPING=1")
        # Otherwise systemd would kill the daemon at TimeoutStopSec, in the middle of an orderly stop.
        stops = [service.dependencies.max_stop_seconds for service in self._manager.services.values()]
        notify(f"EXTEND_TIMEOUT_USEC={round((max(stops, default=0.0) + _FINAL_COMMIT_SECONDS) * 1e6)}")
        async with self._changing:
            self._control.close()
            leave = self._settings.on_shutdown == "leave" and not await self._host_is_going_down()
            log.info("stopping%s", ", and leaving the services running" if leave else "")
            retiring = self._manager.retire(list(self._manager.services), "shutdown", stop=not leave)
            await asyncio.gather(retiring, self._refits.close())
            self._sampler.cancel()
            self._host.record(c.AgentSeen(time.time()))

    async def _host_is_going_down(self) -> bool:
        """A service that is left running during a host shutdown is killed after its file systems are gone."""
        if "NOTIFY_SOCKET" not in os.environ:
            return False
        from .drivers.systemd.programs import host_is_going_down

        return await host_is_going_down(self._host.children)

    async def _handle(self, request: Request) -> Reply:
        match request:
            case GetStatus():
                await self._commit_for_status()
                return Reply(snapshot=self.snapshot())
            case Reload():
                return await self._reload()
            case Act() | SendSignal() | SetMaintenance():
                return await operations.command(self._host, self._manager.services, request)
            case _:
                return await operations.write(self._host, self._manager.services, request)

    async def _commit_for_status(self) -> None:
        """`status` shows committed totals, so an operator who asks gets a commit of the latest samples."""
        if time.monotonic() - self._committed > 2 * self._host.sample_interval:
            self._committed = time.monotonic()
            with suppress(StoreError, TimeoutError):
                await asyncio.wait_for(self._host.stored(), _STATUS_COMMIT_TIMEOUT)

    def _reload_soon(self) -> None:
        task = self._host.loop.create_task(self._reload())
        self._reloads.add(task)
        task.add_done_callback(self._reloads.discard)

    async def _reload(self) -> Reply:
        async with self._changing:
            if self._stop.is_set():
                return Reply("the daemon is stopping", "failed")
            try:
                settings = load_settings(self._path, to_run=True)
                for key in _FIXED_WHILE_RUNNING:
                    if getattr(settings, key) != getattr(self._settings, key):
                        raise SettingsError(f"{self._path}: {key}: changes only with a restart of the daemon")
                if objection := self._manager.objection(settings.services):
                    raise SettingsError(f"{self._path}: {objection}")
                require_descriptors(settings)
                self._exporters.configure(settings)
            except SettingsError as error:
                self._settings_problem = str(error)
                log.error("the old settings stay in force: %s", error)
                return Reply(f"{error} (the old settings stay in force)", "refused")
            self._settings_problem = None
            message = f"reloaded: {await self._use(settings) or 'no service changed'}"
            log.info("%s", message)
            return Reply(message)

    def _sample(self) -> None:
        host = self._host
        self._sampler.set(host.sample_interval)
        host.children.reap()
        host.process_table.refresh()
        host.oom.sample()
        failing = set[str]()
        for service in list(self._manager.services.values()):
            try:
                service.sample()
            except Exception:
                failing.add(service.name)
                if service.name not in self._failing:
                    log.exception("%s: cannot sample it", service.name)
        self._failing = failing
        host.record(c.AgentSeen(time.time()))
        if not failing:
            self._last_sample, self._sampled = time.time(), time.monotonic()
        self._refits.sample()
        self._commit_if_due()

    def _commit_if_due(self) -> None:
        host, now = self._host, time.monotonic()
        if now >= self._compact_at:
            self._compact_at = now + _COMPACT_EVERY
            host.record(c.Compacted(time.time()), defer=True)
        # Half a sample early, so that a timer's jitter does not postpone the commit by a whole sample.
        due = now - self._committed >= self._settings.commit_period - host.sample_interval / 2
        if due or host.writer.file_is_gone:
            self._committed = now
            host.writer.flush()

    def _pulse(self) -> None:
        self._pulser.set(self._host.clock.pulse)
        now = self._host.clock.now()
        if self._watchdog_period and now - self._pinged >= self._watchdog_period / 2:
            self._pinged = now
            notify("WATCHDOG=1")
        offset, self._wall_offset = self._wall_offset, time.time() - time.monotonic()
        if abs(offset - self._wall_offset) > _CLOCK_STEP and not self._changing.locked():
            log.warning("the wall clock stepped by %+.0f s", self._wall_offset - offset)
            self._refits.reschedule()

    def _note_stall(self, seconds: float) -> None:
        log.warning("the daemon or the host was paused for %.1f s, which counts as unobserved", seconds)
        self._host.record(c.Unobserved(time.time() - seconds, time.time(), "stalled"))
