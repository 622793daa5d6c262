"""`plan certify`: fits the growth of the MTTF from version to version."""

from dataclasses import dataclass

from ...domain.amounts import Unit, unit_of
from ...domain.results import Interval, ObjectiveResult, objective_status
from ...readers.named_rows import NamedRow
from ...readers.options import ReadOptions
from ..certification import Certification, Line, Observation, certify, observe_releases
from ..inputs.files import InputFile, PlanError, as_plan_error, read_amount, read_count
from ..inputs.records import ServiceRecords
from ..uncertainty import Quantity

_MAX_VERSIONS = 500  # the simulated intervals take time in proportion to the number of versions


@dataclass(frozen=True)
class Version:
    """What was observed of one version. Lengths of time are in the plan's unit."""

    name: str
    observed_mttf: float | None
    failures: int | None = None
    exposure: float | None = None


@dataclass(frozen=True)
class CertifiedObjective(ObjectiveResult):
    further_versions: int | None


@dataclass(frozen=True)
class FittedVersion(Version):
    fitted_mttf: float | None = None


@dataclass(frozen=True)
class VersionSeries:
    """The versions to fit, oldest first."""

    name: str
    """The file, flag or service that they came from, for error messages."""
    versions: list[Version]
    unit: Unit
    objective: float | None = None


@dataclass(frozen=True)
class CertifyResult(Certification):
    next_reliability: Quantity | None
    """Of one use. None unless the unit is uses."""
    objective: CertifiedObjective | None
    unit: str | None
    versions: list[FittedVersion]
    notes: list[str]


def versions_from_file(file: InputFile, options: ReadOptions, unit_name: str | None) -> VersionSeries:
    layout, rows = file.rows(options, ("exposure", "failures"), ("mttf",))
    return _series(file.name, layout, rows, unit_name)


def versions_from_mttfs(mttfs: str, unit_name: str | None) -> VersionSeries:
    rows = [NamedRow("--mttfs", str(k), {"mttf": text.strip()}) for k, text in enumerate(mttfs.split(","))]
    return _series("--mttfs", ("mttf",), rows, unit_name)


def versions_from_service(records: ServiceRecords, service: str) -> VersionSeries:
    versions = [_from_exposure(*release) for release in records.releases(service)]
    return VersionSeries(service, versions, unit_of(records.time_base(service)), records.objective(service))


def certify_versions(series: VersionSeries, last: int | None, objective_mttf: str | None) -> CertifyResult:
    """Fit the `last` versions, or all of them, and judge the present one against the objective."""
    versions = series.versions[-last:] if last else series.versions
    if len(versions) > _MAX_VERSIONS:
        raise PlanError(
            f"{series.name}: has {len(versions):,} versions; choose up to {_MAX_VERSIONS} with --last"
        )
    objective = read_amount(series.unit, "--objective-mttf", objective_mttf) or series.objective
    observations = _observations(versions)
    with as_plan_error(series.name):
        result, line = certify(observations, len(versions)), Line(observations)
    notes = ["Versions without a failure are pooled with a neighbour."] * (len(observations) < len(versions))
    if any(version.failures is None for version in versions):
        notes.append(
            "Each MTTF counts as one time between failures, unless a `failures` column says otherwise."
        )
    return CertifyResult(
        **vars(result),
        next_reliability=_reliability(result.next_mttf) if series.unit.name == "uses" else None,
        objective=None if objective is None else _judge(result, objective),
        unit=series.unit.name,
        versions=[
            FittedVersion(**vars(version), fitted_mttf=line.estimate(line.at(index)))
            for index, version in enumerate(versions)
        ],
        notes=notes,
    )


def _series(name: str, layout: tuple[str, ...], rows: list[NamedRow], unit_name: str | None) -> VersionSeries:
    unit = Unit.of_typed(unit_name, (row.cells[layout[0]] for row in rows))
    return VersionSeries(name, [_version(row, layout, unit) for row in rows], unit)


def _version(row: NamedRow, layout: tuple[str, ...], unit: Unit) -> Version:
    with as_plan_error(row.place):
        if "exposure" in layout:
            failures = read_count(row.cells["failures"])
            return _from_exposure(row.name, failures, unit.read(row.cells["exposure"], or_zero=True))
        failures = read_count(row.cells["failures"]) if row.cells.get("failures") else None
        if failures == 0:
            raise ValueError("an MTTF needs a failure; use the columns failures and exposure instead")
        return Version(row.name, unit.read(row.cells["mttf"]), failures)


def _from_exposure(name: str, failures: int, exposure: float) -> Version:
    return Version(name, exposure / failures if failures and exposure else None, failures, exposure)


def _observations(versions: list[Version]) -> list[Observation]:
    if any(version.exposure is not None for version in versions):
        return observe_releases([v.failures or 0 for v in versions], [v.exposure or 0.0 for v in versions])
    return [
        Observation(k, v.observed_mttf, v.failures or 1) for k, v in enumerate(versions) if v.observed_mttf
    ]


def _judge(result: Certification, objective: float) -> CertifiedObjective:
    verdict = objective_status(result.present_mttf.bounds, objective)
    return CertifiedObjective(objective, verdict, result.versions_to(objective))


def _reliability(mttf: Quantity) -> Quantity:
    def of(uses: float | None) -> float | None:
        return 1 - 1 / uses if uses and uses > 1 else None

    low, high = mttf.interval or (None, None)
    return Quantity(of(mttf.value), Interval(of(low), of(high)))
