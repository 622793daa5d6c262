"""Runs the tracker in a child process with low priority and a time limit.

A service is refitted after news (a failure, a release), when its failure-free time has grown enough to
matter, and at least every `refit_interval`.
"""

import asyncio
import logging
import math
import os
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC
from typing import Any, cast

import msgspec
from apscheduler.schedulers.asyncio import AsyncIOScheduler  # pyright: ignore[reportMissingTypeStubs]

from ..config.durations import format_duration
from ..config.settings import Settings
from ..domain.assessments import Assessment
from ..domain.changes import Assessed
from ..domain.records import Clocks
from ..domain.refits import RefitReply, RefitRequest, RefitTask
from ..store.files import StoreError
from . import staleness
from .host import Host, Timer
from .service.service import Service
from .system.commands import run_command
from .system.heap import trim_heap

log = logging.getLogger(__name__)

# -P keeps the working directory, which others may write to, off the import path.
TRACKER = (sys.executable, "-P", "-m", "fieldwatch.tracker.refit")
# Seconds from news to its refit. Related news gathers meanwhile, and a restarted service gets the CPU first.
_NEWS_DELAY = 2.0
# The pause between two refits. It grows while news keeps coming.
_MIN_DELAY, _MAX_DELAY = 0.5, 30.0
_MIN_RETRY_DELAY, _MAX_RETRY_DELAY = 2.0, 120.0
# The daemon itself updates the bounds of a failure-free service. The tracker only adds restart advice.
_MIN_FAILURE_FREE_INTERVAL = 900.0
# Those bounds are updated when the exposure has grown by this share, so that most scrapes find no change.
_BOUND_STEP = 0.05
_MAX_REPLY_BYTES = 64 * 2**20


@dataclass(slots=True)
class _Fit:
    """A service's latest assessment, as it was made."""

    service: Service
    assessment: Assessment
    clocks: Clocks
    """The service's totals that the assessment rests on."""
    made: float
    check_at: float = 0.0
    """When to look at it again. This and `made` are on the monotonic clock."""


