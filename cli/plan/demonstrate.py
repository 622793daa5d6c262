"""`fieldwatch plan demonstrate`: accept, continue or reject, by the reliability demonstration chart."""

from dataclasses import dataclass, replace
from pathlib import Path

import click
import msgspec
import numpy as np

from ...domain.results import Decision
from ...readers import ReadOptions
from ...tracker.demonstration import Chart, Demonstration, demonstrate
from ...tracker.dispersion import dispersion
from ...tracker.estimate import assess
from ...tracker.history import History
from ..analysis.units import Unit, unit_of
from ..common import BadInput, json_option, print_json, settings_option
from ..file_options import Source, file_options, flags_given, print_source, read_file
from .live import Live, release_option
from .output import percent, print_columns, print_facts, print_notes, say
from .sources import InputFile, file_argument, refusing, require_one

_STEPS_IN_TABLE = 12
_STEPS_IN_JSON = 1000
_BURSTY = 2.0


@dataclass(frozen=True)
class _Record:
    source: Source
    history: History
    unit: Unit
    objective: float | None = None


@dataclass(frozen=True)
class _Step:
    failures: int
    exposure: float
    normalised_time: float
    region: Decision


@click.command("demonstrate")
@file_argument
@click.option(
    "--objective-mttf",
    metavar="DURATION",
    help="30d, or a number in the record's unit. Default: the service's.",
)
@click.option("--service", metavar="NAME", help="A watched service; with FILE, that service's rows.")
@release_option
@click.option("--failures", type=click.IntRange(0, 10**15), metavar="N", help="Typed: so many failures...")
@click.option("--exposure", metavar="DURATION", help="...in this long.")
@click.option(
    "--discrimination",
    default=2.0,
    metavar="RATIO",
    help="Reject this many times the objective's rate. Default: 2.",
)
@click.option(
    "--supplier-risk", default=0.1, metavar="P", help="Of rejecting at the objective. Default: 0.1."
)
@click.option("--consumer-risk", default=0.1, metavar="P", help="Of accepting at that ratio. Default: 0.1.")
@click.option("--bursts", is_flag=True, help="Move the lines apart by as much as the failures cluster.")
@settings_option
@json_option
@file_options
def command(
    *,
    file: InputFile | None,
    objective_mttf: str | None,
    service: str | None,
    release: str | None,
    failures: int | None,
    exposure: str | None,
    discrimination: float,
    supplier_risk: float,
    consumer_risk: float,
    bursts: bool,
    settings_path: Path,
    as_json: bool,
    options: ReadOptions,
) -> None:
    """Accept or reject a release, or say how much longer to watch.

    FILE is any failure file that `analyze` reads, from software that did not change meanwhile. With
    --service, the present release is judged against the service's objective.

    \b
      fieldwatch plan demonstrate example:soak-test --objective-mttf 40h
      fieldwatch plan demonstrate --failures 1 --exposure 50d --objective-mttf 30d
    """
    require_one(file=file, service=None if file else service, failures=failures)
    if (failures is None) != (exposure is None):
        raise click.UsageError("--failures and --exposure go together")
    if failures is not None and (release or bursts):
        raise click.UsageError(
            f"{'--release' if release else '--bursts'} needs a FILE or --service, not totals"
        )
    if file is None and (flags := [flag for flag in flags_given(options) if service or flag != "--unit"]):
        raise click.UsageError(f"{flags[0]} applies only to a FILE")
    if file is not None:
        record = _from_file(file, service, release, options)
    elif service is not None:
        record = _from_service(Live(settings_path), service, release)
    else:
        record = _typed(failures or 0, exposure or "", options.unit)
    objective = record.unit.read_flag("--objective-mttf", objective_mttf) or record.objective
    if objective is None:
        raise BadInput(f"{record.source.name} has no objective; give --objective-mttf, such as 30d")

    history, scatter = record.history, dispersion(record.history)
    with refusing():
        chart = Chart(discrimination, supplier_risk, consumer_risk, scatter if bursts else 1.0)
    result = demonstrate(history, objective, chart)
    steps, notes = _steps(history, objective, chart), _notes(result, record.unit)
    allowing = demonstrate(history, objective, replace(chart, dispersion=scatter)).decision
    if not bursts and (scatter > _BURSTY or allowing != result.decision):
        notes.append(
            "These failures come unevenly, so the risks are higher than stated. "
            f"--bursts allows for that, and says {allowing}."
        )
    if result.decision == "accept" and assess(history).degraded:
        notes.append("The chart supposes a constant rate, but failures have lately become more frequent.")
    if as_json:
        most = result.failures + 1
        print_json(
            msgspec.to_builtins(result)
            | {"source": record.source, "unit": record.unit.name, "objective_mttf": objective, "chart": chart}
            | {"accept_line": chart.accept_line(most), "reject_line": chart.reject_line(most)}
            | {"steps": steps, "notes": notes}
        )
    else:
        print_source(record.source)
        _print(result, objective, chart, record.unit)
        _print_steps(steps[-_STEPS_IN_TABLE:], result, chart, record.unit)
        print_notes(notes)


