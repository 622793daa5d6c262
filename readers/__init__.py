"""Reads the failure files that people have, and refuses to guess where one could mean two things."""

from .names import unit_named
from .options import DateOrder, DecimalMark, FileError, Layout, ReadOptions
from .reader import read_failures
from .record import FailureFile, Incident, Source
from .text import decode

__all__ = [
    "DateOrder",
    "DecimalMark",
    "FailureFile",
    "FileError",
    "Incident",
    "Layout",
    "ReadOptions",
    "Source",
    "decode",
    "read_failures",
    "unit_named",
]
