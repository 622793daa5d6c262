"""Apply the tracker's advice to a service's restart settings. The time is passed in, and there is no I/O."""

import logging
import math
import time
from collections.abc import Callable
from typing import NamedTuple, get_args

from ...config.durations import format_duration
from ...config.settings import ServiceSettings
from ...config.values import Window
from ...domain.advice import Advice, Headroom, Recommendation, Tunable
from ...domain.changes import Tuned
from ...domain.refits import PolicyTask, ProbeTask
from ...store.resuming import Saved
from .restart_policy import RestartPolicy

log = logging.getLogger(__name__)

_TUNABLE: tuple[Tunable, ...] = get_args(Tunable)
# A setting changes by at most this factor at a time, so that one bad fit does limited harm.
_MAX_STEP_FACTOR = 2.0
_DAY = 86400


class ClockReading(NamedTuple):
    monotonic: float
    wall: float
    """POSIX seconds."""


def configured_policy(settings: ServiceSettings) -> dict[Tunable, float]:
    restart, probe = settings.restart, settings.probe
    policy: dict[Tunable, float] = {
        "backoff_initial": float(restart.backoff_initial),
        "backoff_max": float(restart.backoff_max),
    }
    if probe:
        last_wait = probe.interval if probe.heartbeat else probe.timeout
        policy["hang_timeout"] = (probe.failures - 1) * probe.interval + last_wait
    return policy


def _until_next_opening(window: Window, wall: float) -> float:
    local = time.localtime(wall)
    since_monday = local.tm_wday * _DAY + local.tm_hour * 3600 + local.tm_min * 60
    return min((opens - since_monday) % (7 * _DAY) or 7 * _DAY for opens, _ in window.openings())