def _from_file(file: InputFile, service: str | None, release: str | None, options: ReadOptions) -> _Record:
    where = options.where if release is None else (*options.where, ("release", release))
    found, source = read_file(file.path, replace(options, service=service, where=where))
    return _Record(replace(source, name=file.name), found.history, Unit(found.unit))


def _from_service(live: Live, service: str, release: str | None) -> _Record:
    time_base = live.time_base(service)
    release, history = live.release(service, time_base, release)
    read_as = f"{f'release {release}' if release else 'the whole record'}, on the {time_base} clock"
    return _Record(Source(service, read_as, ()), history, unit_of(time_base), live.objective(service))


def _typed(failures: int, exposure: str, unit_name: str | None) -> _Record:
    unit = Unit.of_typed(unit_name, [exposure])
    with refusing("--exposure"):
        history = History.from_counts([failures], [unit.read(exposure)])
    return _Record(Source("The typed record", "totals only", ()), history, unit)


def _steps(history: History, objective: float, chart: Chart) -> list[_Step]:
    """The latest points on the chart."""
    totals = np.cumsum(np.ones(len(history.times)) if history.counts is None else history.counts)
    points = zip(totals[-_STEPS_IN_JSON:].tolist(), history.times[-_STEPS_IN_JSON:].tolist(), strict=True)
    return [_Step(int(n), time, time / objective, chart.region(n, time / objective)) for n, time in points]


def _notes(result: Demonstration, unit: Unit) -> list[str]:
    notes: list[str] = []
    if len(result.crossings) > 1:
        first = result.crossings[0]
        notes.append(
            f"The first decision was {first.decision}, after {unit.length(first.exposure)}, and the record "
            "has since crossed the other line. `fieldwatch analyze` shows whether the rate changed."
        )
    if result.region != result.decision:
        notes.append("The record is back between the lines. The decision stands until it crosses the other.")
    return notes


def _print(result: Demonstration, objective: float, chart: Chart, unit: Unit) -> None:
    good, bad = unit.length(objective), unit.length(objective / chart.discrimination)
    verdicts = {
        "accept": f"Accept: the record fits an MTTF of {good} or more, and not one of {bad}.",
        "continue": f"Continue: the record cannot yet tell an MTTF of {good} from one of {bad}.",
        "reject": f"Reject: failures come too often for an MTTF of {good}.",
    }
    say(f"\n{verdicts[result.decision]}")
    facts = [("Failures", f"{result.failures:,} in {unit.length(result.exposure)}")]
    if result.crossings:
        facts.append(("Decided after", unit.length(result.crossings[-1].exposure)))
    if result.decision != "accept":
        facts.append(("Failure-free time still needed", unit.length(result.failure_free_needed)))
    facts.append((f"Risk of rejecting at {good}", percent(chart.supplier_risk)))
    facts.append((f"Risk of accepting at {bad}", percent(chart.consumer_risk)))
    print_facts(facts)


def _print_steps(steps: list[_Step], result: Demonstration, chart: Chart, unit: Unit) -> None:
    now = _Step(result.failures, result.exposure, result.normalised_time, result.region)
    steps = steps if steps[-1:] == [now] else [*steps, now]
    rejects = [chart.reject_time(step.failures) for step in steps]
    print_columns(
        {
            "Failures": [f"{step.failures:,}" + " (now)" * (step is steps[-1]) for step in steps],
            "After": [unit.length(step.exposure) for step in steps],
            "In objectives": [f"{step.normalised_time:,.3f}" for step in steps],
            "Reject up to": [f"{time:,.3f}" if time >= 0 else "-" for time in rejects],
            "Accept from": [f"{chart.accept_time(step.failures):,.3f}" for step in steps],
            "Region": [step.region for step in steps],
        }
    )
