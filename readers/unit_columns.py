"""Recognises a column that names the unit, such as the machine, to which each row belongs."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..tracker.history import Floats
from .names import words
from .selection import distinct
from .table import Table
from .vocabulary import is_unit_name

_MIN_RISING_STEPS = 5  # random gaps rise this many times in a row in at most one file of 32


def repeated_unit_column(table: Table, columns: Iterable[int]) -> int | None:
    """Find the column that names several units, of which some have several rows."""
    for column in columns:
        name = table.names[column]
        if (is_unit_name(name) or words(name) == "id") and 1 < len(distinct(table, column)) < len(table.rows):
            return column
    return None


def rises_within(values: Floats, groups: list[list[int]]) -> bool:
    """Whether each unit's values never fall, as its ages would, and do so too often for chance."""
    steps = np.concatenate([np.diff(values[group]) for group in groups])
    return bool(np.all(steps >= 0)) and int(np.count_nonzero(steps)) >= _MIN_RISING_STEPS
