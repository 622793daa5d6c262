"""Reads users' failure files as histories. If a file could mean two things, it asks instead of guessing."""

from .errors import FileError, Question
from .failure_file import FailureFile, Source
from .options import Condition, DateOrder, DecimalMark, Layout, ReadOptions
from .reader import read_failures

__all__ = [
    "Condition",
    "DateOrder",
    "DecimalMark",
    "FailureFile",
    "FileError",
    "Layout",
    "Question",
    "ReadOptions",
    "Source",
    "read_failures",
]
