"""One self-contained HTML page from plain data. Only `render` needs the `report` extra."""

from .content import Band, Chart, Ink, Line, Mark, Page, Section, Table, Tile, Tone, Whiskers

__all__ = ["Band", "Chart", "Ink", "Line", "Mark", "Page", "Section", "Table", "Tile", "Tone", "Whiskers"]
