"""`fieldwatch plan growth`: the test time, failures, calendar time and cost to reach an MTTF objective."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

import click

from ...config.settings import TimeBase
from ...planning.growth import Model, best_objective, field_compression, plan_growth
from ...planning.uncertainty import Figure
from ...readers import ReadOptions
from ...tracker.history import History
from ...tracker.models import BAND_LEVELS, MusaBand, MusaPoint, estimate_musa, fit
from ..analysis.units import Unit, unit_of
from ..common import BadInput, json_option, print_json, settings_option
from ..file_options import file_options, flags_given, read_file
from . import growth_file
from .growth_file import TYPED_KEYS, GrowthFile
from .growth_result import Result, SecondOpinion, Usage
from .live import Live, service_option
from .rates import RateReader, RateTable
from .sources import InputFile, locate
from .toml_file import TomlFile


@dataclass(frozen=True)
class _Record:
    name: str
    history: History
    unit: Unit
    notes: tuple[str, ...] = ()
    objective: float | None = None


@dataclass(frozen=True)
class _Start:
    basis: str
    model: Model
    band: MusaBand | None = None
    notes: tuple[str, ...] = ()


@click.command("growth")
@click.argument("files", nargs=-1, metavar="[PLAN.toml] [FAILURES]")
@click.option("--objective-mttf", metavar="DURATION", help="In use. Default: the plan's, or the service's.")
@click.option(
    "--compression", type=float, metavar="C", help="Failure rate in test over that in use. Default: 1."
)
@click.option("--total-failures", type=float, metavar="M0", help="Typed: the failures there are to find...")
@click.option("--initial-mttf", metavar="DURATION", help="...and the MTTF before any testing.")
@click.option("--present-mttf", metavar="DURATION", help="Typed: the MTTF reached so far.")
@click.option(
    "--decay", type=float, metavar="THETA", help="Typed: with --present-mttf, the Musa-Okumoto model."
)
@service_option
@click.option("--time-base", type=click.Choice(get_args(TimeBase)), help="Default: the service's own.")
@click.option("--first-occurrences", is_flag=True, help="Count each cause once, as if it had been fixed.")
@click.option(
    "--confidence",
    type=click.Choice(list(map(str, BAND_LEVELS))),
    default="0.75",
    help="Of the bands. Default: 0.75.",
)
@click.option("--smooth", is_flag=True, help="Smooth the estimate as Musa's paper does.")
@click.option(
    "--field-service", metavar="NAME", help="Re-estimate the compression from this service's record."
)
@click.option("--field-mttf", metavar="DURATION", help="Likewise, from a typed MTTF in the field.")
@click.option(
    "--field-clock",
    type=click.Choice(["uptime", "cpu"]),
    help="For that service. Default: the test's, or uptime.",
)
@settings_option
@json_option
@file_options
def command(
    *,
    files: tuple[str, ...],
    objective_mttf: str | None,
    service: str | None,
    time_base: TimeBase | None,
    first_occurrences: bool,
    confidence: str,
    smooth: bool,
    field_service: str | None,
    field_mttf: str | None,
    field_clock: TimeBase | None,
    settings_path: Path,
    as_json: bool,
    options: ReadOptions,
    **flags: Any,
) -> None:
    """Plan the testing up to an MTTF objective, by Musa's model.

    PLAN.toml gives the objective, the program's size, and the people and computers at hand. Once there are
    FAILURES, in any file that `analyze` reads or in a service's record, they replace the prediction.

    \b
      fieldwatch plan growth example:growth
      fieldwatch plan growth example:growth example:system-test
      fieldwatch plan growth --total-failures 120 --initial-mttf 30m --objective-mttf 50h
    """
    plan_file, failure_file = _sorted_out(files, service, options)
    source, live = TomlFile(plan_file), Live(settings_path)
    typed = {name: value for name, value in flags.items() if value is not None}
    TomlFile(None).table(GrowthFile, typed)
    plan = source.table(GrowthFile, source.document | typed)

    record = None
    if failure_file is not None:
        options = replace(options, time_base=time_base, first_occurrences=first_occurrences)
        record = _from_file(failure_file, options)
    elif service is not None:
        record = _from_service(live, service, time_base, first_occurrences)
    if record is None and (time_base or first_occurrences or smooth):
        raise click.UsageError(
            "--time-base, --first-occurrences and --smooth need a file of failures or --service"
        )
    if record and typed.keys() & set(TYPED_KEYS):
        raise click.UsageError("the failures give the model; drop the typed figures")
    unit = record.unit if record and plan_file is None else Unit(plan.unit)
    record = record and _converted(record, unit)
    objective = _objective(source, plan, unit, objective_mttf, record)
    start = _estimated(record, plan, float(confidence), smooth) if record else _assumed(source, plan, unit)

    resources = growth_file.resources(source, plan, unit)
    found = plan_growth(start.model, objective, resources, start.band)
    loss = None if plan.benefit is None else growth_file.field_loss(source, plan, unit, resources)
    test_clock = time_base or (service and live.time_base(service))
    reader = RateReader(source, live, clock=field_clock or ("cpu" if test_clock == "cpu" else "uptime"))
    compression = _compression(reader, plan, unit, start, field_service, field_mttf, bool(record))
    point, band = start.model if isinstance(start.model, MusaPoint) else None, start.band
    result = Result(
        basis=start.basis,
        unit=unit.name,
        objective_mttf=objective,
        compression=plan.compression,
        confidence=float(confidence) if record else None,
        total_failures=point and Figure(point.total_failures, band and band.total_failures),
        initial_mttf=point and Figure(point.initial_mttf, band and _initial_mttfs(band)),
        present_mttf=found.present_mttf,
        execution_time=found.execution_time,
        failures=found.failures,
        calendar_hours=found.calendar_hours,
        hours_per_day=plan.hours_per_day,
        cost=found.cost,
        resources=[Usage(r.name, r.available, r.utilisation, found.work_hours[r.name]) for r in resources],
        periods=found.periods,
        musa_okumoto=record
        and _second_opinion(record.history, objective / plan.compression, float(confidence)),
        best_objective_mttf=loss and best_objective(start.model, resources, loss),
        field_compression=compression,
        notes=[*start.notes, *reader.notes],
    )
    if as_json:
        print_json(result)
    else:
        result.print()


def _sorted_out(
    names: tuple[str, ...], service: str | None, options: ReadOptions
) -> tuple[InputFile | None, InputFile | None]:
    files = [locate(name) for name in names]
    plans = [file for file in files if file.path.suffix.lower() == ".toml"]
    failures = [file for file in files if file not in plans]
    if len(plans) > 1 or len(failures) + (service is not None) > 1:
        raise click.UsageError("give at most one plan, named *.toml, and one failure file or --service")
    if not failures and (flags := flags_given(options)):
        raise click.UsageError(f"{flags[0]} applies only to a file of failures")
    return next(iter(plans), None), next(iter(failures), None)


def _from_file(file: InputFile, options: ReadOptions) -> _Record:
    found, source = read_file(file.path, options)
    return _Record(file.name, found.history, Unit(found.unit), source.notes)


def _from_service(live: Live, service: str, time_base: TimeBase | None, first_only: bool) -> _Record:
    own = live.time_base(service)
    clock = time_base or own
    objective = live.objective(service) if clock == own and not first_only else None
    history = live.observed(service, clock, first_only)
    return _Record(f"{service}, on its {clock} clock", history, unit_of(clock), (), objective)


def _converted(record: _Record, unit: Unit) -> _Record:
    if record.unit == unit:
        return record
    if not (record.unit.seconds and unit.seconds):
        own = record.unit.name or "no known unit"
        remedy = "change the plan's unit" if record.unit.name else "name it with --unit"
        raise BadInput(f"{record.name}: is in {own}, and the plan in {unit.name}; {remedy}")
    scale, history = record.unit.seconds / unit.seconds, record.history
    history = replace(history, times=history.times * scale, end=history.end * scale)
    return replace(
        record, history=history, unit=unit, objective=record.objective and record.objective * scale
    )


def _objective(
    source: TomlFile, plan: GrowthFile, unit: Unit, flag: str | None, record: _Record | None
) -> float:
    if typed := unit.read_flag("--objective-mttf", flag):
        return typed
    if plan.objective_mttf is not None:
        with source.at("objective_mttf"):
            return unit.read(plan.objective_mttf)
    if record is None or record.objective is None:
        raise BadInput("there is no objective; give --objective-mttf, such as 100h, or set it in the plan")
    return record.objective


def _assumed(source: TomlFile, plan: GrowthFile, unit: Unit) -> _Start:
    if plan.program is None or plan.given(*TYPED_KEYS):
        if not plan.given(*TYPED_KEYS):
            raise source.error(
                (), "there is nothing to start from; give a [program], failures or typed figures"
            )
        return _Start("from the figures given", growth_file.typed(source, plan, unit))
    model, band = growth_file.predicted(source, plan, unit)
    notes = ["Ranges follow the range of fault densities."] * (band is not None)
    notes.append("A prediction from size is rough: plan again from the failures once testing is under way.")
    return _Start("as predicted from the program's size", model, band, tuple(notes))


def _estimated(record: _Record, plan: GrowthFile, confidence: float, smooth: bool) -> _Start:
    estimate = estimate_musa(record.history, compression=plan.compression, smooth=smooth)
    if estimate is None:
        raise BadInput(
            f"{record.name}: Musa's model needs failures at three or more exact times; until then, "
            "predict from the program's size as in `fieldwatch plan example growth`"
        )
    point = estimate.most_likely
    notes = [*record.notes, f"Ranges are {confidence:.0%} confidence bands, if each fault found is fixed."]
    if point.total_failures is None:
        notes.append("These failures show no growth, so more of the same testing may never raise the MTTF.")
    elif point.present_mttf is None:
        notes.append(
            "The best fit leaves no failures to find, which is the model's edge: only bounds are known."
        )
    basis = f"from the {record.history.failures:,} failures of {record.name}"
    return _Start(basis, point, estimate.bands[confidence], tuple(notes))


def _initial_mttfs(band: MusaBand) -> tuple[float, float]:
    """An estimate's pessimistic end starts higher, and a prediction's starts lower."""
    ends = band.optimistic.initial_mttf, band.pessimistic.initial_mttf
    return min(ends), max(ends)


def _second_opinion(history: History, objective_in_test: float, confidence: float) -> SecondOpinion | None:
    curve = fit(history, "musa-okumoto")
    effort = curve.to_objective(objective_in_test) if curve.status == "ok" else None
    if effort is None:
        return None
    intervals = curve.to_objective_intervals(objective_in_test, confidence)
    return SecondOpinion(
        Figure(effort.time, intervals["time"]), Figure(effort.failures, intervals["failures"])
    )


def _compression(
    reader: RateReader,
    plan: GrowthFile,
    unit: Unit,
    start: _Start,
    service: str | None,
    mttf: str | None,
    tested: bool,
) -> Figure | None:
    if service is None and mttf is None and plan.field is None:
        return None
    if not tested and plan.present_mttf is None:
        raise BadInput(
            "the compression compares the field with the end of test; give the test's failures too"
        )
    if service is None and mttf is None:
        table = reader.file.table(RateTable, plan.field, "field")
    else:
        reader, table = replace(reader, file=TomlFile(None)), RateTable(service=service, mttf=mttf)
    if table.service is not None:
        if unit.seconds is None and unit.name != "uses":
            raise BadInput(
                "the test's failures must be in time or uses to compare with a service; give --unit"
            )
        reader.notes.append(f"The field is {table.service}, on its {reader.clock_for(unit)} clock.")
    return field_compression(start.model, reader.read(table, ("field",), unit), start.band)
