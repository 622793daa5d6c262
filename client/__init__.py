"""Report to fieldwatch from inside an application. It needs only the standard library."""

from .redundancy import NoAcceptableResult, NoMajority
from .reporter import Reporter

__all__ = ["NoAcceptableResult", "NoMajority", "Reporter"]
