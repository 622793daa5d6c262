"""The `demo` command: its options, its deploys and its output."""

import math
import shlex
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TypeVar

import click

from ...config.durations import parse_duration
from ...config.values import Address
from ..common import BadInput, printable
from ..status_details import print_service
from ..status_text import print_overview
from .environment import DemoEnvironment

T = TypeVar("T")

_FIRST_DEPLOY = 30.0
_BAD_RELEASE_SECONDS, _GOOD_RELEASE_SECONDS = 240.0, 600.0
# Seconds between tables: a terminal is redrawn, and a pipe gets a new table.
_REDRAW, _REPRINT = 1.0, 10.0
_INTRODUCTION = """\
The real daemon is supervising five example services:
  catalog never fails, checkout crashes, search deadlocks, thumbnails leaks, mailer gets stuck.
After 30 s, checkout gets a bad release."""


@click.command("demo")
@click.option("--duration", default="50s", show_default=True, help="How long to run.")
@click.option("--forever", is_flag=True, help="Run until stopped, with a bad release now and then.")
@click.option(
    "--listen",
    metavar="HOST:PORT",
    help="For the status page and /metrics. Default: 127.0.0.1:9788, or a free port.",
)
@click.option(
    "--directory",
    type=click.Path(path_type=Path, file_okay=False),
    help="A new folder, in which its settings and database are kept afterwards.",
)
def command(duration: str, forever: bool, listen: str | None, directory: Path | None) -> None:
    """Watch the daemon estimate the MTTF of example services that crash, hang and leak."""
    seconds = math.inf if forever else _parsed("--duration", parse_duration, duration)
    address = _parsed("--listen", Address.parse, listen) if listen else None
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with ExitStack() as undo, suppress(KeyboardInterrupt):
        folder = (
            _new_folder(directory) if directory else Path(undo.enter_context(tempfile.TemporaryDirectory()))
        )
        demo = undo.enter_context(closing(DemoEnvironment(folder, address)))
        _run_demo(demo, seconds)
        click.echo()
        print_service(next(each for each in demo.snapshot().services if each.name == "checkout"))
        # The report outlives the demo's temporary folder.
        report = (
            folder if directory else Path(tempfile.mkdtemp(prefix="fieldwatch-demo-"))
        ) / "checkout.html"
        error = demo.write_report(report)
        click.echo(
            printable(f"\nNo report was written: {error}" if error else f"\nThe report on checkout: {report}")
        )
    click.echo("Next: `fieldwatch scan` ranks this host's units, and `fieldwatch init` writes settings.")


def _run_demo(demo: DemoEnvironment, seconds: float) -> None:
    demo.snapshot()
    began, live = time.monotonic(), sys.stdout.isatty()
    heading = f"{_INTRODUCTION}\n\nStatus page: http://{demo.listen}/\n"
    heading += f"Metrics:     http://{demo.listen}/metrics\n"
    heading += f"Failures:    fieldwatch failures -c {shlex.quote(str(demo.path))}"
    click.echo(printable(heading))
    next_deploy, next_table, deploys, news = _FIRST_DEPLOY, _REPRINT, 0, ""
    while True:
        time.sleep(max(0.0, min(_REDRAW, began + seconds - time.monotonic())))
        elapsed, snapshot = time.monotonic() - began, demo.snapshot()
        if live:
            click.clear()
            click.echo(printable(heading))
        if live or elapsed >= min(next_table, seconds):
            next_table += _REPRINT
            click.echo(f"\nAfter {elapsed:.0f} s. {news}".rstrip())
            print_overview(snapshot.services)
        if elapsed >= seconds:
            return
        if elapsed >= next_deploy:
            news, deploys = demo.deploy(), deploys + 1
            next_deploy += _BAD_RELEASE_SECONDS if deploys % 2 else _GOOD_RELEASE_SECONDS


def _parsed(option: str, parse: Callable[[str], T], text: str) -> T:
    try:
        return parse(text)
    except ValueError as error:
        raise BadInput(f"{option}: {error}") from None


def _new_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise BadInput(f"{folder}: is not empty; name a new folder")
    except OSError as error:
        raise BadInput(f"{folder}: cannot use it: {error.strerror}") from None
    return folder.absolute()
