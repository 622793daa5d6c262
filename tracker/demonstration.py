"""The reliability demonstration chart: Wald's sequential test of a failure rate against its objective.

The chart's horizontal axis is normalised time, which is exposure over the MTTF objective. Its vertical axis
is the number of failures.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import repeat

from ..domain.results import Decision
from .history import History

Point = tuple[float, float]


@dataclass(frozen=True)
class DemonstrationChart:
    discrimination: float = 2.0
    """A failure rate this many times the objective's is one that must be rejected."""
    supplier_risk: float = 0.1
    """The chance of rejecting software that is just at the objective."""
    consumer_risk: float = 0.1
    """The chance of accepting software that fails `discrimination` times as often."""
    dispersion: float = 1.0
    """How many failures count as one piece of evidence: 1 unless they come in bursts."""

    def __post_init__(self) -> None:
        if not 1 < self.discrimination < math.inf:
            raise ValueError(f"the discrimination ratio must be above 1, not {self.discrimination:g}")
        if not (
            self.supplier_risk > 0 and self.consumer_risk > 0 and self.supplier_risk + self.consumer_risk < 1
        ):
            raise ValueError("the two risks must each be above 0, and add up to less than 1")
        if not 1 <= self.dispersion < math.inf:
            raise ValueError(f"the dispersion must be 1 or more, not {self.dispersion:g}")

    def accept_time(self, failures: float) -> float:
        """The normalised time at or after which so many failures are accepted."""
        return self._time(failures, self.consumer_risk / (1 - self.supplier_risk))

    def reject_time(self, failures: float) -> float:
        """The normalised time at or before which so many are rejected; negative while they are too few."""
        return self._time(failures, (1 - self.consumer_risk) / self.supplier_risk)

    def region(self, failures: float, normalised_time: float) -> Decision:
        if normalised_time >= self.accept_time(failures):
            return "accept"
        return "reject" if normalised_time <= self.reject_time(failures) else "continue"

    def accept_line(self, most_failures: float) -> tuple[Point, Point]:
        """The line's ends as (normalised time, failures). Accept lies to its right."""
        return (self.accept_time(0), 0.0), (self.accept_time(most_failures), most_failures)

    def reject_line(self, most_failures: float) -> tuple[Point, Point]:
        """The line's ends as (normalised time, failures), from time zero. Reject lies to its left."""
        first = self.reject_time(0) / (self.reject_time(0) - self.reject_time(1))
        last = max(most_failures, first)
        return (0.0, first), (max(self.reject_time(last), 0.0), last)

    def _time(self, failures: float, likelihood_ratio: float) -> float:
        evidence = self.dispersion * math.log(likelihood_ratio)
        return (failures * math.log(self.discrimination) - evidence) / (self.discrimination - 1)


_STANDARD_CHART = DemonstrationChart()


@dataclass(frozen=True)
class Crossing:
    decision: Decision
    failures: int
    exposure: float


@dataclass(frozen=True)
class Demonstration:
    """Exposures are in the unit of the objective."""

    decision: Decision
    """The line that was crossed last; "continue" until one is."""
    region: Decision
    """Where the record is on the chart now. It may have drifted back between the lines since the decision."""
    failures: int
    exposure: float
    normalised_time: float
    failure_free_needed: float
    """The further exposure without a failure that leads to acceptance; 0 once accepted."""
    crossings: tuple[Crossing, ...]
    """Each change of decision. A test that stops at its first decision ends with the first of these."""


def demonstrate(
    history: History, objective_mttf: float, chart: DemonstrationChart = _STANDARD_CHART
) -> Demonstration:
    """Follow a history across the chart.

    A service goes on running after a decision, so a decision holds until the other line is crossed. The
    likelihood ratio is a martingale, so the chance of ever crossing the wrong line stays within Wald's bound.
    """
    if not 0 < objective_mttf < math.inf:
        raise ValueError(f"the MTTF objective must be finite and above zero, not {objective_mttf:g}")
    history = history.by_episode(open_loop=True)
    crossings: list[Crossing] = []
    failures, end, counts = 0, history.end, history.counts

    def note(decision: Decision, exposure: float) -> None:
        if decision != "continue" and not (crossings and crossings[-1].decision == decision):
            crossings.append(Crossing(decision, failures, exposure))

    def wait_until(exposure: float) -> None:
        if chart.region(failures, exposure / objective_mttf) == "accept":
            note("accept", chart.accept_time(failures) * objective_mttf)

    for time, count in zip(
        history.times.tolist(), repeat(1) if counts is None else counts.tolist(), strict=False
    ):
        # Within a period that had failures, nobody knows how long it stayed quiet.
        if counts is None or count == 0:
            wait_until(time)
        failures += int(count)
        note(chart.region(failures, time / objective_mttf), float(time))
    wait_until(end)

    decision = crossings[-1].decision if crossings else "continue"
    needed = 0.0 if decision == "accept" else chart.accept_time(failures) * objective_mttf - end
    normalised = end / objective_mttf
    return Demonstration(
        decision, chart.region(failures, normalised), failures, end, normalised, needed, tuple(crossings)
    )
