"""Degradation alarms, with no threshold to tune but a false-alarm budget."""

from .watch import DEFAULT_BUDGET, Alarm, check_budget, degradations

__all__ = ["DEFAULT_BUDGET", "Alarm", "check_budget", "degradations"]
