"""The values that several parts of a report need, worked out once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Literal

import numpy as np

from ..domain.fingerprints import fingerprint
from ..domain.formatting import ProseFormat, printable
from ..domain.results import AlarmResult, Decision, FailureDetail, ReleaseResult
from ..tracker.analysis import Analysis, AnalysisResult, PastEstimate
from ..tracker.demonstration import Demonstration, DemonstrationChart, demonstrate
from ..tracker.dispersion import dispersion
from ..tracker.history import Floats, History
from ..tracker.verdicts import FailureRecord
from .content import ReportSubject

Direction = Literal["degraded", "worsening", "improving", "mixed", "steady", "unknown"]


@dataclass(frozen=True)
class DemonstrationTest:
    """The demonstration test, on the present release where one is named."""

    release: str | None
    history: History
    outcome: Demonstration
    """By the standard chart, as the daemon and `plan demonstrate` have it."""
    allowing_for_bursts: Decision


@dataclass(frozen=True)
class ReportContext:
    analysis: Analysis
    subject: ReportSubject
    past_estimates: Sequence[PastEstimate]

    @property
    def result(self) -> AnalysisResult:
        return self.analysis.result

    @property
    def record(self) -> FailureRecord:
        return self.analysis.record

    @property
    def formats(self) -> ProseFormat:
        """A format with enough digits to tell the ends of the MTTF's interval apart."""
        low, high = self.result.mttf_interval
        width = high / low - 1 if low and high else 1.0
        return ProseFormat(self.record.unit, 2 if width > 0.3 else 3 if width > 0.02 else 4)

    @property
    def noun(self) -> str:
        """What the figures count."""
        return "episode" if self.result.counts_episodes else "failure"

    @property
    def alarm(self) -> AlarmResult | None:
        return self.result.active_alarm

    @property
    def release(self) -> ReleaseResult | None:
        """The latest release, if it was compared with an earlier one."""
        releases = self.result.releases
        return releases[-1] if len(releases) > 1 and releases[-1].verdict else None

    @property
    def direction(self) -> Direction:
        """The way reliability is going: "mixed" where the trend and the latest evidence disagree."""
        result = self.result
        if result.degraded:
            return "degraded"
        if result.trend in ("steady", "unknown") or result.intensity is None:
            return result.trend
        above_average = result.intensity * result.exposure > result.failures_fitted
        worsening = result.trend == "worsening"
        contrary = self.release is not None and self.release.verdict == ("better" if worsening else "worse")
        return result.trend if above_average == worsening and not contrary else "mixed"

    @cached_property
    def causes(self) -> list[list[FailureDetail]]:
        """The failures that have a description, grouped by cause, the commonest first."""
        keys = {text: fingerprint(text) for text in {one.message for one in self.subject.details} if text}
        groups = defaultdict[str, list[FailureDetail]](list)
        for detail in self.subject.details:
            if key := detail.fingerprint or keys.get(detail.message):
                groups[key].append(detail)
        weight = self.episodes_of if self.result.counts_episodes else len
        return sorted(groups.values(), key=lambda group: (-weight(group), -len(group), -group[-1].at))

    @cached_property
    def _episode_times(self) -> Floats:
        history = self.record.history
        return history.times[history.episode_places()[0]]

    def episodes_of(self, details: Sequence[FailureDetail]) -> int:
        """In how many episodes the failures fell."""
        places = np.searchsorted(self._episode_times, [detail.at for detail in details], side="right")
        return len(np.unique(places))

    def since_the_rise(self, details: Sequence[FailureDetail]) -> int:
        """How many of the failures came during the active alarm; all of them if there is none."""
        alarm = self.alarm
        return sum(detail.at > alarm.since for detail in details) if alarm else len(details)

    @cached_property
    def demonstration(self) -> DemonstrationTest | None:
        objective, release = self.result.objective, self.record.present_release
        history = self.record.present_history.by_episode(open_loop=True)
        if objective is None or history.end == 0:
            return None
        name = release_name(release.name) if release and release.name else None
        allowing = demonstrate(history, objective.mttf, DemonstrationChart(dispersion=dispersion(history)))
        return DemonstrationTest(name, history, demonstrate(history, objective.mttf), allowing.decision)

    @property
    def measure(self) -> str | None:
        """What the exposure is, as it would follow "3 days of"."""
        return {"uptime": "uptime", "cpu": "CPU time"}.get(self.subject.time_base or "")

    def running(self, time: float) -> str:
        return self.formats.length(time) + (f" of {self.measure}" if self.measure else "")

    def when(self, time: float, date: datetime | None = None) -> str:
        """Formats a time on the record's clock, as a date if possible. A given `date` is used as it is."""
        date = date or self.record.date_at(time)
        return day_and_time(date.timestamp()) if date else self.formats.position(time)


def day_and_time(timestamp: float) -> str:
    date = datetime.fromtimestamp(timestamp, UTC)
    return f"{date.day} {date:%b %Y, %H:%M} UTC"


def shortened(text: str, most: int) -> str:
    line = printable(" ".join(text.split()))
    return line if len(line) <= most else line[: most - 1] + "…"


def release_name(name: str | None) -> str:
    return shortened(name, 24) if name else "(unnamed)"


def cause_name(group: Sequence[FailureDetail], most: int) -> str:
    return shortened(group[-1].message or f"fingerprint {group[-1].fingerprint}", most)
