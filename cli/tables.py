"""Prints tables. On a terminal, long cells wrap between words. Piped output never wraps, so grep works."""

import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from itertools import zip_longest

import click

from ..domain.formatting import printable

_GAP = "  "
_FILLER = "\0"
# Narrower text is harder to read than a line that overflows.
_MIN_WRAPPED_WIDTH = 12


def output_width() -> int:
    """The columns that a line may fill. There is no limit in a pipe."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[str] = ()) -> None:
    """`right` names the columns of numbers. Empty headers are left out."""
    click.echo("\n".join(format_table(headers, rows, right, output_width())))


def format_table(
    headers: Sequence[str],
    rows: Iterable[Sequence[str]],
    right: Collection[str] = (),
    width: int = sys.maxsize,
) -> list[str]:
    body = [[printable(cell).expandtabs() for cell in row] for row in rows]
    head = [list(headers)] if any(headers) else []
    widths = _column_widths(head + body, width)
    aligned_right = [header in right for header in headers]
    top = [line for row in head for line in _format_row(row, widths, aligned_right)]
    rule = "─" if (sys.stdout.encoding or "").lower().startswith("utf") else "-"
    top += [rule * (sum(widths) + len(_GAP) * (len(widths) - 1))] * len(head)
    return top + [line for row in body for line in _format_row(row, widths, aligned_right)]


def display_width(text: str) -> int:
    """The terminal columns that one line of text fills."""
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))


def shorten(text: str, width: int) -> str:
    """Cuts one line to `width` columns, between words where it can."""
    if display_width(text) <= width:
        return text
    indent = text[: len(text) - len(text.lstrip())]
    return indent + _wrap(text.lstrip(), width - len(indent) - len(" ..."))[0] + " ..."


def _column_widths(rows: list[list[str]], available: int) -> list[int]:
    """Narrows the widest columns until the table fits, but never so far that a word must be split."""
    columns = list(zip_longest(*rows, fillvalue=""))
    widths = [max(display_width(line) for cell in column for line in cell.split("\n")) for column in columns]
    excess = sum(widths) + len(_GAP) * (len(widths) - 1) - available
    if excess <= 0:
        return widths
    # A word longer than a third of the line, such as a URL, is split after all.
    words = [max(map(display_width, " ".join(column).split()), default=0) for column in columns]
    floors = [max(_MIN_WRAPPED_WIDTH, min(word, available // 3)) for word in words]
    for _ in range(excess):
        if not (shrinkable := [index for index, floor in enumerate(floors) if widths[index] > floor]):
            break
        widths[max(shrinkable, key=widths.__getitem__)] -= 1
    return widths


def _format_row(row: list[str], widths: list[int], aligned_right: list[bool]) -> list[str]:
    cells = [_wrap(cell, width) for cell, width in zip(row, widths, strict=False)]
    return [
        _GAP.join(map(_pad, parts, widths, aligned_right)).rstrip()
        for parts in zip_longest(*cells, fillvalue="")
    ]


def _wrap(cell: str, width: int) -> list[str]:
    """textwrap counts characters, so each wide character gets a filler while it wraps."""
    lines: list[str] = []
    for line in cell.split("\n"):
        if display_width(line) <= width:
            lines.append(line)
            continue
        filled = "".join(c + _FILLER * (display_width(c) == 2) for c in line)
        lines += [part.replace(_FILLER, "") for part in textwrap.wrap(filled, width, break_on_hyphens=False)]
    return lines or [""]


def _pad(text: str, width: int, right: bool) -> str:
    padding = " " * (width - display_width(text))
    return padding + text if right else text + padding
