"""The record that `analyze` is asked about, from a file or from the database."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ...config.loading import nearest
from ...config.settings import TimeBase
from ...readers import Incident, ReadOptions
from ...tracker.analysis import AnalysisOptions, Record
from ..common import BadInput, read_settings, reading, require_service
from ..file_options import Source, read_file
from .report import Background
from .units import unit_of

if TYPE_CHECKING:
    from ...store.library import Database
    from ...store.reading import StoredHistory


@dataclass(frozen=True)
class Selection:
    time_base: TimeBase | Literal["calendar"] | None
    kinds: tuple[str, ...]
    release: str | None
    first_occurrences: bool


@dataclass(frozen=True)
class Subject:
    record: Record
    source: Source
    questions: AnalysisOptions = field(default_factory=AnalysisOptions)
    """What the service's settings ask."""
    background: Background = field(default_factory=Background)
    """Filled in only for a report."""


def from_file(
    path: Path, service: str | None, selection: Selection, options: ReadOptions, *, for_report: bool
) -> Subject:
    asked = [
        ("service", service),
        ("release", selection.release),
        *(("kind", kind) for kind in selection.kinds),
    ]
    options = replace(
        options,
        where=(*options.where, *((column, value) for column, value in asked if value is not None)),
        time_base=selection.time_base,
        first_occurrences=selection.first_occurrences,
    )
    found, source = read_file(path, options)
    moments = found.moments[found.starts_at_failure :] if found.origin is None else ()
    record = Record(found.history, found.unit, found.origin, moments, found.starts_at_failure)
    incidents = found.incidents() if for_report else ()
    return Subject(record, source, background=Background(time_base=found.time_base, incidents=incidents))


def from_service(settings_path: Path, name: str, selection: Selection, *, for_report: bool) -> Subject:
    # Imported here, since analysing a file must work where the store does not.
    from ...store.reading import read_history, service_names
    from ...tracker.stored import history_of, present_release, release_of

    if selection.time_base == "calendar":
        raise BadInput("--time-base calendar is for files; a service's clocks are uptime, cpu and uses")
    settings = read_settings(settings_path)
    configured = settings.services.get(name)
    own_base = configured.time_base if configured else "uptime"
    time_base = selection.time_base or own_base
    with reading(settings) as db:
        require_service(name, {*settings.services, *service_names(db)})
        stored = read_history(
            db,
            name,
            time_base,
            kinds=selection.kinds,
            release=selection.release,
            first_only=selection.first_occurrences,
        )
        if selection.release is not None and not stored.releases:
            known = [span.name for span in read_history(db, name, time_base).releases if span.name]
            advice = nearest(selection.release, known) if known else "it has none on record"
            raise BadInput(f"{name} has no release {selection.release!r}; {advice}")
        background = _background(db, name, time_base, stored) if for_report else Background()

    several = len({span.name for span in stored.releases}) > 1
    record = Record(
        history_of(stored),
        unit_of(time_base).name,
        moments=stored.moments,
        releases=[release_of(stored, span) for span in stored.releases if several],
        present_release=present_release(stored),
    )
    notes: list[str] = []
    questions = (
        AnalysisOptions(false_alarm_budget=configured.false_alarm_budget) if configured else AnalysisOptions()
    )
    if configured and configured.objective:
        if time_base == own_base and not (selection.kinds or selection.first_occurrences):
            questions = replace(questions, objective_mttf=float(configured.objective))
        else:
            notes.append(
                f"The objective is for all failures on the {own_base} clock, so it is not judged here."
            )
    return Subject(
        record, Source(name, _described(time_base, selection), tuple(notes)), questions, background
    )


def _background(db: "Database", name: str, time_base: TimeBase, stored: "StoredHistory") -> Background:
    from ...store.reading import read_failures
    from ...store.resuming import read_assessment

    failures = {failure.id: failure for failure in read_failures(db, name)}
    incidents = [
        Incident(at, moment, failure.kind, failure.message, failure.release or "", failure.fingerprint)
        for at, moment, failure in zip(
            stored.times, stored.moments, map(failures.__getitem__, stored.ids), strict=True
        )
    ]
    return Background(time_base=time_base, incidents=incidents, assessment=read_assessment(db, name))


def _described(time_base: str, selection: Selection) -> str:
    what = "first occurrences" if selection.first_occurrences else "recorded failures"
    kinds = f" of kind {' or '.join(selection.kinds)}" if selection.kinds else ""
    release = f" under release {selection.release}" if selection.release else ""
    return f"{what}{kinds}{release}, on the {time_base} clock"
