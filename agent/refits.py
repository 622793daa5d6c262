"""Run the tracker as a niced child with a time limit: on a schedule, and soon after a failure."""

import asyncio
import logging
import math
import os
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, cast

import msgspec
from apscheduler.schedulers.asyncio import AsyncIOScheduler  # pyright: ignore[reportMissingTypeStubs]

from ..config.durations import format_duration
from ..config.settings import Settings
from ..domain.assessments import Assessment
from ..domain.refits import RefitReply, RefitRequest, RefitTask
from ..store.files import StoreError
from .host import Host, Timer
from .service.service import Service
from .system.commands import run_command
from .system.heap import trim_heap

log = logging.getLogger(__name__)

# -P keeps the working directory, which others may write to, off the import path.
TRACKER = (sys.executable, "-P", "-m", "fieldwatch.tracker.refit")
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0
_FIRST_RETRY = 2.0
_LARGEST_REPLY = 64 * 2**20


class Refits:
    def __init__(self, host: Host, services: Mapping[str, Service]) -> None:
        self.errors = 0
        self.problem: str | None = None
        self.completed = time.monotonic()
        """When every service was last refitted."""
        self._host, self._services = host, services
        self._scheduler = cast(Any, AsyncIOScheduler(timezone=UTC))
        self._interval = self._timeout = 0.0
        self._wanted: set[str] = set()
        self._task: asyncio.Task[None] | None = None
        self._debounce = Timer(self._start)
        self._debouncing = False
        self._retry = Timer(self._refit_all_now)
        self._retry_pause = _FIRST_RETRY
        self._pause, self._last_ended = _FIRST_PAUSE, -math.inf

    def configure(self, settings: Settings) -> None:
        self._interval, self._timeout = settings.refit_interval, settings.refit_timeout
        if not self._scheduler.running:
            self._scheduler.start()
        self.reschedule()

    def reschedule(self) -> None:
        """Refit now, and count intervals from here: the scheduler follows the wall clock, which may step."""
        self._scheduler.add_job(
            self._refit_all,
            "interval",
            seconds=self._interval,
            next_run_time=datetime.now(UTC),
            misfire_grace_time=None,
            id="refit",
            replace_existing=True,
        )

    def bring_forward(self, service: str) -> None:
        """The pause doubles while news keeps coming, so that a crash loop costs little."""
        self._wanted.add(service)
        if self._task or self._debouncing:
            return
        idle = time.monotonic() - self._last_ended
        self._pause = _FIRST_PAUSE if idle > 2 * _LONGEST_PAUSE else min(self._pause * 1.5, _LONGEST_PAUSE)
        self._debouncing = True
        self._debounce.set(max(_FIRST_PAUSE, self._pause - idle))

    async def close(self) -> None:
        self._scheduler.shutdown(wait=False)
        self._services = dict[str, Service]()
        self._debounce.cancel()
        self._retry.cancel()
        if task := self._task:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    async def _refit_all(self) -> None:
        """A coroutine, or the scheduler would call it on another thread."""
        self._refit_all_now()

    def _refit_all_now(self) -> None:
        self._wanted.update(self._services)
        self._start()

    def _start(self) -> None:
        self._debounce.cancel()
        self._debouncing = False
        if not self._task:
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
            self._retry.set(self._retry_pause)
            self._retry_pause = min(2 * self._retry_pause, self._interval)
        elif whole:
            self.completed, self.problem, self._retry_pause = time.monotonic(), None, _FIRST_RETRY
            self._retry.cancel()
        if self._wanted:
            self._pause = min(self._pause, self._interval / 1.5)
            self.bring_forward(self._wanted.pop())

    async def _ask_tracker(self, names: list[str]) -> str | None:
        services = {name: self._services[name] for name in names if name in self._services}
        for service in services.values():
            service.recorder.flush()
        await self._host.stored()
        request = RefitRequest(str(self._host.files.database), {n: _task(s) for n, s in services.items()})
        finished = await run_command(
            self._host.children,
            TRACKER,
            given=msgspec.json.encode(request),
            keep=_LARGEST_REPLY,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        if finished.exit.code != 0:
            return f"the tracker {finished.last_words[:300]}"
        reply = msgspec.json.decode(finished.output, type=RefitReply)
        problems = dict(reply.problems)
        for name, service in services.items():
            assessment = reply.assessments.get(name)
            if assessment is None or not _is_sound(assessment):
                problems.setdefault(name, "the tracker gave no sound estimate")
            elif self._services.get(name) is service:
                service.assessed(assessment)
        return "; ".join(f"{name}: {problem}" for name, problem in list(problems.items())[:3]) or None


def _task(service: Service) -> RefitTask:
    settings = service.settings
    policy = service.tuner.task(sets_backoff=service.driver.revives)
    return RefitTask(settings.time_base, settings.objective, settings.false_alarm_budget, policy)


def _is_sound(assessment: Assessment) -> bool:
    """The types are checked already, and JSON has no NaN."""
    for estimate in assessment.estimates.values():
        bounds = [
            each for each in (estimate.mttf_lower, estimate.mttf, estimate.mttf_upper) if each is not None
        ]
        rates = [each for each in (estimate.intensity, estimate.intensity_upper) if each is not None]
        if bounds != sorted(bounds) or min(bounds + rates, default=1) <= 0:
            return False
    return True
