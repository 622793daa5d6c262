"""Manual entries: `record`, `dismiss`, `classify` and `release`. They work with or without the daemon."""

import os
import time
from pathlib import Path
from typing import get_args

import click

from ..config.service_names import expand_name
from ..config.settings import Settings, Severity
from ..domain.changes import Classified, Dismissed, FailureSeen, PeriodDismissed, Released
from ..domain.fingerprints import exact_fingerprint, fingerprint
from ..domain.records import KINDS, Kind, Persistence, Scope, Source, storable
from ..domain.requests import Write
from .common import (
    BadInput,
    known_services,
    printable,
    read_settings,
    require_service,
    require_services,
    settings_option,
)
from .times import parse_time
from .writes import submit

_MAX_MESSAGE_LENGTH = 4000
_MAX_RELEASE_LENGTH = 200

_FAILURE_ID = click.IntRange(1, 2**63 - 1)
severity_option = click.option(
    "--severity", type=click.Choice(get_args(Severity)), help="How serious it was."
)
source_option = click.option("--source", type=click.Choice(get_args(Source)), help="Where the fault was.")
scope_option = click.option(
    "--scope", type=click.Choice(get_args(Scope)), help="How far its effects reached."
)


@click.command()
@click.argument("service")
@click.argument("words", metavar="[MESSAGE]", nargs=-1)
@click.option("-m", "--message", help="What happened; the same as MESSAGE.")
@click.option(
    "--kind", type=click.Choice(KINDS), default="manual", show_default=True, help="The kind of failure."
)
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
    text = storable(" ".join(filter(None, [*words, message])), _MAX_MESSAGE_LENGTH)
    incident = os.urandom(8).hex()
    # Failures without a message are not known to share a cause.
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
@click.argument("failure", metavar="[ID]", type=_FAILURE_ID, required=False)
@click.option(
    "--since", metavar="WHEN", help="The start of a period: 2026-01-31T14:00 (UTC), or 2h for 2 hours ago."
)
@click.option("--until", metavar="WHEN", help="The end of the period. Default: now.")
@click.option(
    "--service",
    "services",
    metavar="NAME",
    multiple=True,
    help="Only this service; may be repeated. Default: all.",
)
@click.option("--undo", is_flag=True, help="Count it again.")
@settings_option
def dismiss(
    failure: int | None,
    since: str | None,
    until: str | None,
    services: tuple[str, ...],
    undo: bool,
    settings_path: Path,
) -> None:
    """Take one failure, or a whole period, out of the estimates.

    Dismissed failures stay in the log and in failures_total, since counters never fall. A period's exposure
    leaves the estimates with its failures.

    \b
    fieldwatch dismiss 12
    fieldwatch dismiss --service api --since 2026-01-31T14:00 --until 2026-01-31T15:30
    """
    settings = read_settings(settings_path)
    if failure is not None and not (since or until or services):
        _submit(settings, Dismissed(failure, not undo))
        return
    if failure is not None or since is None:
        raise BadInput("give either a failure's ID, or a period with --since")
    start, end = parse_time(since, "--since"), parse_time(until or "now", "--until")
    if start > time.time():
        raise BadInput(
            f"--since {since} is in the future (times are UTC); for planned work, use `maintenance`"
        )
    known = known_services(settings)
    named = {name for service in services for name in require_services(service, known)}
    for service in sorted(named or known):
        _submit(settings, PeriodDismissed(service, start, min(end, time.time()), not undo))


@click.command()
@click.argument("failure", metavar="ID", type=_FAILURE_ID)
@severity_option
@source_option
@click.option("--persistence", type=click.Choice(get_args(Persistence)), help="Whether a restart fixes it.")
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
    if not name.strip() or len(name) > _MAX_RELEASE_LENGTH or not name.isprintable():
        raise BadInput(f"name the release with 1 to {_MAX_RELEASE_LENGTH} printable characters")
    settings = read_settings(settings_path)
    services = expand_name(service, settings.services) or require_services(service, known_services(settings))
    for each in services:
        _submit(settings, Released(each, time.time(), name, "command"))


def _settings_with(service: str, settings_path: Path) -> Settings:
    settings = read_settings(settings_path)
    if service not in settings.services:
        require_service(service, known_services(settings))
    return settings


def _submit(settings: Settings, change: Write) -> None:
    click.echo(printable(submit(settings, change)))
