"""Collect generated services, and notes on what could not be converted, for a new settings file."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import tomli_w

from ..errors import SettingsError
from ..loading import parse_settings

# Below the limit of 100, which leaves room for a number that makes the name unique.
_MAX_NAME_LENGTH = 90


class Draft:
    """A settings file that is being generated."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.tables: dict[str, str] = {}
        """The TOML of each service, by its name."""
        self._notes: dict[str, dict[str, None]] = {}
        """For each remark, the names that it applies to, in order."""

    def add(
        self, wanted_name: str, settings: Mapping[str, object], *, after: Sequence[str] = ()
    ) -> str | None:
        """Returns the name that the service was given, or None if its settings are invalid."""
        name = self._free_name(wanted_name)
        table = tomli_w.dumps({"services": {name: settings}})
        try:
            table.encode()
            parse_settings(table, self._path)
        except (SettingsError, UnicodeEncodeError) as error:
            cause = str(error).rpartition(": ")[2] if isinstance(error, SettingsError) else "is not UTF-8"
            self.note(wanted_name, f"left out: a setting {cause}")
            return None
        if name != wanted_name:
            self.note(wanted_name, f"is named {name} here")
        # `after` is added last, because a table is validated without the services that it names.
        self.tables[name] = (
            tomli_w.dumps({"services": {name: {**settings, "after": after}}}) if after else table
        )
        return name

    def note(self, subject: str, remark: str) -> None:
        self._notes.setdefault(remark, {})[subject] = None

    @property
    def notes(self) -> list[str]:
        return [f"{', '.join(subjects)}: {remark}" for remark, subjects in self._notes.items()]

    def _free_name(self, wanted: str) -> str:
        name = stem = re.sub(r"^\W|[^\w.@:-]", "_", wanted)[:_MAX_NAME_LENGTH] or "_"
        number = 1
        while name in self.tables:
            number += 1
            name = f"{stem}-{number}"
        return name
