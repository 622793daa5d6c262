"""`fieldwatch check`: validate the settings, and warn of what would not work on this host."""

import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from ..agent.drivers.launching import account
from ..config.loading import load_settings
from ..config.places import SettingsError
from ..config.settings import ServiceSettings, Settings
from ..exporters.publishing import exposure_warning, prepare
from .common import BadInput, json_option, print_json, printable, read_settings, settings_option


@click.command("check")
@json_option
@settings_option
def command(as_json: bool, settings_path: Path) -> None:
    """Validate a settings file, without starting anything."""
    settings = read_settings(settings_path)
    try:
        guard, _ = prepare(settings)
    except SettingsError as error:
        raise BadInput(f"{settings_path}: {error}") from None
    warnings = [
        *filter(None, [exposure_warning(settings.listen, guard)]),
        *_warnings(settings, settings_path),
    ]
    if as_json:
        print_json({"services": list(settings.services), "warnings": warnings})
        return
    count = len(settings.services)
    click.echo(printable(f"{settings_path} is valid, with {count} service{'s' * (count != 1)}."))
    for warning in warnings:
        click.echo(printable(f"Warning: {warning}"))


def _warnings(settings: Settings, path: Path) -> Iterator[str]:
    try:
        load_settings(path, to_run=True)
    except SettingsError as error:
        yield f"root will not run it: {error}"
    if settings.textfile and not settings.textfile.parent.is_dir():
        yield f"textfile: there is no folder {settings.textfile.parent}"
    for name, service in settings.services.items():
        yield from (f"services.{name}.{warning}" for warning in _service_warnings(service))


def _service_warnings(service: ServiceSettings) -> Iterator[str]:
    commands = {
        "command": service.command,
        "restart.command": service.restart.command,
        "probe.exec": service.probe and service.probe.exec,
    }
    if service.directory and not os.path.isdir(service.directory):
        yield f"directory: there is no folder {service.directory}"
    for key, words in commands.items():
        if words and not _can_run(words, service):
            yield f"{key}: cannot find an executable {words[0]}"
    try:
        if service.user and os.geteuid() not in (0, account(service.user).pw_uid):
            yield f"user: only root can start it as {service.user}"
    except OSError as error:
        yield f"user: {error}"
    if (service.probe or service.memory_limit) and not (
        service.command or service.unit or service.restart.command
    ):
        yield "restart.command: is not set, so a hang is recorded but not cured"


def _can_run(words: Sequence[str], service: ServiceSettings) -> bool:
    program = str((service.directory or Path()) / words[0]) if "/" in words[0] else words[0]
    return shutil.which(program, path=service.env.get("PATH")) is not None