class Refits:
    """Schedules the refits, and gives their results to the services."""

    def __init__(self, host: Host, services: Mapping[str, Service]) -> None:
        self.errors = 0
        self.problem: str | None = None
        self.completed = time.monotonic()
        """When every service was last refitted, on the monotonic clock."""
        self._host, self._services = host, services
        self._scheduler = cast(Any, AsyncIOScheduler(timezone=UTC))
        self._interval = self._timeout = 0.0
        self._wanted: set[str] = set()
        self._fits: dict[str, _Fit] = {}
        self._damaged = host.writer.damaged
        self._task: asyncio.Task[None] | None = None
        self._debounce = Timer(self._start)
        self._due_at = math.inf
        """When `_debounce` starts the next refit, on the monotonic clock."""
        self._releases: dict[str, str | None] = {}
        self._retry = Timer(self._refit_all_now)
        self._retry_delay = _MIN_RETRY_DELAY
        self._delay, self._last_ended = _MIN_DELAY, -math.inf

    def configure(self, settings: Settings) -> None:
        self._interval, self._timeout = settings.refit_interval, settings.refit_timeout
        if self._scheduler.running:
            self._wanted.update(self._services)
        else:
            self._scheduler.start()
            self._assess_new_services()
        self.reschedule()
        if self._wanted:
            self._start()

    def reschedule(self) -> None:
        """Counts intervals from now. The scheduler follows the wall clock, so call this after a step."""
        self._scheduler.add_job(
            self._refit_all,
            "interval",
            seconds=self._interval,
            misfire_grace_time=None,
            id="refit",
            replace_existing=True,
        )

    def sample(self) -> None:
        """Updates the bounds of failure-free services, and refits those whose estimates have gone stale."""
        now = time.monotonic()
        if self._host.writer.damaged != self._damaged:
            # A new record began, so the old estimates no longer describe it.
            self._damaged, self._fits = self._host.writer.damaged, {}
            self._refit_all_now()
        self._refit_changed_releases()
        if self._host.writer.waiting:
            return  # The exposure of a commit in progress is in neither the totals nor the unflushed changes.
        for name, fit in list(self._fits.items()):
            if now < fit.check_at:
                continue
            if self._services.get(name) is not fit.service:
                del self._fits[name]
            elif name not in self._wanted and not self._task and self._needs_refit(fit, now):
                self.bring_forward(name)

    def bring_forward(self, service: str) -> None:
        """Refits a service soon. The delay grows while news keeps coming, so a crash loop costs little."""
        self._fits.pop(service, None)
        self._wanted.add(service)
        if self._task or self._due_at < math.inf:
            return
        idle = time.monotonic() - self._last_ended
        self._delay = _MIN_DELAY if idle > 2 * _MAX_DELAY else min(self._delay * 1.5, _MAX_DELAY)
        self._start_within(max(_NEWS_DELAY, self._delay - idle))

    def refit_promptly(self, service: str) -> None:
        """Refits a service without the delay that a crash loop built up, because an operator is waiting."""
        self._delay = _MIN_DELAY
        self.bring_forward(service)
        if not self._task:
            self._start_within(_NEWS_DELAY)

    async def close(self) -> None:
        self._scheduler.shutdown(wait=False)
        for name, fit in self._fits.items():
            if fit.service.assessment and fit.service.assessment is not fit.assessment:
                self._host.record(Assessed(name, fit.service.assessment))
        self._services, self._fits = dict[str, Service](), {}
        self._debounce.cancel()
        self._retry.cancel()
        if task := self._task:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    def _assess_new_services(self) -> None:
        """A service with no record and no objective needs no tracker yet, which spares most first starts."""
        for name, service in self._services.items():
            if service.saved.is_new and not service.settings.objective and name not in self._wanted:
                empty = Assessment(time.time(), service.settings.time_base, {})
                assessment = staleness.extend(empty, Clocks(), empty.time)
                service.assessed(assessment)
                self._fits[name] = _Fit(service, assessment, Clocks(), time.monotonic())
            else:
                self._wanted.add(name)

    def _refit_changed_releases(self) -> None:
        """Compares the totals, which hold the release whether a setting, command, file or image named it."""
        before, totals = self._releases, self._host.writer.totals
        self._releases = {name: each.release for name, each in totals.items()}
        for name, release in self._releases.items():
            if before.get(name) not in (None, release):
                self.refit_promptly(name)

    def _needs_refit(self, fit: _Fit, now: float) -> bool:
        fit.check_at = now + _MAX_DELAY
        if staleness.is_failure_free(fit.assessment):
            quiet = self._quiet_since(fit)
            fit.check_at = now + min(_BOUND_STEP * (fit.clocks + quiet).uptime, _MIN_FAILURE_FREE_INTERVAL)
            fit.service.assessment = staleness.extend(fit.assessment, quiet, time.time())
            if staleness.passes_objective(fit.service.assessment):
                return True
        return self._staleness(fit) >= 1

    def _staleness(self, fit: _Fit) -> float:
        is_recent = time.monotonic() - fit.made < _MIN_FAILURE_FREE_INTERVAL
        if is_recent and staleness.is_failure_free(fit.assessment):
            return 0.0
        return staleness.measure(fit.assessment, self._quiet_since(fit))

    def _quiet_since(self, fit: _Fit) -> Clocks:
        writer, name = self._host.writer, fit.service.name
        totals = writer.totals.get(name)
        return totals.clocks + writer.unflushed_exposure(name) - fit.clocks if totals else Clocks()

    async def _refit_all(self) -> None:
        """This is a coroutine because the scheduler would call a plain function on another thread."""
        self._refit_all_now()

    def _refit_all_now(self) -> None:
        self._wanted.update(self._services)
        self._start()

    def _start_within(self, seconds: float) -> None:
        if (due_at := time.monotonic() + seconds) < self._due_at:
            self._due_at = due_at
            self._debounce.set(seconds)

    def _start(self) -> None:
        self._debounce.cancel()
        self._due_at = math.inf
        if not self._task:
            # Starting the tracker costs far more than one more service does, so the nearly stale come along.
            self._wanted.update(name for name, fit in self._fits.items() if self._staleness(fit) >= 0.5)
            names, self._wanted = self._wanted & self._services.keys(), set()
            self._task = self._host.loop.create_task(self._refit(sorted(names)))

    async def _refit(self, names: list[str]) -> None:
        whole = len(names) == len(self._services)
        try:
            async with asyncio.timeout(self._timeout):
                problem = await self._ask_tracker(names) if names else None
        except TimeoutError:
            problem = f"the tracker took longer than refit_timeout ({format_duration(self._timeout)})"
        except msgspec.DecodeError as error:
            problem = f"the tracker's answer makes no sense: {error}"
        except (OSError, StoreError) as error:
            problem = f"cannot run the tracker: {error}"
        except Exception as error:
            log.exception("cannot refit")
            problem = f"internal error: {type(error).__name__}"
        finally:
            self._task, self._last_ended = None, time.monotonic()
        trim_heap()
        if problem:
            if problem != self.problem:
                log.error("the refit failed, so the last estimates stay: %s", problem)
            self.errors, self.problem = self.errors + 1, problem
            self._retry.set(self._retry_delay)
            self._retry_delay = min(2 * self._retry_delay, self._interval, _MAX_RETRY_DELAY)
        elif whole:
            self.completed, self.problem, self._retry_delay = time.monotonic(), None, _MIN_RETRY_DELAY
            self._retry.cancel()
        if self._wanted:
            self._delay = min(self._delay, self._interval / 1.5)
            self.bring_forward(self._wanted.pop())

    async def _ask_tracker(self, names: list[str]) -> str | None:
        services = {name: self._services[name] for name in names if name in self._services}
        for service in services.values():
            service.recorder.flush()
        await self._host.stored()
        totals = self._host.writer.totals
        request = RefitRequest(str(self._host.files.database), {n: _task(s) for n, s in services.items()})
        finished = await run_command(
            self._host.children,
            TRACKER,
            given=msgspec.json.encode(request),
            keep=_MAX_REPLY_BYTES,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        if finished.exit.code != 0:
            return f"the tracker {finished.summary[:300]}"
        reply = msgspec.json.decode(finished.output, type=RefitReply)
        problems = dict(reply.problems)
        for name, service in services.items():
            assessment = reply.assessments.get(name)
            if assessment is None or not _is_sound(assessment):
                problems.setdefault(name, "the tracker gave no sound estimate")
            elif self._services.get(name) is service:
                service.assessed(assessment)
                self._remember(service, assessment, totals[name].clocks if name in totals else Clocks())
        return "; ".join(f"{name}: {problem}" for name, problem in list(problems.items())[:3]) or None

    def _remember(self, service: Service, assessment: Assessment, clocks: Clocks) -> None:
        now = time.monotonic()
        check_at = now if staleness.is_failure_free(assessment) else now + _MAX_DELAY
        self._fits[service.name] = _Fit(service, assessment, clocks, now, check_at)


def _task(service: Service) -> RefitTask:
    settings = service.settings
    policy = service.tuner.task(sets_backoff=service.driver.restarts_after_exit)
    return RefitTask(settings.time_base, settings.objective, settings.false_alarm_budget, policy)


def _is_sound(assessment: Assessment) -> bool:
    """Checks the values. msgspec has checked the types, and JSON has no NaN."""
    for estimate in assessment.estimates.values():
        bounds = [
            each for each in (estimate.mttf_lower, estimate.mttf, estimate.mttf_upper) if each is not None
        ]
        rates = [each for each in (estimate.intensity, estimate.intensity_upper) if each is not None]
        if bounds != sorted(bounds) or min(bounds + rates, default=1) <= 0:
            return False
    return True
