"""Print tables. Piped output is never wrapped, so that grep works."""

import shutil
import sys
from collections.abc import Collection, Iterable, Sequence
from itertools import zip_longest

import click

from .common import printable


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], right: Collection[str] = ()) -> None:
    """`right` names the columns of numbers."""
    body = [[printable(cell) for cell in row] for row in rows]
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000
    lines = _plain(headers, body, right)
    # rich takes longer to load and lay out than all the rest of `status`, so it gets only the hard cases.
    if lines is None or max(map(len, lines), default=0) > room:
        lines = _folded(headers, body, right, room)
    click.echo("\n".join(line.rstrip() for line in lines))


def _plain(headers: Sequence[str], body: list[list[str]], right: Collection[str]) -> list[str] | None:
    rows = [headers, *body] if any(headers) else body
    if not all(cell.isascii() and cell.isprintable() for row in rows for cell in row):
        return None
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    pads = [str.rjust if header in right else str.ljust for header in headers]
    lines = [
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=False))
        for row in rows
    ]
    rule = "─" if (sys.stdout.encoding or "").lower().startswith("utf") else "-"
    return [lines[0], rule * len(lines[0]), *lines[1:]] if any(headers) else lines


def _folded(headers: Sequence[str], body: list[list[str]], right: Collection[str], room: int) -> list[str]:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.show_header = any(headers)
    for header in headers:
        table.add_column(Text(header), justify="right" if header in right else "left", overflow="fold")
    for row in body:
        table.add_row(*map(Text, row))
    console = Console(width=room, color_system=None)
    with console.capture() as captured:
        console.print(table)
    return captured.get().splitlines()
