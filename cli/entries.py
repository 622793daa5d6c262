"""Entries by hand: `record`, `dismiss`, `classify` and `release`. They work with or without the daemon."""

import os
import time
from pathlib import Path
from typing import get_args

import click

from ..config.settings import Settings, Severity
from ..domain.changes import Classified, Dismissed, FailureSeen, Released
from ..domain.fingerprints import exact_fingerprint, fingerprint
from ..domain.records import KINDS, Kind, Persistence, Scope, Source, storable
from ..domain.requests import Write
from .common import BadInput, known_services, printable, read_settings, require_service, settings_option
from .writes import submit

_LONGEST_MESSAGE = 4000
_LONGEST_RELEASE = 200

failure_argument = click.argument("failure", metavar="ID", type=click.IntRange(1, 2**63 - 1))
severity_option = click.option("--severity", type=click.Choice(get_args(Severity)), help="How much it hurt.")
source_option = click.option("--source", type=click.Choice(get_args(Source)), help="Where the fault lay.")
scope_option = click.option(
    "--scope", type=click.Choice(get_args(Scope)), help="How far its effects reached."
)


@click.command()
@click.argument("service")
@click.argument("words", metavar="[MESSAGE]", nargs=-1)
@click.option("-m", "--message", help="What happened; the same as MESSAGE.")
@click.option("--kind", type=click.Choice(KINDS), default="manual", show_default=True, help="What it was.")
@severity_option
@source_option
@scope_option
@settings_option
def record(
    service: str,
    words: tuple[str, ...],
    message: str | None,
    kind: Kind,
    severity: Severity | None,
    source: Source | None,
    scope: Scope | None,
    settings_path: Path,
) -> None:
    """Enter one failure that fieldwatch could not see.

    \b
    fieldwatch record api "returned wrong prices"
    """
    settings = _settings_with(service, settings_path)
    text = storable(" ".join(filter(None, [*words, message])), _LONGEST_MESSAGE)
    incident = os.urandom(8).hex()
    # Failures that nobody described are not known to share a cause.
    cause = fingerprint(text) if text else exact_fingerprint(incident)
    seen = FailureSeen(
        service,
        incident,
        time.time(),
        kind,
        "operator",
        text,
        cause,
        severity=severity,
        source=source,
        scope=scope,
    )
    _submit(settings, seen)


@click.command()
@failure_argument
@click.option("--undo", is_flag=True, help="Let it count again.")
@settings_option
def dismiss(failure: int, undo: bool, settings_path: Path) -> None:
    """Set a failure aside as false.

    It leaves the fits. It stays in the log, and in failures_total, since counters never fall.
    """
    _submit(read_settings(settings_path), Dismissed(failure, not undo))


@click.command()
@failure_argument
@severity_option
@source_option
@click.option("--persistence", type=click.Choice(get_args(Persistence)), help="Whether it stays or passes.")
@scope_option
@settings_option
def classify(
    failure: int,
    severity: Severity | None,
    source: Source | None,
    persistence: Persistence | None,
    scope: Scope | None,
    settings_path: Path,
) -> None:
    """Give a failure its severity and classes.

    \b
    fieldwatch classify 12 --severity critical --source input-data
    """
    if not (severity or source or persistence or scope):
        raise BadInput("give at least one of --severity, --source, --persistence and --scope")
    _submit(read_settings(settings_path), Classified(failure, severity, source, persistence, scope))


@click.command()
@click.argument("service")
@click.argument("name")
@settings_option
def release(service: str, name: str, settings_path: Path) -> None:
    """Mark a deploy: what follows counts for release NAME.

    It restarts nothing, and holds until this command or the release setting names another.
    """
    if not name.strip() or len(name) > _LONGEST_RELEASE or not name.isprintable():
        raise BadInput(f"name the release with 1 to {_LONGEST_RELEASE} printable characters")
    _submit(_settings_with(service, settings_path), Released(service, time.time(), name, "command"))


def _settings_with(service: str, settings_path: Path) -> Settings:
    settings = read_settings(settings_path)
    if service not in settings.services:
        require_service(service, known_services(settings))
    return settings


def _submit(settings: Settings, change: Write) -> None:
    click.echo(printable(submit(settings, change)))
