"""The scope of a fleet analysis: which series to pool, over which time, and on which clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property

from ..config.settings import TimeBase

Host = tuple[str, ...]
"""The values of the labels that tell hosts apart."""


def host_name(host: Host) -> str:
    return "/".join(host)


@dataclass(frozen=True)
class Speeds:
    """Speed factors: how much work one CPU second does on each host, relative to a reference host."""

    factors: Mapping[str, float] = field(default_factory=dict[str, float])
    """By host name or shell pattern."""

    def rule_for(self, name: str) -> str | None:
        """The key for a host: its name, with or without its port, or else the first pattern that matches."""
        names = name, name.rpartition(":")[0] or name
        exact = next((each for each in names if each in self.factors), None)
        return exact or next(
            (rule for rule in self._patterns if any(fnmatchcase(each, rule) for each in names)), None
        )

    def of(self, name: str) -> float:
        rule = self.rule_for(name)
        return 1.0 if rule is None else self.factors[rule]

    @cached_property
    def _patterns(self) -> list[str]:
        return [rule for rule in self.factors if set(rule) & set("*?[")]


@dataclass(frozen=True, kw_only=True)
class Scope:
    start: float
    """Unix seconds, as is `end`."""
    end: float
    services: tuple[str, ...] = ()
    """Empty means all."""
    time_base: TimeBase | None = None
    """None means the one that the service's agents agree on, or else uptime."""
    step: int | None = None
    """The length of a period in seconds. None chooses one that suits the data."""
    exclusions: tuple[tuple[float, float], ...] = ()
    """Ranges, in Unix seconds, whose failures and exposure are left out."""
    host_labels: tuple[str, ...] = ("instance",)
    where: tuple[tuple[str, str], ...] = ()
    """Labels, with the values that the series must have."""
    speeds: Speeds = field(default_factory=Speeds)
