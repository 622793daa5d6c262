"""Imports sqlite-utils without numpy and pandas, which it would load wherever they are installed."""

import sqlite3
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

__all__ = ["Database", "Migrations"]

_hidden = [name for name in ("numpy", "pandas") if name not in sys.modules]
sys.modules.update(cast(Any, dict.fromkeys(_hidden)))  # A None entry makes the import raise ImportError.
try:
    import sqlite_utils
    from sqlite_utils import Migrations
finally:
    for _name in _hidden:
        del sys.modules[_name]


class Database(sqlite_utils.Database):
    if TYPE_CHECKING:
        # The library leaves the type of the parameters open, which strict checking refuses.
        def execute(
            self, sql: str, parameters: Sequence[object] | dict[str, Any] | None = None
        ) -> sqlite3.Cursor: ...
