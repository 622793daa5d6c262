"""Load the settings. Every error names the file, line and key of the mistake."""

import re
from contextlib import suppress
from pathlib import Path

from .conversion import TOML_WORDS, BadValue, Converter, nearest, require_table
from .errors import SettingsError
from .files import SettingsFiles
from .service_tables import build_services
from .settings import SERVICE_NAME, Settings

__all__ = [
    "SERVICE_NAME",
    "TOML_WORDS",
    "build_settings",
    "load_settings",
    "nearest",
    "parse_settings",
    "salvage_database",
]


def load_settings(path: Path, *, to_run: bool = False) -> Settings:
    """Raises SettingsError. With `to_run`, root refuses files that other users can edit."""
    return build_settings(SettingsFiles(path, to_run=to_run))


def parse_settings(text: str, path: Path) -> Settings:
    """Load `text` as if it were the content of the file at `path`."""
    return build_settings(SettingsFiles(path, text))


def build_settings(files: SettingsFiles) -> Settings:
    converter, top_level = Converter(files.main.path.absolute().parent), dict(files.document)
    try:
        tables, defaults = (require_table(top_level.pop(key, {}), (key,)) for key in ("services", "defaults"))
        return converter.section(
            Settings, top_level, (), services=build_services(tables, defaults, converter)
        )
    except BadValue as error:
        raise files.error(error.keys, str(error)) from None


def salvage_database(path: Path) -> Settings | None:
    """Settings with only the `database` of an invalid file, which is enough to reach a running daemon."""
    with suppress(OSError, ValueError, SettingsError):
        line = re.search(r"(?m)^\s*database\s*=.*", path.read_text("utf-8-sig"))
        return parse_settings(line[0].strip() if line else "", path)
    return None
