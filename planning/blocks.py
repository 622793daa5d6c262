"""Reliability block diagrams over parts that fail independently at constant rates, without repair."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..tracker.history import Floats
from .priorities import share_of

_MAX_IN_STANDBY = 8  # Talbot's inversion loses accuracy with more members
_MAX_UNITS = 500  # the integration grid grows with the number of units
_MAX_DEPTH = 50  # well inside Python's recursion limit
_TALBOT_NODES = 24  # more nodes would add rounding error in double precision
_TALBOT_NOISE = 1e-9  # a survival probability below this is lost in the inversion's rounding error
_BATCH_ROWS = 100  # bounds the memory of the integration


@dataclass(frozen=True)
class Block:
    """A group that works while `needed` of its members work: all in series, one in parallel.

    A repeated name is an independent copy.
    """

    members: tuple[str, ...]
    needed: int
    standby: bool = False
    """Each member starts, as new, only when the one before it fails."""


class DiagramError(ValueError):
    def __init__(self, name: str, problem: str) -> None:
        super().__init__(f"{name} {problem}")
        self.name = name


class Diagram:
    """A checked block diagram. Its methods take rows of rates, with a column for each of `parts`."""

    def __init__(self, parts: Sequence[str], blocks: Mapping[str, Block]) -> None:
        self._columns, self._blocks = {name: column for column, name in enumerate(parts)}, blocks
        self.top = self._find_top()
        self._units = self._count_units(self.top, 0)
        for name, block in blocks.items():
            self._check(name, block)

    def failure_chance(self, rates: Floats, mission: float) -> Floats:
        return -np.expm1(-self._hazard(self.top, rates, np.array([[mission]]))[:, 0])

    def mttf(self, rates: Floats) -> Floats:
        """The system's MTTF for each row, which is infinite if the system cannot fail."""
        if self._is_series(self.top):
            with np.errstate(divide="ignore"):
                return 1 / self._hazard(self.top, rates, np.ones((1, 1)))[:, 0]
        batches = np.array_split(rates, len(rates) // _BATCH_ROWS + 1)
        return np.concatenate([self._area_under_reliability(batch) for batch in batches])

    def shares(self, rates: Floats, mission: float) -> Floats:
        """The share of the mission's cumulative hazard that would go if each part never failed."""
        time = np.array([[mission]])
        whole = self._hazard(self.top, rates, time)
        without = [self._hazard(self.top, rates * kept, time) for kept in 1 - np.eye(len(self._columns))]
        return share_of(whole - np.hstack(without), whole)

    def _area_under_reliability(self, rates: Floats) -> Floats:
        """Integrate the reliability by the trapezoid rule in log time, which converges quickly on a smooth
        curve.
        """
        fastest = np.maximum(rates.max(axis=1, keepdims=True), 1e-100)
        slowest = np.where(rates > 0, rates, fastest).min(axis=1, keepdims=True)
        first, last = np.log(1e-7 / (self._units * fastest)), np.log((40 + 2 * self._units) / slowest)
        # The more units there are, the more abruptly the curve can fall.
        step = min(0.3, 0.7 / self._units**0.5)
        grid = np.linspace(0, 1, int((last - first).max() / step) + 2)
        times = np.exp(first + (last - first) * grid)
        reliability = np.exp(-self._hazard(self.top, rates, times))
        area = (reliability * times * (last - first) * grid[1]).sum(axis=1)
        return np.where(reliability[:, -1] > 0.5, np.inf, area)

    def _hazard(self, name: str, rates: Floats, times: Floats) -> Floats:
        """The cumulative hazard, -log(reliability), which stays precise near reliabilities of 0 and 1."""
        if name in self._columns:
            return rates[:, [self._columns[name]]] * times
        block = self._blocks[name]
        each = {member: self._hazard(member, rates, times) for member in set(block.members)}
        hazards = [each[member] for member in block.members]
        if block.standby:
            return _in_standby(hazards)
        return np.sum(hazards, axis=0) if block.needed == len(hazards) else _k_of_n(hazards, block.needed)

    def _find_top(self) -> str:
        owners: dict[str, str] = {}
        for name, block in self._blocks.items():
            if name in self._columns:
                raise DiagramError(name, "is both a part and a block; rename one")
            for member in block.members:
                if member not in self._columns and member not in self._blocks:
                    raise DiagramError(name, f"holds {member}, which is neither a part nor a block")
                if owners.setdefault(member, name) != name:
                    raise DiagramError(
                        member,
                        f"is in both {owners[member]} and {name}, which would not fail independently; "
                        "put what they share in series with them, or give each copy its own name",
                    )
        for name in self._blocks:
            above = name
            for _ in self._blocks:
                above = owners.get(above, "")
                if above == name:
                    raise DiagramError(name, "holds itself; break the circle")
        top, *others = [name for name in (*self._blocks, *self._columns) if name not in owners]
        if others:
            raise DiagramError(others[0], f"is not connected to {top}; put both in one block, or remove it")
        return top

    def _count_units(self, name: str, depth: int) -> int:
        if name in self._columns:
            return 1
        members = self._blocks[name].members
        if depth > _MAX_DEPTH:
            raise DiagramError(name, f"is nested more than {_MAX_DEPTH} deep; flatten the diagram")
        units = sum(members.count(member) * self._count_units(member, depth + 1) for member in set(members))
        if units > _MAX_UNITS:
            raise DiagramError(name, f"holds more than {_MAX_UNITS} units; merge some into one part")
        return units

    def _check(self, name: str, block: Block) -> None:
        if not 1 <= block.needed <= len(block.members):
            raise DiagramError(name, f"needs {block.needed} of only {len(block.members)}; lower the number")
        if block.standby and len(block.members) > _MAX_IN_STANDBY:
            raise DiagramError(name, f"has more than {_MAX_IN_STANDBY} in standby; list fewer")
        if block.standby and not all(map(self._is_series, block.members)):
            raise DiagramError(name, "is a standby, whose members must be parts, or parts in series")

    def _is_series(self, name: str) -> bool:
        block = self._blocks.get(name)
        return block is None or (
            block.needed == len(block.members) and all(map(self._is_series, block.members))
        )


def _hazard_of(failure: Floats, survival: Floats) -> Floats:
    return np.where(
        failure < 0.5, -np.log1p(-np.clip(failure, 0, 0.5)), -np.log(np.maximum(survival, 1e-300))
    )


def _k_of_n(hazards: Sequence[Floats], needed: int) -> Floats:
    # The chance of each number of failed members that the block survives.
    surviving = np.zeros((len(hazards) - needed + 1, *hazards[0].shape))
    surviving[0] = 1
    failure = np.zeros_like(hazards[0])
    for hazard in hazards:
        one_more = surviving * -np.expm1(-hazard)
        surviving *= np.exp(-hazard)
        surviving[1:] += one_more[:-1]
        failure += one_more[-1]
    return _hazard_of(failure, surviving.sum(axis=0))


def _in_standby(hazards: Sequence[Floats]) -> Floats:
    """A sum of exponential lives, by Talbot's inversion of its Laplace transform.

    The closed form divides by differences of rates, so it fails for equal or nearly equal members.
    """
    angles = np.arange(1, _TALBOT_NODES) * np.pi / _TALBOT_NODES
    cotangents, radius = 1 / np.tan(angles), 0.4 * _TALBOT_NODES
    nodes = radius * np.append(1, angles * (cotangents + 1j))
    turns = np.append(0.5, 1 + 1j * (angles + (angles * cotangents - 1) * cotangents))
    failure = np.zeros_like(hazards[0])
    for node, weight in zip(nodes, 0.4 * np.exp(nodes) * turns / nodes, strict=True):
        failure += (weight * np.prod([hazard / (hazard + node) for hazard in hazards], axis=0)).real
    # Where the inversion is down to noise, the slowest member sets the tail.
    tail = np.maximum(np.min(hazards, axis=0), -np.log(_TALBOT_NOISE))
    return np.where(1 - failure > _TALBOT_NOISE, _hazard_of(failure, 1 - failure), tail)
