"""Planned actions: `start`, `stop`, `restart` and `reload`. None of them counts as a failure."""

from pathlib import Path
from typing import Literal

import click

from ..config.loading import load_settings
from ..config.places import SettingsError
from ..config.settings import Settings
from ..domain.requests import Act, Reload, Request
from .common import BadInput, printable, settings_option
from .writes import ask, settings_to_reach_daemon

_MARGIN = 30.0
service_argument = click.argument("service")


@click.command()
@service_argument
@settings_option
def start(service: str, settings_path: Path) -> None:
    """Start a service that is stopped, waiting or given up."""
    _act("start", service, settings_path)


@click.command()
@service_argument
@settings_option
def stop(service: str, settings_path: Path) -> None:
    """Stop a service, and keep it stopped until `start`."""
    _act("stop", service, settings_path)


@click.command()
@service_argument
@settings_option
def restart(service: str, settings_path: Path) -> None:
    """Stop a service and start it again."""
    _act("restart", service, settings_path)


@click.command()
@settings_option
def reload(settings_path: Path) -> None:
    """Have the daemon reread its settings.

    Only services whose way of starting has changed are restarted. A bad file changes nothing.
    """
    try:
        settings = load_settings(settings_path)
    except SettingsError as error:
        raise BadInput(f"{error} (the old settings stay in force)") from None
    _send(settings, Reload(), 600.0)


def _act(action: Literal["start", "stop", "restart"], service: str, settings_path: Path) -> None:
    settings = settings_to_reach_daemon(settings_path)
    limits = [each.restart.stop_timeout + each.restart.start_timeout for each in settings.services.values()]
    _send(settings, Act(action, service.encode(errors="replace").decode()), max(limits, default=600.0))


def _send(settings: Settings, request: Request, may_take: float) -> None:
    reply = ask(settings, request, may_take + _MARGIN)
    if reply is None:
        raise click.ClickException(
            f"no daemon is running on {settings.database}; start it with `fieldwatch run`"
        )
    click.echo(printable(reply.message))