class Tuner:
    def __init__(
        self,
        service: str,
        settings: ServiceSettings,
        saved: Saved,
        record: Callable[[Tuned], object],
        now: Callable[[], ClockReading],
    ) -> None:
        self._service, self._settings, self._record, self._now = service, settings, record, now
        self._configured = configured_policy(settings)
        self.in_force: dict[Tunable, float] = dict(self._configured)
        """The values in use, in seconds. It is replaced rather than changed, since other threads read it."""
        self._changed_at: dict[Tunable, float] = {}
        # The evidence for preventive restarts may be out of date, so none is made before the first refit.
        self._preventive_allowed = False
        self._headroom: Headroom | None = None
        for setting, tuned in saved.tuned.items():
            if tuned.seconds is not None and tuned.seconds != tuned.configured:
                self._resume(setting, tuned.seconds, tuned.configured)

    def reconfigure(self, settings: ServiceSettings) -> None:
        earlier, configured, in_force = self._settings, self._configured, self.in_force
        self._settings, self._configured = settings, configured_policy(settings)
        self.in_force = dict(self._configured)
        for setting, seconds in in_force.items():
            if seconds != configured.get(setting):
                self._resume(setting, seconds, configured.get(setting))
        if (settings.probe, settings.release) != (earlier.probe, earlier.release):
            self._fall_back("hang_timeout", "the probe or the release changed")

    def task(self, *, sets_backoff: bool) -> PolicyTask:
        """Returns the fit's input. `sets_backoff` is False if another manager restarts the service."""
        restart, probe, policy = self._settings.restart, self._settings.probe, self._settings.policy
        return PolicyTask(
            configured=self._configured,
            in_force=self.in_force,
            probe=probe and ProbeTask(probe.heartbeat, float(probe.interval), float(probe.timeout)),
            stable_after=float(RestartPolicy.from_settings(restart).stable_after),
            sets_backoff=sets_backoff and restart.when != "never",
            may_hurry=restart.give_up_after is None,
            false_kill_every=float(policy.false_kill_every),
            hang_timeout_bounds=self._bounds("hang_timeout"),
            backoff_bounds=self._bounds("backoff_max"),
            preventive_min=float(policy.preventive_min),
            window=policy.maintenance_window.openings() if policy.maintenance_window else (),
            failure_cost=float(policy.failure_cost),
            checkpoint_cost=policy.checkpoint_cost and float(policy.checkpoint_cost),
        )

    def consider(self, advice: Advice) -> None:
        """Called after each refit."""
        preventive = advice.settings.get("preventive_restart")
        self._preventive_allowed = preventive is not None and not preventive.hold_off
        self._headroom = preventive and preventive.headroom
        if self._settings.tuning == "apply":
            for setting in _TUNABLE:
                self._follow(setting, advice.settings.get(setting))

    def restart_is_due(self, run_age: float, memory: int | None = None) -> bool:
        """Whether a preventive restart is due, for a healthy run of this age (seconds) and memory (bytes)."""
        limit, window = self.in_force.get("preventive_restart"), self._settings.policy.maintenance_window
        if limit is None or run_age < limit or not self._preventive_allowed:
            return False
        wall = self._now().wall
        if window and not window.holds(wall):
            return False
        if not self._headroom or not memory:
            return True
        next_chance = run_age + (_until_next_opening(window, wall) if window else 0.0)
        start, safe = self._headroom.start, self._headroom.safe
        return start + (memory - start) * next_chance / run_age >= safe

    def _follow(self, setting: Tunable, advice: Recommendation | None) -> None:
        configured, present = self._configured.get(setting), self.in_force.get(setting)
        # A trial without preventive restarts only pauses them, so their setting stays in force.
        on_hold = advice is not None and advice.hold_off and setting != "preventive_restart"
        if advice is None or not advice.enough_data or advice.seconds is None or on_hold:
            self._fall_back(setting, advice.evidence if advice else "it is no longer fitted")
            return
        if configured is None and setting != "preventive_restart":
            return
        wanted = advice.seconds
        if setting == "hang_timeout" and configured and present and present < min(wanted, configured):
            # A longer timeout, up to the configured one, cannot kill a healthy service, so it need not wait.
            self._change(setting, self._within_bounds(setting, min(wanted, configured)), advice.evidence)
        elif (
            self._now().monotonic - self._changed_at.get(setting, -math.inf)
            >= self._settings.policy.step_interval
        ):
            if present is not None:
                wanted = min(max(wanted, present / _MAX_STEP_FACTOR), present * _MAX_STEP_FACTOR)
            self._change(setting, self._within_bounds(setting, wanted), advice.evidence)

    def _fall_back(self, setting: Tunable, reason: str) -> None:
        configured, present = self._configured.get(setting), self.in_force.get(setting)
        # A timeout that was lengthened to spare a slow service is not shortened for lack of data.
        if not (setting == "hang_timeout" and configured and present and present > configured):
            self._change(setting, configured, reason)

    def _resume(self, setting: Tunable, seconds: float, configured_then: float | None) -> None:
        """Keep a value that was chosen under earlier settings, unless the present ones overrule it."""
        self.in_force = {**self.in_force, setting: seconds}
        self._changed_at.setdefault(setting, self._now().monotonic)
        configured = self._configured.get(setting)
        if self._settings.tuning != "apply":
            self._change(setting, configured, 'tuning is "advise"')
        elif configured != configured_then:
            self._change(setting, configured, "the configured value changed")
        elif seconds != self._within_bounds(setting, seconds):
            self._change(setting, configured, "the bounds changed")
        elif (
            setting.startswith("backoff")
            and self._settings.restart.give_up_after
            and seconds < (configured or 0)
        ):
            self._change(setting, configured, "a shorter backoff would give up sooner")

    def _bounds(self, setting: Tunable) -> tuple[float, float]:
        policy = self._settings.policy
        if setting == "hang_timeout":
            return float(policy.hang_timeout_min), float(policy.hang_timeout_max)
        if setting == "preventive_restart":
            return float(policy.preventive_min), math.inf
        return float(policy.backoff_min), float(policy.backoff_limit)

    def _within_bounds(self, setting: Tunable, seconds: float) -> float:
        """The configured value is always allowed."""
        low, high = self._bounds(setting)
        return seconds if seconds == self._configured.get(setting) else min(max(seconds, low), high)

    def _change(self, setting: Tunable, after: float | None, evidence: str) -> None:
        before, now = self.in_force.get(setting), self._now()
        if after == before:
            return
        in_force = self.in_force.copy()
        if after is None:
            del in_force[setting]
        else:
            in_force[setting] = after
        self.in_force, self._changed_at[setting] = in_force, now.monotonic
        values = [format_duration(each) if each else "none" for each in (before, after)]
        log.info("%s: %s goes from %s to %s: %s", self._service, setting, *values, evidence)
        self._record(
            Tuned(self._service, now.wall, setting, before, after, self._configured.get(setting), evidence)
        )
