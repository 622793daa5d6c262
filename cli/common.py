"""What the commands share: options, errors and output."""

from collections.abc import Collection, Generator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click
import msgspec

from ..config.errors import SettingsError
from ..config.loading import load_settings, nearest
from ..config.service_names import expand_name
from ..config.settings import Settings

if TYPE_CHECKING:
    from ..store.library import Database

SYSTEM_SETTINGS = Path("/etc/fieldwatch/fieldwatch.toml")
LOCAL_SETTINGS = Path("fieldwatch.toml")


class BadInput(click.ClickException):
    """The message names the file, the place and the remedy."""

    exit_code = 2

    def format_message(self) -> str:
        return printable(self.message)


def _default_settings() -> Path:
    return SYSTEM_SETTINGS if SYSTEM_SETTINGS.exists() and not LOCAL_SETTINGS.exists() else LOCAL_SETTINGS


settings_option = click.option(
    "-c",
    "--config",
    "settings_path",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    default=_default_settings,
    envvar="FIELDWATCH_CONFIG",
    help=f"The settings file. Default: $FIELDWATCH_CONFIG, ./{LOCAL_SETTINGS}, {SYSTEM_SETTINGS}.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def read_settings(path: Path) -> Settings:
    try:
        return load_settings(path)
    except SettingsError as error:
        raise BadInput(str(error)) from None


def require_services(name: str, known: Collection[str]) -> list[str]:
    """Returns the service of that name, or else its instances, or else the matches of a pattern."""
    if names := expand_name(name, known):
        return names
    raise BadInput(f"there is no service {name!r}; {nearest(name, known)}")


def require_service(name: str, known: Collection[str]) -> None:
    if name not in known:
        example = min(require_services(name, known))
        raise BadInput(f"this command takes one service; name one, such as {example}")


def known_services(settings: Settings) -> set[str]:
    """The services in the settings, and those that remain only in the record."""
    from ..store.reading import service_names

    with reading(settings) as db:
        return {*settings.services, *service_names(db)}


@contextmanager
def reading(settings: Settings) -> Generator["Database"]:
    """The database, for the queries in store/reading.py."""
    from ..store.connections import open_for_reading
    from ..store.files import StoreError

    try:
        with open_for_reading(settings.database) as db:
            yield db
    except StoreError as error:
        raise BadInput(str(error)) from None


def printable(text: str) -> str:
    """Other programs' text must not steer the operator's terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\n\t" else c.encode("unicode_escape").decode() for c in text)


def print_json(value: object) -> None:
    """Prints UTF-8, as JSON requires, whatever the terminal's encoding."""
    click.echo(msgspec.json.format(msgspec.json.encode(value)))
