"""`fieldwatch failures`: the failure log, whole, by cause, or one failure with its evidence."""

import csv
import sys
from collections import defaultdict
from pathlib import Path

import click
import msgspec

from ..config.durations import format_duration
from ..domain.records import KINDS, Evidence, Failure, parse_timestamp, timestamp
from ..store.reading import read_evidence, read_failures
from .common import (
    BadInput,
    json_option,
    known_services,
    print_json,
    printable,
    read_settings,
    reading,
    require_services,
    settings_option,
)
from .tables import output_width, print_table, shorten
from .times import parse_time

_ROWS_SHOWN = 50
_MESSAGE_SHOWN = 100
_WIDE_TERMINAL = 110


class CauseSummary(msgspec.Struct):
    """The failures of one service that share a fingerprint. `first` and `last` are UTC times."""

    service: str
    fingerprint: str
    count: int
    first: str | None
    last: str | None
    kind: str
    message: str


@click.command("failures")
@click.argument("service", required=False)
@click.option(
    "--kind", "kinds", type=click.Choice(KINDS), multiple=True, help="Only this kind; may be repeated."
)
@click.option("--since", metavar="WHEN", help="Only those since a date (UTC), or of the last 24h or 30d.")
@click.option("--first", is_flag=True, help="Only the first occurrence of each cause.")
@click.option("--by-cause", is_flag=True, help="One row for each cause, the most frequent first.")
@click.option("--each", is_flag=True, help="One row for each failure, even in a crash loop.")
@click.option("--id", "wanted", type=int, metavar="ID", help="One failure, with its evidence.")
@click.option(
    "--last", type=click.IntRange(1), metavar="N", help=f"The latest N. Tables stop at {_ROWS_SHOWN}."
)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, which `analyze` and `import` read.")
@json_option
@settings_option
def command(
    service: str | None,
    kinds: tuple[str, ...],
    since: str | None,
    first: bool,
    by_cause: bool,
    each: bool,
    wanted: int | None,
    last: int | None,
    as_csv: bool,
    as_json: bool,
    settings_path: Path,
) -> None:
    """List failures, oldest first. Times are UTC."""
    if as_csv and as_json:
        raise BadInput("choose one of --csv and --json")
    settings, earliest = (
        read_settings(settings_path),
        timestamp(parse_time(since, "--since")) if since else "",
    )
    names = require_services(service, known_services(settings)) if service is not None else None
    with reading(settings) as db:
        failures = [
            failure
            for failure in read_failures(db, service if names == [service] else None)
            if (names is None or failure.service in names)
            and (not kinds or failure.kind in kinds)
            and (failure.time or "") >= earliest
            and (failure.first_occurrence or not first)
            and wanted in (None, failure.id)
        ]
        if wanted is not None and not failures:
            raise BadInput(f"there is no failure {wanted}; `fieldwatch failures` lists their ids")
        if wanted is not None and not as_csv:
            _print_one(failures[0], read_evidence(db, wanted), as_json)
            return
    failures = failures[-last:] if last else failures
    rows = _causes(failures) if by_cause else failures
    if as_json:
        print_json(rows)
    elif as_csv:
        _print_csv((CauseSummary if by_cause else Failure).__struct_fields__, [*rows])
    elif not rows:
        click.echo("No failures.")
    elif by_cause:
        _print_causes(_causes(failures))
    else:
        _print_failures(failures, last or _ROWS_SHOWN, each=each)


def _causes(failures: list[Failure]) -> list[CauseSummary]:
    groups = defaultdict[tuple[str, str], list[Failure]](list)
    for failure in failures:
        if not failure.dismissed:
            groups[failure.service, failure.fingerprint].append(failure)
    causes = [
        CauseSummary(*key, len(group), group[0].time, group[-1].time, group[-1].kind, group[-1].message)
        for key, group in groups.items()
    ]
    return sorted(causes, key=lambda cause: -cause.count)


