"""Commands that control services. A stop or restart that they cause is planned, and is not a failure."""

import sys
from pathlib import Path

import click

from ..config.durations import parse_duration
from ..config.errors import SettingsError
from ..config.loading import load_settings
from ..config.service_names import expand_names
from ..config.settings import Settings
from ..config.signal_names import parse_signal
from ..domain.formatting import printable
from ..domain.requests import MAX_SECONDS, Act, Reload, Request, SendSignal, SetMaintenance
from .common import BadInput, settings_option
from .writes import ask, settings_to_reach_daemon

# Seconds to wait for the daemon's answer, beyond the services' own timeouts.
_MARGIN = 600.0


def _duration(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    try:
        seconds = None if text is None else float(parse_duration(text))
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
    if seconds is not None and not 0 < seconds <= MAX_SECONDS:
        raise click.BadParameter("must be above zero, and at most 365d")
    return seconds


def _names(_context: click.Context, _argument: click.Parameter, names: tuple[str, ...]) -> tuple[str, ...]:
    """An argument that is not valid UTF-8 could not be sent as JSON."""
    return tuple(name.encode(errors="replace").decode() for name in names)


services_argument = click.argument("services", metavar="SERVICE...", nargs=-1, required=True, callback=_names)
wait_option = click.option(
    "--wait", is_flag=True, help="Return once it has been ready for 2 s. If it fails, exit 1 with the cause."
)
timeout_option = click.option(
    "--timeout",
    metavar="DURATION",
    callback=_duration,
    help="Exit 1 after this long, such as 90s. By default, the service's own timeouts apply.",
)


@click.command()
@services_argument
@wait_option
@timeout_option
@settings_option
def start(services: tuple[str, ...], wait: bool, timeout: float | None, settings_path: Path) -> None:
    """Start services that are stopped, in backoff or given up."""
    _send(settings_to_reach_daemon(settings_path), Act("start", services[0], services[1:], wait, timeout))


@click.command()
@services_argument
@click.option(
    "--yes", "-y", is_flag=True, help="On a terminal, do not ask before stopping a watched service."
)
@timeout_option
@settings_option
def stop(services: tuple[str, ...], yes: bool, timeout: float | None, settings_path: Path) -> None:
    """Stop services, and keep them stopped until `start`."""
    settings = settings_to_reach_daemon(settings_path)
    for name in expand_names(services, settings.services) if sys.stdin.isatty() and not yes else ():
        service = settings.services[name]
        if (service.pidfile or service.match) and not service.restart.command:
            click.confirm(f"{name} is only watched: fieldwatch cannot start it again. Stop it?", abort=True)
    _send(settings, Act("stop", services[0], services[1:], timeout=timeout))


@click.command()
@services_argument
@wait_option
@timeout_option
@settings_option
def restart(services: tuple[str, ...], wait: bool, timeout: float | None, settings_path: Path) -> None:
    """Stop services and start them again."""
    _send(settings_to_reach_daemon(settings_path), Act("restart", services[0], services[1:], wait, timeout))


@click.command()
@services_argument
@click.argument("name", metavar="SIGNAL")
@settings_option
def signal(services: tuple[str, ...], name: str, settings_path: Path) -> None:
    """Send a signal, such as HUP, to the main process of services."""
    try:
        number = parse_signal(name)
    except ValueError as error:
        raise BadInput(str(error)) from None
    _send(settings_to_reach_daemon(settings_path), SendSignal(services, int(number)))


@click.command()
@services_argument
@click.option("--for", "seconds", metavar="DURATION", callback=_duration, help="How long, such as 30m.")
@click.option("--end", is_flag=True, help="End the maintenance now.")
@settings_option
def maintenance(services: tuple[str, ...], seconds: float | None, end: bool, settings_path: Path) -> None:
    """Suspend counting, restarts and alerts during planned work.

    Maintenance does not stop the service. It lasts through a restart of the daemon, and ends by itself.
    """
    if end == (seconds is not None):
        raise click.UsageError("give either --for, such as --for 30m, or --end")
    _send(settings_to_reach_daemon(settings_path), SetMaintenance(services, seconds))


@click.command()
@settings_option
def reload(settings_path: Path) -> None:
    """Have the daemon reread its settings.

    A service is restarted only if the way it is started has changed. A bad file changes nothing.
    """
    try:
        settings = load_settings(settings_path)
    except SettingsError as error:
        raise BadInput(f"{error} (the old settings stay in force)") from None
    _send(settings, Reload())


def _send(settings: Settings, request: Request) -> None:
    limit = _MARGIN + ((request.timeout or 0.0) if isinstance(request, Act) else 0.0)
    for service in settings.services.values():
        limit += service.restart.stop_timeout + service.restart.start_timeout
        limit += service.probe.startup if service.probe else 0.0
    reply = ask(settings, request, min(limit, 2 * MAX_SECONDS))
    if reply is None:
        raise click.ClickException(
            f"no daemon is running on {settings.database}; start it with `fieldwatch run`"
        )
    if isinstance(request, Act) and (request.others or request.wait) and not reply.services:
        raise click.ClickException(
            f"the daemon is an older release: it acted only on {request.service}, and did not wait"
        )
    for line in reply.message.split("\n"):
        click.echo(printable(line))
    for warning in reply.warnings:
        click.echo(f"Warning: {printable(warning)}", err=True)
