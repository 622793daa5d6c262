"""`fieldwatch plan certify`: MTTF growth from version to version, by the Cleanroom certification model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import click
import msgspec

from ...planning.certification import Certification, Line, Observation, certify, observe_releases
from ...planning.uncertainty import Figure
from ..analysis.units import Unit, UnitName, unit_of
from ..common import BadInput, json_option, print_json, settings_option
from .csv_file import Row, read_rows, whole_number
from .live import Live, service_option
from .output import INTERVALS, nines, print_columns, print_facts, print_notes, say, shown
from .sources import InputFile, file_argument, refusing, require_one

_MAX_VERSIONS = 500
_CORRECTED = "Each estimate has its own correction for bias, so they do not multiply out exactly."


@dataclass(frozen=True)
class _Version:
    name: str
    observed_mttf: float | None
    failures: int | None = None
    exposure: float | None = None


@dataclass(frozen=True)
class _Objective:
    mttf: float
    verdict: Literal["met", "missed", "undecided"]
    further_versions: int | None


@click.command("certify")
@file_argument
@click.option(
    "--mttfs", metavar="LIST", help="Typed: the observed MTTF of each version, with commas between."
)
@service_option
@click.option("--last", type=click.IntRange(3), metavar="N", help="Use only the latest N versions.")
@click.option(
    "--unit", "unit_name", type=click.Choice(get_args(UnitName)), help="Of plain numbers in the input."
)
@click.option("--objective-mttf", metavar="DURATION", help="Judge against this. Default: the service's.")
@settings_option
@json_option
def command(
    *,
    file: InputFile | None,
    mttfs: str | None,
    service: str | None,
    last: int | None,
    unit_name: str | None,
    objective_mttf: str | None,
    settings_path: Path,
    as_json: bool,
) -> None:
    """Fit MTTF growth over versions, and predict the next.

    The model is MTTF = A * B^k for version k. FILE is CSV, oldest version first. After a column of names it
    has `failures` and `exposure`, or `mttf` and, if that is a mean of several gaps, `failures`.

    \b
      fieldwatch plan certify example:versions --objective-mttf 30d
      fieldwatch plan certify --mttfs 3,11,9,70,240 --unit uses
    """
    require_one(file=file, mttfs=mttfs, service=service)
    objective, place = None, file.name if file else service or "--mttfs"
    if service is not None:
        if unit_name is not None:
            raise click.UsageError("--unit does not apply to a service, whose clock has its own")
        live = Live(settings_path)
        unit, objective = unit_of(live.time_base(service)), live.objective(service)
        versions = _releases(live, service)
    else:
        layout, rows = _rows(file, mttfs or "")
        unit = Unit.of_typed(unit_name, (row.cells[layout[0]] for row in rows))
        versions = [_version(row, layout, unit) for row in rows]
    versions = versions[-last:] if last else versions
    if len(versions) > _MAX_VERSIONS:
        raise BadInput(f"{place}: has {len(versions):,} versions; choose up to {_MAX_VERSIONS} with --last")
    objective = unit.read_flag("--objective-mttf", objective_mttf) or objective

    observations = _observations(versions)
    with refusing(place):
        result, line = certify(observations, len(versions)), Line(observations)
    fitted = [line.estimate(line.at(index)) for index in range(len(versions))]
    judged = None if objective is None else _judge(result, objective)
    reliability = _reliability(result.next_mttf) if unit.name == "uses" else None
    notes = ["Versions without a failure are pooled with a neighbour."] * (len(observations) < len(versions))
    if any(version.failures is None for version in versions):
        notes.append(
            "Each MTTF counts as one time between failures, unless a `failures` column says otherwise."
        )
    if as_json:
        listed = [msgspec.to_builtins(v) | {"fitted_mttf": f} for v, f in zip(versions, fitted, strict=True)]
        print_json(
            msgspec.to_builtins(result)
            | {"next_reliability": reliability, "objective": judged}
            | {"unit": unit.name, "versions": listed, "notes": notes}
        )
    else:
        _print(result, reliability, judged, unit)
        _print_versions(versions, fitted, unit)
        print_notes([INTERVALS, _CORRECTED, *notes])


def _rows(file: InputFile | None, typed: str) -> tuple[tuple[str, ...], list[Row]]:
    if file is not None:
        return read_rows(file, ("exposure", "failures"), ("mttf",))
    return ("mttf",), [
        Row("--mttfs", str(k), {"mttf": text.strip()}) for k, text in enumerate(typed.split(","))
    ]


def _version(row: Row, layout: tuple[str, ...], unit: Unit) -> _Version:
    with refusing(row.place):
        if "exposure" in layout:
            failures = whole_number(row.cells["failures"])
            return _watched(row.name, failures, unit.read(row.cells["exposure"], or_zero=True))
        failures = whole_number(row.cells["failures"]) if row.cells.get("failures") else None
        if failures == 0:
            raise ValueError("an MTTF needs a failure; use the columns failures and exposure instead")
        return _Version(row.name, unit.read(row.cells["mttf"]), failures)


def _watched(name: str, failures: int, exposure: float) -> _Version:
    return _Version(name, exposure / failures if failures and exposure else None, failures, exposure)


def _releases(live: Live, service: str) -> list[_Version]:
    return [
        _watched(span.name, span.last_failure - span.first_failure, span.end - span.start)
        for span in live.stored(service, live.time_base(service)).releases
        if span.name is not None
    ]


def _observations(versions: list[_Version]) -> list[Observation]:
    if any(version.exposure is not None for version in versions):
        return observe_releases([v.failures or 0 for v in versions], [v.exposure or 0.0 for v in versions])
    return [
        Observation(k, v.observed_mttf, v.failures or 1) for k, v in enumerate(versions) if v.observed_mttf
    ]


def _judge(result: Certification, objective: float) -> _Objective:
    low, high = result.present_mttf.interval or (None, None)
    verdict = "met" if low and low >= objective else "missed" if high and high < objective else "undecided"
    return _Objective(objective, verdict, result.versions_to(objective))


def _reliability(mttf: Figure) -> Figure:
    def of(uses: float | None) -> float | None:
        return 1 - 1 / uses if uses and uses > 1 else None

    low, high = mttf.interval or (None, None)
    return Figure(of(mttf.value), (of(low), of(high)))


def _print(result: Certification, reliability: Figure | None, judged: _Objective | None, unit: Unit) -> None:
    low, high = result.factor.interval or (None, None)
    if low and low > 1:
        say("The MTTF is growing from version to version.")
    elif high and high < 1:
        say("The MTTF is falling from version to version.")
    else:
        say("These versions show neither growth nor decline for certain.")
    facts = [
        ("First version's MTTF (A)", shown(result.initial_mttf, unit.length)),
        ("Factor per version (B)", shown(result.factor)),
        ("Present version's MTTF", shown(result.present_mttf, unit.length)),
        ("Next version's MTTF", shown(result.next_mttf, unit.length)),
    ]
    if reliability:
        facts.append(("Next version's reliability", shown(reliability, nines)))
    if judged:
        facts.append((f"Objective of {unit.length(judged.mttf)}", f"{judged.verdict} by the present version"))
        if judged.further_versions != 0:
            further = judged.further_versions
            facts.append(("Versions to go at this factor", f"{further:,}" if further else "never reached"))
    print_facts(facts)


def _print_versions(versions: list[_Version], fitted: list[float | None], unit: Unit) -> None:
    print_columns(
        {
            "Version": [version.name for version in versions],
            "Failures": [
                "-" if version.failures is None else f"{version.failures:,}" for version in versions
            ],
            "Exposure": [shown(Figure(version.exposure), unit.length) for version in versions],
            "Observed MTTF": [shown(Figure(version.observed_mttf), unit.length) for version in versions],
            "Fitted MTTF": [shown(Figure(mttf), unit.length) for mttf in fitted],
        }
    )
