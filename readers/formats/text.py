"""Decodes bytes to text, and names the formats that cannot be read."""

from __future__ import annotations

import codecs
import re

from ..errors import FileError, quoted

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = (
    (b"\xd0\xcf\x11\xe0", "an old .xls or password-protected workbook. Save it as plain .xlsx or as CSV."),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd. Unpack it first, or use gzip, bzip2 or xz."),
    (b"%PDF", "a PDF document. Export the table as CSV."),
    (b"SQLite format 3", "a database. To analyse fieldwatch's own, pass --service NAME and no file."),
)
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
UNDECODED = "\ufffd"


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode to text with Unix line ends. Bytes of an unknown code page become UNDECODED."""
    for signature, description in _OTHER_FORMATS:
        if data.startswith(signature):
            raise FileError(f"it is {description}")
    encoding = encoding or _marked_encoding(data)
    text = _decode_as(data, encoding) if encoding else _decode_unmarked(data, notes)
    if text.count("\0", 0, 4096) > max(8, min(len(text), 4096) // 10):
        raise FileError(
            "it is not text. Give a CSV, JSON or .xlsx file, or name its encoding with --encoding."
        )
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
    text = text.removesuffix("\x1a")  # DOS programs, CASRE among them, end a file with Ctrl-Z
    return _CODE_FENCE.sub("", text) if "```" in text else text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte.
    even, odd = data[:200:2], data[1:200:2]
    if odd and odd.count(0) > 0.8 * len(odd) and 0 not in even:
        return "utf-16-le"
    if odd and even.count(0) > 0.8 * len(even) and 0 not in odd:
        return "utf-16-be"
    return None


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise FileError(
            f"--encoding {quoted(encoding)} is not a known encoding. Try utf-8, cp1252 or utf-16."
        ) from None
    except UnicodeDecodeError as error:
        raise FileError(
            f"byte {error.start + 1:,} is not valid {encoding}. Name the file's encoding with --encoding."
        ) from None


def _decode_unmarked(data: bytes, notes: list[str]) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        # Digits and separators are the same in every code page, so no figure depends on knowing which.
        line = data.count(b"\n", 0, error.start) + 1
        notes.append(
            f"Line {line} is not UTF-8, so some letters are unreadable; numbers and dates are not affected. "
            "--encoding (cp1252, say) reads them."
        )
        return data.decode("utf-8", errors="replace")