def _print_failures(failures: list[Failure], limit: int, *, each: bool) -> None:
    """The repeats of one cause in one episode, such as a crash loop, share a line."""
    groups = defaultdict[object, list[Failure]](list)
    for failure in failures:
        alone = each or failure.episode is None
        groups[failure.id if alone else (failure.episode, failure.fingerprint, failure.dismissed)].append(
            failure
        )
    shown = list(groups.values())[-limit:]
    rows = [_row(group) for group in shown]
    # On a narrow terminal, the message needs the room more than these columns do.
    dropped = ("Release", "Notes") if output_width() < _WIDE_TERMINAL else ()
    headers = [name for name in rows[0] if name not in dropped and any(row[name] for row in rows)]
    print_table(headers, ([row[name] for name in headers] for row in rows), right=["ID"])
    if any(len(group) > 1 for group in shown):
        click.echo("\nRepeats within one episode share a line; --each lists them all.")
    if len(groups) > limit:
        click.echo(f"\nThe latest {limit} of {len(groups):,}; --last, --csv and --json show more.")


def _row(group: list[Failure]) -> dict[str, str]:
    first, last = group[0], group[-1]
    repeats = ""
    if len(group) > 1:
        seconds = parse_timestamp(last.time) - parse_timestamp(first.time) if first.time and last.time else 0
        repeats = f"{len(group):,} times" + f" in {format_duration(seconds)}" * (seconds > 0) + ": "
    narrow = output_width() < _WIDE_TERMINAL
    return {
        "ID": str(first.id),
        "Time (UTC)": _time(first.time),
        "Service": first.service,
        "Kind": first.kind,
        "Release": first.release or "",
        "Notes": _notes(first),
        "What happened": "(dismissed) " * (narrow and first.dismissed) + repeats + _shortened(first.message),
    }


def _print_causes(causes: list[CauseSummary]) -> None:
    headers = ["Count", "Service", "Kind", "Fingerprint", "First (UTC)", "Last (UTC)", "Latest message"]
    rows = (
        [str(c.count), c.service, c.kind, c.fingerprint, _time(c.first), _time(c.last), _shortened(c.message)]
        for c in causes[:_ROWS_SHOWN]
    )
    narrow = output_width() < _WIDE_TERMINAL
    kept = [
        index for index, name in enumerate(headers) if not (narrow and name in ("Fingerprint", "First (UTC)"))
    ]
    print_table([headers[i] for i in kept], ([row[i] for i in kept] for row in rows), right=["Count"])
    if len(causes) > _ROWS_SHOWN:
        click.echo(f"\nThe top {_ROWS_SHOWN} of {len(causes):,}; --csv and --json show all.")


def _print_one(failure: Failure, evidence: list[Evidence], as_json: bool) -> None:
    fields = msgspec.structs.asdict(failure)
    if as_json:
        print_json(fields | {"evidence": evidence})
        return
    for name in ("uptime", "cpu", "restore_seconds", "time_uncertainty"):
        fields[name] = format_duration(fields[name]) if fields[name] else None
    shown = {
        name: "yes" if value is True else value
        for name, value in fields.items()
        if value or name == "exit_code"
    }
    print_table(["", ""], ([name, str(value)] for name, value in shown.items() if value is not None))
    for piece in evidence:
        click.echo(f"\n{_time(piece.time)}, {piece.channel}:\n{printable(piece.text)}")


def _print_csv(header: tuple[str, ...], rows: list[CauseSummary | Failure]) -> None:
    writer = csv.writer(sys.stdout)
    writer.writerow(header)
    writer.writerows(map(_cell, msgspec.structs.astuple(row)) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    # A spreadsheet would run such text as a formula.
    risky = isinstance(value, str) and (
        value.lstrip()[:1] in ("=", "+", "-", "@") or value[:1] in ("\t", "\r")
    )
    return f"'{value}" if risky else value


def _notes(failure: Failure) -> str:
    notes = {
        failure.severity or "": failure.severity,
        "new cause": failure.first_occurrence and failure.fingerprint,
        "dismissed": failure.dismissed,
        "unobserved": not failure.observed,
        "imported": failure.imported,
    }
    return ", ".join(note for note, applies in notes.items() if applies)


def _time(text: str | None) -> str:
    return (text or "")[:19].replace("T", " ")


def _shortened(message: str) -> str:
    return shorten(" ".join(message.split()), _MESSAGE_SHOWN)
