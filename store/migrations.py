"""The steps from an empty file to the present format. They are keyed by name: append, never edit."""

from pathlib import Path
from typing import TYPE_CHECKING

from .library import Migrations

if TYPE_CHECKING:
    from sqlite_utils import Database

APPLICATION_ID = int.from_bytes(b"fldw")

migrations = Migrations("fieldwatch")
FORMAT = 1
"""The `user_version` that the last step sets."""


@migrations()
def create_first_format(db: "Database") -> None:
    db.executescript(Path(__file__).with_name("schema.sql").read_text())
    db.executescript(f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = 1;")
