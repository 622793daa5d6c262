"""How a metric is declared: its name, its meaning, and how to read it from a snapshot."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

Source = TypeVar("Source")
Value = float | None
"""None is unknown, and left out."""
Labelled = Mapping[str, Value] | Mapping[tuple[str, ...], Value]


@dataclass(frozen=True)
class Metric(Generic[Source]):
    name: str
    """Without the prefix. A counter's ends in _total."""
    meaning: str
    read: Callable[[Source], Value | Labelled]
    """With `labels`, a mapping from their values."""
    labels: tuple[str, ...] = ()

    @property
    def full_name(self) -> str:
        return f"fieldwatch_{self.name}"

    @property
    def is_counter(self) -> bool:
        return self.name.endswith("_total")


def flag(*labels: str | None) -> Labelled:
    """A series whose labels are the message."""
    return {tuple(label or "" for label in labels): 1} if labels[0] else {}
