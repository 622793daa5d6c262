"""The horizontal axis that a report's charts over time share: dates where it can, or else exposure."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..tracker.history import Floats
from .content import Chart, Mark
from .context import ReportContext, release_name

MAX_MARKS = 12  # the most releases, alarms or loops that a chart or a table shows; more would crowd it


class Timeline:
    def __init__(self, context: ReportContext) -> None:
        self._context, record = context, context.record
        history, end = record.history, record.history.end
        timestamps = [timestamp for timestamp in record.timestamps if timestamp is not None]
        self._label, self._dated = "Date (UTC)", True
        readings: ArrayLike = [0, end]
        if record.origin is not None:
            places: ArrayLike = [record.origin, record.origin + end]
        elif history.counts is not None and len(timestamps) == len(history.times) > 1:
            readings, places = [0, *history.times], [2 * timestamps[0] - timestamps[1], *timestamps]
        else:
            size, unit = context.formats.scale(end / 2)
            measured = context.measure or "exposure"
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
        first, last = self.places([0, until or self._context.result.exposure])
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
        result = self._context.result
        releases = [release for release in result.releases[-MAX_MARKS:] if release.start > 0]
        marks = [Mark("Release", self.places([release.start])[0], "faint") for release in releases]
        # Only the latest of a crowd is named, and three rows of names share the rest.
        room = result.exposure / 15
        for index, release in enumerate(releases):
            if named and not any(later.start - release.start < room for later in releases[index + 1 :]):
                marks[index] = replace(marks[index], text=release_name(release.name))
        label = "Alarm" if len(result.alarms) <= MAX_MARKS else f"Latest {MAX_MARKS} alarms"
        for alarm in result.alarms[-MAX_MARKS:]:
            since, until = self.places([alarm.since, alarm.cleared or result.exposure])
            marks.append(Mark(label, since, "bad", until))
        return marks
