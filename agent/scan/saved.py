"""Read the saved output of `journalctl`, in any of its JSON formats."""

import bz2
import gzip
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from io import BufferedIOBase, BufferedReader, RawIOBase
from pathlib import Path
from typing import cast

from ...domain.formatting import counted
from ..drivers.systemd.records import Entry, parse_entry
from .scanner import JournalPast, JournalScanner

# Small enough to stay in the processor's cache.
_CHUNK_BYTES = 2**17
# A longer line or record is skipped, so that a file of another kind cannot fill the memory.
_MAX_RECORD_BYTES = 2**22
# What may stand before a record: a byte order mark, and the separators of json-seq and json-sse.
_PREFIXES = (b"\xef\xbb\xbf", b"\x1e", b"data: ")
_ONE_BOOT_NOTE = (
    "It holds one boot only. If the host had earlier ones, its journal may be volatile; "
    "to keep it, set Storage=persistent in /etc/systemd/journald.conf."
)


class UnreadableFile(Exception):
    """The message says why, without the file's name."""


def scan_file(path: Path, progress: Callable[[float], None] = lambda _share: None) -> JournalPast:
    """The path "-" means standard input. A file that is cut off gives what could be read, with a note."""
    try:
        with nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb") as opened:
            # Unlike standard input in general, this can look ahead.
            file = BufferedReader(cast(RawIOBase, opened))
            size = path.stat().st_size if path.is_file() else 0
            return _scan(_unpacked(file), lambda: progress(file.tell() / size) if size else None)
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise UnreadableFile(f"cannot read it: {getattr(error, 'strerror', None) or error}") from None


def _unpacked(file: "BufferedReader[RawIOBase]") -> BufferedIOBase:
    start = file.peek(8)
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(file)
    if start.startswith(b"BZh"):
        return bz2.BZ2File(file)
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        raise UnreadableFile("it is compressed with zstd; use `zstdcat FILE | fieldwatch scan --journal -`")
    if start.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise UnreadableFile(
            "it is in UTF-16; use `iconv -f utf-16 -t utf-8 FILE | fieldwatch scan --journal -`"
        )
    return file


def _scan(stream: BufferedIOBase, on_chunk: Callable[[], None]) -> JournalPast:
    scanner, reader = JournalScanner(), _Reader()
    notes: list[str] = []
    rest = b""
    try:
        while chunk := stream.read1(_CHUNK_BYTES):
            *lines, rest = (rest + chunk).split(b"\n")
            rest = rest if len(rest) < _MAX_RECORD_BYTES else b"(too long)"
            scanner.read(reader.entries(lines))
            on_chunk()
    except EOFError:
        notes.append("The compressed file is cut off. It was read up to that point.")
    scanner.read(reader.entries([rest]))
    past = scanner.finish()
    if skipped := reader.skipped + bool(reader.pretty):
        notes.append(f"Skipped {counted(skipped, 'line')} that held no whole journal record.")
    if past.boots == 1:
        notes.append(_ONE_BOOT_NOTE)
    past.notes += notes
    return past


class _Reader:
    def __init__(self) -> None:
        self.skipped = 0
        self.pretty = bytearray()
        """The lines so far of a record in the format json-pretty."""

    def entries(self, lines: list[bytes]) -> Iterator[Entry]:
        for line in lines:
            if entry := (None if self.pretty else parse_entry(line)) or self._read_unusual(line):
                yield entry

    def _read_unusual(self, line: bytes) -> Entry | None:
        line = line.rstrip()
        for prefix in _PREFIXES:
            line = line.removeprefix(prefix)
        if line == b"{":
            self.skipped += bool(self.pretty)
            self.pretty = bytearray(line)
            return None
        if self.pretty and line.startswith((b"\t", b" ")) and len(self.pretty) < _MAX_RECORD_BYTES:
            self.pretty += line
            return None
        if self.pretty and line == b"}":
            line = bytes(self.pretty + line)
        else:
            self.skipped += bool(self.pretty)
        self.pretty = bytearray()
        entry = parse_entry(line)
        # journalctl's own remarks, such as "-- No entries --", are expected.
        self.skipped += entry is None and bool(line) and not line.startswith(b"-- ")
        return entry
