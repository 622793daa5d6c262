"""The headline estimate: the present failure intensity, its interval and the time to the next failure."""

from .headline import Estimate, assess

__all__ = ["Estimate", "assess"]
