"""The options of `fieldwatch scan`, and its output."""

import os
import textwrap
from collections.abc import Callable
from pathlib import Path

import click

from ...agent.drivers.systemd.programs import Unavailable
from ...agent.scan.causes import ReadOutput, kept_output
from ...agent.scan.live import ACCESS_REMEDY, Journal, is_journal_file
from ...agent.scan.saved import UnreadableFile, scan_file
from ...agent.scan.scanner import JournalPast
from ...domain.formatting import counted, printable
from ...domain.scan import CAUSE_HEADER, ScanResult, ScanTable, scan_tables
from ..analysis.report import report_option, save_page
from ..common import BadInput, json_option, print_json
from ..progress import show_progress
from ..tables import format_table, output_width, print_table
from .ranking import rank

_EXPORT = "journalctl -o json"
_PROGRESS_STEPS = 1000


@click.command("scan")
@click.option(
    "--journal",
    "path",
    type=click.Path(path_type=Path, readable=False, allow_dash=True),
    metavar="FILE",
    help=f"Read the saved output of `{_EXPORT}` from any host, or a folder of journal files. "
    "- is standard input.",
)
@json_option
@report_option
def command(path: Path | None, as_json: bool, report_path: Path | None) -> None:
    """Rank this host's systemd units by their past failures.

    It reads the journal, needs no settings and no daemon, and changes nothing.

    \b
      sudo fieldwatch scan
      ssh web1 journalctl -o json | fieldwatch scan --journal -
    """
    source = "This host's journal" if path is None else "Standard input" if str(path) == "-" else str(path)
    with show_progress("Reading the journal") as progress:

        def reading(share: float) -> None:
            progress("Reading the journal", round(share * _PROGRESS_STEPS), _PROGRESS_STEPS)

        past, read_output = _read(path, source, reading)
        result, episodes = rank(past, source, read_output, progress)
        if report_path:
            from ...report.scan_page import build_scan_page  # needs the `report` extra

            progress("Drawing the report", 0, 1)
            save_page(report_path, build_scan_page(result, episodes))
    if as_json:
        print_json(result)
    else:
        _print(result)
        if report_path:
            click.echo(f"The report is in {printable(str(report_path))}.")


def _read(
    path: Path | None, source: str, progress: Callable[[float], None]
) -> tuple[JournalPast, ReadOutput]:
    try:
        if path is None or is_journal_file(path):
            journal = Journal(path)
            past, read_output = journal.scan(progress=progress), journal.last_output
        else:
            past, read_output = scan_file(path, progress), kept_output
    except UnreadableFile as error:
        raise BadInput(f"{source}: {error}") from None
    except Unavailable as error:
        raise click.ClickException(printable(f"{error}; {_remedy(str(error))}")) from None
    if path is None and not past.units:
        raise click.ClickException(f"the journal shows no record of any service; {_remedy('permission')}")
    if not past.entries:
        raise BadInput(f"{source}: it holds no journal records in JSON; save them with `{_EXPORT} >FILE`")
    if past.is_reversed:
        raise BadInput(f"{source}: its newest records come first; save the journal without --reverse")
    if not past.units:
        raise BadInput(
            f"{source}: it holds none of systemd's records of a service; "
            f"run `{_EXPORT}` as root, without a filter"
        )
    return past, read_output


def _remedy(error: str) -> str:
    if "permission" not in error.lower():
        return f"to scan another host, run `{_EXPORT} >FILE` there, and pass --journal FILE"
    if os.geteuid() != 0:
        return ACCESS_REMEDY
    return "check that this host runs systemd, and that Storage= in journald.conf is not none"


def _print(result: ScanResult) -> None:
    _print_wrapped(f"{result.source} covers {result.period}.")
    for table in scan_tables(result):
        click.secho(f"\n{table.title}", bold=True)
        _print_table(table)
    click.echo()
    if jobs := sum(unit.job and not unit.failures for unit in result.services):
        _print_wrapped(f"Not shown: {counted(jobs, 'oneshot job')} without a failure.")
    for note in result.notes:
        _print_wrapped(f"Note: {note}")
    _print_wrapped(result.summary)


def _print_table(table: ScanTable) -> None:
    """On a narrow terminal, each cause goes below its row."""
    _, rule, *_ = format_table(table.headers, table.rows, table.right)
    if len(rule) <= output_width() or table.headers[-1] != CAUSE_HEADER:
        print_table(table.headers, table.rows, table.right)
        return
    header, rule, *lines = format_table(table.headers[:-1], [row[:-1] for row in table.rows], table.right)
    click.echo(f"{header}\n{rule}")
    for line, row in zip(lines, table.rows, strict=False):
        click.echo(line)
        _print_wrapped(row[-1], indent="  ")


def _print_wrapped(text: str, indent: str = "") -> None:
    lines = textwrap.wrap(
        printable(text), output_width() - len(indent), break_on_hyphens=False, break_long_words=False
    )
    click.echo("\n".join(indent + line for line in lines))
