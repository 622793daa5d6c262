"""The HTML report of an analysis. `build.build_report` makes it, and needs the `report` extra."""

from .content import ReportSubject, Table

__all__ = ["ReportSubject", "Table"]
