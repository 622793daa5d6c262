"""`fieldwatch init`: write a first settings file."""

import os
import re
from importlib.resources import files
from pathlib import Path

import click

from ..agent.drivers.containers.discovery import add_containers
from ..agent.drivers.systemd.discovery import add_units
from ..config.errors import SettingsError
from ..config.generating.draft import Draft
from ..config.generating.supervisord import add_programs
from ..domain.formatting import counted
from .common import LOCAL_SETTINGS, SYSTEM_SETTINGS, BadInput, printable

_PATH = click.Path(path_type=Path, readable=False)
_FIRST_EXAMPLE_LINE = "# A service that fieldwatch starts."


@click.command("init")
@click.argument("words", nargs=-1, metavar="[FILE] [NAME]...")
@click.option("-c", "--config", type=_PATH, metavar="FILE", help="The same as FILE.")
@click.option(
    "--from-systemd",
    is_flag=True,
    help="Watch the units with each NAME or pattern, or else the services that systemd runs now.",
)
@click.option(
    "--from-containers",
    is_flag=True,
    help="Watch the Docker or Podman containers with each NAME or pattern, or else those that run now.",
)
@click.option(
    "--from-supervisord", type=_PATH, metavar="CONF", help="Supervise the programs of a supervisord.conf."
)
def command(
    words: tuple[str, ...],
    config: Path | None,
    from_systemd: bool,
    from_containers: bool,
    from_supervisord: Path | None,
) -> None:
    """Write a starter settings file, by default ./fieldwatch.toml.

    \b
    fieldwatch init --from-systemd nginx 'postgresql@*'
    fieldwatch init --from-containers 'shop-*'
    fieldwatch init --from-supervisord /etc/supervisor/supervisord.conf
    """
    names = [word for word in words if (from_systemd or from_containers) and not word.endswith(".toml")]
    if names and from_systemd and from_containers:
        raise BadInput(f"{names[0]} may be a unit or a container; with names, use one of the two options")
    named = [Path(word) for word in words if word not in names] + ([config] if config else [])
    if len(named) > 1:
        listed = " and ".join(map(str, named))
        raise BadInput(
            f"name one file, not {listed}; units need --from-systemd, containers --from-containers"
        )
    path = named[0] if named else LOCAL_SETTINGS
    example = _example_for(path)
    if not (from_systemd or from_containers or from_supervisord):
        _write_new(path, example)
        click.echo(printable(f"Wrote {path}. Add your services, then: fieldwatch check -c {path}"))
        return
    draft = Draft(path)
    try:
        if from_systemd:
            add_units(draft, names)
        if from_containers:
            add_containers(draft, names)
        if from_supervisord:
            add_programs(draft, from_supervisord)
    except SettingsError as error:
        raise BadInput(str(error)) from None
    _write_draft(draft, path, example.partition(_FIRST_EXAMPLE_LINE)[0])
    if from_supervisord:
        click.echo("Stop these programs in supervisord before fieldwatch runs, or each will run twice.")


def _write_draft(draft: Draft, path: Path, top_level_settings: str) -> None:
    notes = [printable(note).replace("\n", " ") for note in draft.notes]
    if not draft.tables:
        raise BadInput("\n  ".join(["found no service to carry over, so wrote nothing", *notes]))
    listed = ["Not carried over, or different here:", *(f"  {note}" for note in notes)] if notes else []
    comment = ["".join(f"# {line}\n" for line in listed)] if notes else []
    _write_new(path, top_level_settings + "\n".join([*comment, *draft.tables.values()]))
    click.echo(printable(f"Wrote {path}, with {counted(len(draft.tables), 'service')}."))
    if notes:
        click.echo("\n".join(["", *listed, ""]))
    click.echo(printable(f"Next: fieldwatch check -c {path}"))


def _example_for(path: Path) -> str:
    text = files("fieldwatch.config").joinpath("example.toml").read_text()
    if path.absolute() != SYSTEM_SETTINGS:
        return text
    # Match the shipped systemd units, which keep their state in /var/lib.
    text = re.sub(r"(?m)^database = .*", 'database = "/var/lib/fieldwatch/fieldwatch.db"', text)
    return re.sub(
        r"(?m)^# on_shutdown = .*", 'on_shutdown = "leave"                # services outlive the daemon', text
    )


def _write_new(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Private, since a service's environment may later contain secrets.
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as new:
            new.write(text)
    except FileExistsError:
        raise BadInput(f"{path}: exists already; name another file, or remove this one") from None
    except OSError as error:
        raise BadInput(f"{path}: cannot write it: {error.strerror}") from None
