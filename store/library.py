"""sqlite-utils, imported without the modules that it loads for features we never use."""

import importlib.util
import sqlite3
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import dateutil

__all__ = ["Database", "Migrations"]

# Its date parser takes a megabyte, so it is loaded only if someone uses it.
if "dateutil.parser" not in sys.modules and (_spec := importlib.util.find_spec("dateutil.parser")):
    _spec.loader = importlib.util.LazyLoader(cast(Any, _spec.loader))
    cast(Any, dateutil).parser = sys.modules[_spec.name] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules[_spec.name])

# It would load numpy and pandas wherever they are installed.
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
