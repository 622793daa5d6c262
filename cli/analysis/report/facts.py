"""What the parts of a report draw on, worked out once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Literal

from ....domain.assessments import Assessment
from ....domain.fingerprints import fingerprint
from ....domain.formatting import SpokenClock
from ....planning.demonstration import Chart, Decision, Demonstration, demonstrate
from ....readers import Incident
from ....tracker.analysis import AlarmResult, Analysis, AnalysisResult, Record, ReleaseResult, Stop
from ....tracker.dispersion import dispersion
from ....tracker.history import History
from ...common import printable

Direction = Literal["degraded", "worsening", "improving", "mixed", "steady", "unknown"]


@dataclass(frozen=True, kw_only=True)
class Background:
    """What is known of the subject besides its analysis."""

    time_base: str | None = None
    incidents: Sequence[Incident] = ()
    """Oldest first, for the top causes."""
    assessment: Assessment | None = None
    """The daemon's latest, for the restart advice."""


@dataclass(frozen=True)
class Trial:
    """The demonstration test, on the present release where one is named."""

    release: str | None
    history: History
    outcome: Demonstration
    """By the standard chart, as the daemon and `plan demonstrate` have it."""
    allowing_for_bursts: Decision


@dataclass(frozen=True)
class ReportContext:
    analysis: Analysis
    background: Background
    stops: Sequence[Stop]

    @property
    def findings(self) -> AnalysisResult:
        return self.analysis.findings

    @property
    def record(self) -> Record:
        return self.analysis.record

    @property
    def clock(self) -> SpokenClock:
        """With enough digits to tell the ends of the MTTF's interval apart."""
        low, high = self.findings.mttf_interval
        width = high / low - 1 if low and high else 1.0
        return SpokenClock(self.record.unit, 2 if width > 0.3 else 3 if width > 0.02 else 4)

    @property
    def alarm(self) -> AlarmResult | None:
        """The one that stands."""
        return self.findings.alarms[-1] if self.findings.degraded else None

    @property
    def release(self) -> ReleaseResult | None:
        """The latest, if there is an earlier one to compare it with."""
        return self.findings.releases[-1] if len(self.findings.releases) > 1 else None

    @property
    def direction(self) -> Direction:
        """Mixed where the whole record's trend points one way and the latest evidence the other."""
        findings = self.findings
        if findings.degraded:
            return "degraded"
        if findings.trend in ("steady", "unknown") or findings.intensity is None:
            return findings.trend
        above_average = findings.intensity * findings.exposure > findings.failures_fitted
        worsening = findings.trend == "worsening"
        contrary = self.release is not None and self.release.verdict == ("better" if worsening else "worse")
        return findings.trend if above_average == worsening and not contrary else "mixed"

    @cached_property
    def causes(self) -> list[list[Incident]]:
        """The failures that have a description, grouped by cause, the commonest first."""
        keys = {
            text: fingerprint(text) for text in {one.message for one in self.background.incidents} if text
        }
        groups = defaultdict[str, list[Incident]](list)
        for incident in self.background.incidents:
            if key := incident.fingerprint or keys.get(incident.message):
                groups[key].append(incident)
        return sorted(groups.values(), key=lambda group: (-len(group), -group[-1].at))

    def since_the_rise(self, incidents: Sequence[Incident]) -> int:
        """How many came during the alarm that stands; all, if none does."""
        alarm = self.alarm
        return sum(incident.at > alarm.since for incident in incidents) if alarm else len(incidents)

    @cached_property
    def trial(self) -> Trial | None:
        objective, release = self.findings.objective, self.record.present_release
        history = release.history if release else self.record.history
        if objective is None or history.end == 0:
            return None
        name = release_name(release.name) if release and release.name else None
        allowing = demonstrate(history, objective.mttf, Chart(dispersion=dispersion(history)))
        return Trial(name, history, demonstrate(history, objective.mttf), allowing.decision)

    @property
    def measure(self) -> str | None:
        """What the exposure is, as it would follow "3 days of"."""
        return {"uptime": "uptime", "cpu": "CPU time"}.get(self.background.time_base or "")

    def running(self, time: float) -> str:
        return self.clock.length(time) + (f" of {self.measure}" if self.measure else "")

    def when(self, time: float) -> str:
        """A reading of the record's clock, as a date where that is known."""
        date = self.record.date_at(time)
        return day_and_time(date.timestamp()) if date else f"{self.clock.reading(time)} into the record"


def day_and_time(moment: float) -> str:
    date = datetime.fromtimestamp(moment, UTC)
    return f"{date.day} {date:%b %Y, %H:%M} UTC"


def shortened(text: str, most: int) -> str:
    line = printable(" ".join(text.split()))
    return line if len(line) <= most else line[: most - 1] + "…"


def release_name(name: str | None) -> str:
    return shortened(name, 24) if name else "(unnamed)"


def cause_name(group: Sequence[Incident], most: int) -> str:
    return shortened(group[-1].message or f"fingerprint {group[-1].fingerprint}", most)
