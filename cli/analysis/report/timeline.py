"""The horizontal axis that a report's charts over time share: dates where it can, or else exposure."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ....report import Chart, Mark
from ....tracker.history import Floats
from .facts import ReportContext, release_name

MAX_MARKS = 12


class Timeline:
    def __init__(self, facts: ReportContext) -> None:
        self._facts, record = facts, facts.record
        history, end = record.history, record.history.end
        moments = [moment for moment in record.moments if moment is not None]
        self._label, self._dated = "Date (UTC)", True
        readings: ArrayLike = [0, end]
        if record.origin is not None:
            places: ArrayLike = [record.origin, record.origin + end]
        elif history.counts is not None and len(moments) == len(history.times) > 1:
            readings, places = [0, *history.times], [2 * moments[0] - moments[1], *moments]
        else:
            size, unit = facts.clock.scale(end / 2)
            measured = facts.measure or "exposure"
            self._label, self._dated = f"{measured[0].upper()}{measured[1:]} ({unit})", False
            places = [0, end / size]
        self._readings, self._places = np.asarray(readings, float), np.asarray(places, float)

    def places(self, times: Floats | Sequence[float]) -> list[float]:
        """Past the end of the record, exposure is taken to accrue at its average pace."""
        pace = (self._places[-1] - self._places[0]) / self._readings[-1]
        ahead = np.maximum(np.asarray(times) - self._readings[-1], 0)
        return (np.interp(times, self._readings, self._places) + pace * ahead).tolist()

    def chart(self, title: str, caption: str, until: float | None = None) -> Chart:
        """An empty chart on this axis."""
        first, last = self.places([0, until or self._facts.findings.exposure])
        return Chart(
            title=title,
            caption=caption,
            x_label=self._label,
            y_label="",
            x_range=(first, last),
            y_range=(0, 1),
            x_dates=self._dated,
        )

    def marks(self, *, named: bool = False) -> list[Mark]:
        """The latest releases and alarms."""
        findings = self._facts.findings
        releases = [release for release in findings.releases[-MAX_MARKS:] if release.start > 0]
        marks = [Mark("Release", self.places([release.start])[0], "faint") for release in releases]
        # Only the latest of a crowd is named, and three rows of names share the rest.
        room = findings.exposure / 15
        for index, release in enumerate(releases):
            if named and not any(later.start - release.start < room for later in releases[index + 1 :]):
                marks[index] = replace(marks[index], text=release_name(release.name))
        label = "Alarm" if len(findings.alarms) <= MAX_MARKS else f"Latest {MAX_MARKS} alarms"
        for alarm in findings.alarms[-MAX_MARKS:]:
            since, until = self.places([alarm.since, alarm.cleared or findings.exposure])
            marks.append(Mark(label, since, "bad", until))
        return marks
