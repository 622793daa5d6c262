"""An analysis as one HTML page."""

from ....report import Table
from .facts import Background
from .page import report_option, write_report

__all__ = ["Background", "Table", "report_option", "write_report"]
