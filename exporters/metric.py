"""The declaration of a metric: its name, its help text, and how to read its value from a snapshot."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

Source = TypeVar("Source")
Value = float | None
"""The value of one series. None means unknown, and the series is then left out."""
Labelled = Mapping[str, Value] | Mapping[tuple[str, ...], Value]
"""The values of several series, keyed by their label values."""


@dataclass(frozen=True)
class Metric(Generic[Source]):
    """One metric family, read from a `Source` such as a service's snapshot."""

    name: str
    """The name without the prefix `fieldwatch_`. A name that ends in `_total` declares a counter."""
    help: str
    read: Callable[[Source], Value | Labelled]
    """Returns a Value if the metric has no `labels`, and a Labelled mapping if it has."""
    labels: tuple[str, ...] = ()
    """The label names, apart from `service`, which the exposition adds."""

    @property
    def full_name(self) -> str:
        return f"fieldwatch_{self.name}"

    @property
    def is_counter(self) -> bool:
        return self.name.endswith("_total")


def flag(*labels: str | None) -> Labelled:
    """Return an info-style series: the value 1 with these label values, or none if the first is unknown."""
    return {tuple(label or "" for label in labels): 1} if labels[0] else {}
