"""The `--report` option, and writing the page to its file."""

from importlib.util import find_spec
from pathlib import Path

import click

from ...report import ReportSubject
from ...tracker.analysis import Analysis, Progress
from ..common import BadInput


def _check_path(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    """Refuse a bad path before the analysis, which may take a while."""
    if path is None:
        return None
    if not (find_spec("jinja2") and find_spec("matplotlib")):
        raise BadInput("--report needs an extra: pip install 'fieldwatch[report]'")
    if not path.parent.is_dir():
        raise BadInput(f"{path}: there is no folder {path.parent}; create it, or choose another")
    # `analyze --report failures.csv` is an easy slip, and would destroy the data.
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise BadInput(f"{path}: the report would overwrite this file; give --report a name ending in .html")
    return path


report_option = click.option(
    "--report",
    "report_path",
    type=click.Path(path_type=Path, dir_okay=False, readable=False),
    metavar="OUT.html",
    callback=_check_path,
    help="Also write the result as one self-contained page.",
)


def write_report(
    path: Path, analysis: Analysis, subject: ReportSubject, progress: Progress | None = None
) -> None:
    from ...report.build import build_report  # needs the `report` extra

    save_page(path, build_report(analysis, subject, progress))


def save_page(path: Path, html: str) -> None:
    try:
        path.write_bytes(html.encode(errors="replace"))
    except OSError as error:
        raise BadInput(f"{path}: cannot write the report: {error.strerror}; choose another place") from None
