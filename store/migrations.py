"""The migrations from an empty file to the present format, one for each format.

sqlite-utils records each by its function's name, so a released one is never renamed or edited.
"""

from pathlib import Path
from typing import TYPE_CHECKING, cast

from . import library
from .episodes import assign_all_episodes
from .library import Migrations

if TYPE_CHECKING:
    from sqlite_utils import Database

APPLICATION_ID = int.from_bytes(b"fldw")
FORMAT = 2
"""The `user_version` that the last migration sets."""

migrations = Migrations("fieldwatch")


@migrations()
def create_first_format(db: "Database") -> None:
    _run_script(db, 1)
    db.executescript(f"PRAGMA application_id = {APPLICATION_ID};")


@migrations()
def upgrade_to_format_2(db: "Database") -> None:
    _run_script(db, 2)
    assign_all_episodes(cast(library.Database, db))


def _run_script(db: "Database", number: int) -> None:
    db.executescript(Path(__file__).with_name(f"format_{number}.sql").read_text())
    db.executescript(f"PRAGMA user_version = {number};")
