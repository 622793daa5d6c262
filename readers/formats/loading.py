"""Reads a file's bytes, unpacks them, and chooses the parser by their content."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from ..errors import FileError, too_large
from ..options import MAX_TEXT_BYTES, ReadOptions
from ..table import Table
from .delimited import read_delimited
from .json_records import looks_like_json, read_json
from .text import decode
from .workbook import read_workbook

_COMPRESSIONS: dict[str, tuple[bytes, Callable[[io.BytesIO], io.BufferedIOBase]]] = {
    "gzip": (rb"\x1f\x8b", lambda packed: gzip.GzipFile(fileobj=packed)),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ\x00", lzma.LZMAFile),
}


def read_bytes(path: Path) -> bytes:
    """Read a file, and unpack it if it is compressed. The size limit applies before and after."""
    try:
        if (size := path.stat().st_size) > MAX_TEXT_BYTES:
            raise too_large(size, MAX_TEXT_BYTES, "a file")
        with path.open("rb") as file:
            data = _read_within_limit(file, "it is")  # a pipe has no size to ask for
    except OSError as error:
        raise FileError(f"cannot be read ({error.strerror}). Check the path and its permissions.") from None
    for name, (signature, unpack) in _COMPRESSIONS.items():
        if re.match(signature, data):
            try:
                return _read_within_limit(unpack(io.BytesIO(data)), "unpacked, it is")
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise FileError(f"its {name} data is damaged or cut short. Copy the file again.") from None
    return data


def _read_within_limit(file: io.BufferedIOBase, subject: str) -> bytes:
    data = file.read(MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise FileError(
            f"{subject} over the limit of {MAX_TEXT_BYTES // 2**20} MiB. Use fewer rows or columns."
        )
    return data


def parse_table(
    data: bytes, options: ReadOptions, notes: list[str], max_rows: int | None = None
) -> tuple[Table, str]:
    """Return the table and the name of its format. Parsing may stop after `max_rows` rows."""
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, options, notes)
    text = decode(data, options.encoding, notes)
    if looks_like_json(text):
        return read_json(text, options, notes, max_rows)
    if options.sheet is not None:
        raise FileError("it is plain text and has no sheets. Drop --sheet.")
    return read_delimited(text, options, notes, max_rows)
