"""What a page is made of. Every string is plain text, never markup."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from ..domain.assessments import Assessment
from ..domain.results import FailureDetail

Tone = Literal["good", "bad", "neutral"]
Ink = Literal["record", "main", "second", "third", "faint", "good", "bad"]
Numbers = Sequence[float]


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    right: Collection[str] = ()
    """The headers of the columns of numbers."""
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class ReportSubject:
    """What a report says about its subject, besides the analysis."""

    name: str
    read_as: str
    """Where the record came from, and how it was read."""
    notes: Sequence[str] = ()
    time_base: str | None = None
    details: Sequence[FailureDetail] = ()
    """One for each failure, oldest first; or none."""
    assessment: Assessment | None = None
    """The daemon's latest, for the restart advice."""
    extra_tables: Sequence[Table] = ()
    """Each gets a section of its own, after the releases and alarms."""


@dataclass(frozen=True)
class Line:
    label: str
    """For the legend, which leaves out empty labels and repeats."""
    x: Numbers
    y: Numbers
    ink: Ink
    style: Literal["solid", "dashed", "dotted", "steps", "point"] = "solid"


@dataclass(frozen=True)
class Band:
    label: str
    x: Numbers
    low: Numbers
    high: Numbers
    ink: Ink


@dataclass(frozen=True)
class Whiskers:
    """An interval at one place, with its estimate if it has one."""

    x: float
    y: float | None
    low: float
    high: float
    ink: Ink


@dataclass(frozen=True)
class Mark:
    """An event on the horizontal axis, or with `until` a period."""

    label: str
    x: float
    ink: Ink
    until: float | None = None
    text: str = ""


@dataclass(frozen=True, kw_only=True)
class Chart:
    title: str
    caption: str
    x_label: str
    y_label: str
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    lines: Sequence[Line] = ()
    bands: Sequence[Band] = ()
    whiskers: Sequence[Whiskers] = ()
    marks: Sequence[Mark] = ()
    x_dates: bool = False
    """The horizontal values are Unix times."""
    x_names: Sequence[str] = ()
    """Names for the places 0, 1, 2 and so on."""
    y_scale: Literal["linear", "whole", "log"] = "linear"
    wide: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str
    tone: Tone = "neutral"


@dataclass(frozen=True, kw_only=True)
class Page:
    subject: str
    dateline: str
    headline: str
    tone: Tone
    tiles: Sequence[Tile]
    answers: Sequence[tuple[str, Sequence[str]]]
    """Each question, with its paragraphs."""
    sections: Sequence[Section]
    """Those with nothing in them are left out."""
    footer: str
