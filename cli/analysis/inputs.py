"""The record that `analyze` is asked about, from a file or from the database."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ...config.loading import nearest
from ...config.settings import TimeBase
from ...domain.assessments import Assessment
from ...domain.results import FailureDetail
from ...readers import Condition, ReadOptions
from ...report import ReportSubject
from ...tracker.analysis import AnalysisOptions
from ...tracker.units import UnitHistories
from ...tracker.verdicts import FailureRecord
from ..common import BadInput, read_settings, reading, require_service
from ..file_options import Source, read_file

if TYPE_CHECKING:
    from ...store.library import Database
    from ...store.reading import StoredHistory


@dataclass(frozen=True)
class Selection:
    """The flags that choose a clock and a subset of the failures."""

    time_base: TimeBase | Literal["calendar"] | None
    kinds: tuple[str, ...]
    release: str | None
    first_occurrences: bool


@dataclass(frozen=True)
class AnalysisInput:
    record: FailureRecord
    source: Source
    options: AnalysisOptions = field(default_factory=AnalysisOptions)
    """The objective and the false-alarm budget, from the service's settings."""
    time_base: str | None = None
    details: Sequence[FailureDetail] = ()
    """Read only for a report, as is `assessment`."""
    assessment: Assessment | None = None
    units: UnitHistories | None = None
    """Set if the file is about several units."""

    def report_subject(self, name: str) -> ReportSubject:
        return ReportSubject(
            name=name,
            read_as=self.source.read_as,
            notes=self.source.notes,
            time_base=self.time_base,
            details=self.details,
            assessment=self.assessment,
        )


def from_file(
    path: Path, service: str | None, selection: Selection, options: ReadOptions, *, for_report: bool
) -> AnalysisInput:
    asked = [
        ("service", service),
        ("release", selection.release),
        *(("kind", kind) for kind in selection.kinds),
    ]
    options = replace(
        options,
        where=(*options.where, *(Condition(column, value) for column, value in asked if value is not None)),
        time_base=selection.time_base,
        first_occurrences=selection.first_occurrences,
    )
    found, source = read_file(path, options)
    timestamps = found.timestamps[found.starts_at_failure :] if found.origin is None else ()
    record = FailureRecord(found.history, found.unit, found.origin, timestamps, found.starts_at_failure)
    details = found.details() if for_report else ()
    return AnalysisInput(record, source, time_base=found.time_base, details=details, units=found.units)


def from_service(settings_path: Path, name: str, selection: Selection, *, for_report: bool) -> AnalysisInput:
    # Imported here, since analysing a file must work where the store does not.
    from ...store.reading import read_history, service_names
    from ...store.resuming import read_assessment
    from ...tracker.stored import record_of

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
        details = _details(db, name, stored) if for_report else ()
        assessment = read_assessment(db, name) if for_report else None

    notes: list[str] = []
    options = (
        AnalysisOptions(false_alarm_budget=configured.false_alarm_budget) if configured else AnalysisOptions()
    )
    if configured and configured.objective:
        if time_base == own_base and not (selection.kinds or selection.first_occurrences):
            options = replace(options, objective_mttf=float(configured.objective))
        else:
            notes.append(
                f"The objective is for all failures on the {own_base} clock, so it is not judged here."
            )
    source = Source(name, _described(time_base, selection), tuple(notes))
    return AnalysisInput(record_of(stored, time_base), source, options, time_base, details, assessment)


def _details(db: "Database", name: str, stored: "StoredHistory") -> list[FailureDetail]:
    from ...store.reading import read_failures

    failures = {failure.id: failure for failure in read_failures(db, name)}
    return [
        FailureDetail(
            at, timestamp, failure.kind, failure.message, failure.release or "", failure.fingerprint
        )
        for at, timestamp, failure in zip(
            stored.times, stored.timestamps, map(failures.__getitem__, stored.ids), strict=True
        )
    ]


def _described(time_base: str, selection: Selection) -> str:
    what = "first occurrences" if selection.first_occurrences else "recorded failures"
    kinds = f" of kind {' or '.join(selection.kinds)}" if selection.kinds else ""
    release = f" under release {selection.release}" if selection.release else ""
    return f"{what}{kinds}{release}, on the {time_base} clock"
