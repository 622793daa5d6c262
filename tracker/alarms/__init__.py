"""Degradation alarms, with no threshold to tune but a false-alarm budget."""

from .watch import DEFAULT_BUDGET, Alarm, check_budget, degradations, false_alarms_allowed

__all__ = ["DEFAULT_BUDGET", "Alarm", "check_budget", "degradations", "false_alarms_allowed"]
