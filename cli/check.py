"""`fieldwatch check`: validate the settings, and warn of what would not work on this host."""

from pathlib import Path

import click

from ..agent.preflight import find_problems
from ..config.errors import Keys, SettingsError
from ..config.files import SettingsFiles
from ..config.loading import build_settings
from ..domain.formatting import counted
from ..exporters.publishing import exposure_warning, prepare
from .common import BadInput, json_option, print_json, printable, settings_option


@click.command("check")
@json_option
@settings_option
def command(as_json: bool, settings_path: Path) -> None:
    """Validate a settings file, without starting anything."""
    try:
        files = SettingsFiles(settings_path)
        settings = build_settings(files)
    except SettingsError as error:
        raise BadInput(str(error)) from None
    try:
        guard, _ = prepare(settings)
    except SettingsError as error:
        raise BadInput(f"{settings_path}: {error}") from None
    found = [
        exposure_warning(settings.listen, guard),
        _ownership_warning(settings_path),
        *(_describe(files, keys, message) for keys, message in find_problems(settings)),
    ]
    # Instances and [defaults] would otherwise repeat a warning for each service.
    warnings = list(dict.fromkeys(filter(None, found)))
    if as_json:
        print_json({"services": list(settings.services), "warnings": warnings})
        return
    click.echo(printable(f"{settings_path} is valid, with {counted(len(settings.services), 'service')}."))
    for warning in warnings:
        click.echo(printable(f"Warning: {warning}"))


def _ownership_warning(path: Path) -> str | None:
    try:
        SettingsFiles(path, to_run=True)
    except SettingsError as error:
        return f"root will not run it: {error}"
    return None


def _describe(files: SettingsFiles, keys: Keys, message: str) -> str:
    source, keys = files.locate(keys)
    if source is files.main:
        return f"{'.'.join(map(str, keys))}: {message}"
    return str(source.error(keys, message))
