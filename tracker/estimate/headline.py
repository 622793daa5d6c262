"""The headline estimate: how often a service fails now, and how sure that is."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

from ...domain.results import Interval, Trend
from ..alarms import DEFAULT_BUDGET, Alarm, check_budget, degradations
from ..history import History, require_history
from ..trend import laplace
from .forecast import GapForecast
from .intensity import present_rate
from .mixture import RateMixture
from .persistence import lasting_rate

_TAIL = 0.05  # on each side of the 90% interval


@dataclass(frozen=True, eq=False)
class Estimate:
    """The state of a history at its end. The trend, the alarm and the forecast are worked out on demand."""

    intensity: float | None
    """Episodes per unit of exposure; None without a failure or without exposure."""
    intensity_interval: tuple[float, float]
    """The 90% confidence interval: (0, upper) without a failure, and (0, infinity) without exposure."""
    _history: History = field(repr=False)
    _rate: RateMixture | None = field(repr=False)
    _budget: float = field(repr=False)

    @property
    def mttf(self) -> float | None:
        return None if self.intensity is None else 1 / self.intensity

    @property
    def mttf_interval(self) -> tuple[float | None, float | None]:
        """The 90% confidence interval of the MTTF; None for a side that the record cannot bound."""
        low, high = Interval.of(self.intensity_interval).inverse()
        return low, high

    @cached_property
    def trend(self) -> Trend:
        """The trend over the whole history. `alarm` covers the recent past."""
        return laplace(self._history).verdict

    @cached_property
    def alarm(self) -> Alarm | None:
        """The active degradation alarm, if any."""
        alarms = degradations(self._history, self._budget)
        return alarms[-1] if alarms and alarms[-1].cleared is None else None

    @property
    def degraded(self) -> bool:
        return self.alarm is not None

    def reliability(self, duration: float) -> float | None:
        """The probability of no failure in the next `duration`; None if nothing has been observed at all."""
        if not duration >= 0:
            raise ValueError(f"the duration must not be negative, but is {duration:g}")
        history = self._history
        if duration == 0:
            return 1.0
        if history.end == 0:
            return 0.0 if history.failures else None
        if self._rate is None:
            return history.end / (history.end + duration)  # the same posterior that gives the upper bound
        if history.counts is not None:
            return self._rate.survival(duration)
        return self._forecast.survival(duration)

    @cached_property
    def _forecast(self) -> GapForecast:
        return GapForecast(self._history.by_episode(open_loop=True))


def assess(history: History, budget: float = DEFAULT_BUDGET) -> Estimate:
    """Estimate the failure intensity at the end of `history`. `budget` is that of `degradations`."""
    require_history(history)
    check_budget(budget)
    if history.end == 0:
        return Estimate(None, (0.0, math.inf), history, None, budget)
    if history.failures == 0:
        return Estimate(None, (0.0, -math.log(_TAIL) / history.end), history, None, budget)
    counted = history.by_episode(open_loop=True)
    rate = present_rate(counted)
    intensity = present = rate.centre()
    low, high = rate.bounds(_TAIL)
    # Only a service in operation has waves. In a test record without a unit, a change is a fix, and lasts.
    if history.day_length and history.counts is None and not history.loop_failures:
        intensity = lasting_rate(counted, present)
    shift = intensity / present
    interval = min(low, low * shift, intensity), max(high, high * shift, intensity)
    return Estimate(intensity, interval, history, rate, budget)
