"""The Markov component model: control passes among components, and any visit to one may fail.

Functions take chances of failure rather than reliabilities, which lose their digits next to 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np

from ..tracker.history import Floats
from .priorities import share_of
from .uncertainty import bisect_largest

_EXIT = "exit"
_SUM_TOLERANCE = 1e-6  # accepts probabilities typed with seven digits, such as 0.3333333
_MAX_VISITS = 1e10  # beyond this the inverse is rounding error
_BATCH_CELLS = 1_000_000  # bounds the memory of the matrix inversions


class NetworkError(ValueError):
    def __init__(self, component: str, problem: str) -> None:
        super().__init__(f"{component} {problem}")
        self.component = component


class Network:
    """`transitions[a][b]` is the chance that b follows a. A use starts at `entry`, and succeeds at _EXIT."""

    def __init__(self, transitions: Mapping[str, Mapping[str, float]], entry: str) -> None:
        _check_transitions(transitions, entry)
        self.names = list(transitions)
        self._entry = self.names.index(entry)
        rows = np.array(
            [[row.get(name, 0.0) for name in (*self.names, _EXIT)] for row in transitions.values()]
        )
        rows /= rows.sum(axis=1, keepdims=True)
        self._next: Floats = rows[:, :-1]
        self._exit: Floats = rows[:, -1]
        # A small leak keeps the matrix invertible even where the way out has rounded to nothing.
        leaky = self._expected_visits(np.full((1, len(rows)), 0.1 / _MAX_VISITS))[0]
        if leaky.max() > _MAX_VISITS:
            trapped = self.names[int(leaky.max(axis=0).argmax())]
            raise NetworkError(trapped, "is in a loop that is almost never left; raise its way out")
        self._visit_matrix = self._expected_visits(np.zeros((1, len(rows))))[0]

    @property
    def visits(self) -> Floats:
        """The expected visits to each component in one use, if none fails."""
        return self._visit_matrix[self._entry]

    def failure_chance(self, chances: Floats) -> Floats:
        """The chance that one use fails, for each row of the components' chances of failing in a visit."""
        return self._solve(chances)[0]

    def sensitivities(self, chances: Floats) -> Floats:
        """The derivative of the system's reliability by each component's."""
        return self._solve(chances)[1]

    def shares(self, chances: Floats) -> Floats:
        """The share of the system's failures that would go if each component were perfect."""
        failure, _, gains = self._solve(chances)
        return share_of(gains, failure[:, None])

    def allocation_alone(self, target: float) -> Floats:
        """Poore's allocation: the reliability each needs for the target if all the others are perfect."""
        returns = np.diag(self._visit_matrix)
        # One that is reached less often than the system may fail can have any reliability.
        room = np.maximum(self.visits / returns - (1 - target), 0.0)
        return room / (room + (1 - target) / returns)

    def allocation_together(self, target: float) -> Floats:
        """Reliabilities that meet the target together, each component causing an equal part of failures."""

        def chances(budget: float) -> Floats:
            return budget / (budget + self.visits)

        budget = bisect_largest(
            lambda at: self.failure_chance(chances(at)[None])[0] <= 1 - target, 1e-30, 1e30
        )
        return 1 - chances(budget)

    def _expected_visits(self, chances: Floats) -> Floats:
        passing = (1 - chances)[:, :, None] * self._next
        return np.linalg.inv(np.eye(len(self.names)) - passing).astype(np.float64)

    def _solve(self, chances: Floats) -> tuple[Floats, Floats, Floats]:
        batches = np.array_split(chances, math.ceil(chances.size * len(self.names) / _BATCH_CELLS))
        failure, sensitivities, gains = zip(*map(self._solve_batch, batches), strict=True)
        return np.concatenate(failure), np.concatenate(sensitivities), np.concatenate(gains)

    def _solve_batch(self, chances: Floats) -> tuple[Floats, Floats, Floats]:
        chances = np.minimum(chances, 1.0)
        visits = self._expected_visits(chances)
        failure = np.clip((visits @ chances[:, :, None])[:, :, 0], 0, 1)
        sensitivities = visits[:, self._entry] * ((1 - failure) @ self._next.T + self._exit)
        # Making one component perfect changes one row of the matrix (Sherman and Morrison).
        returns: Floats = np.einsum("ij,dji->di", self._next, visits)
        return failure[:, self._entry], sensitivities, chances * sensitivities / (1 - chances * returns)


def _check_transitions(transitions: Mapping[str, Mapping[str, float]], entry: str) -> None:
    if _EXIT in transitions:
        raise NetworkError(_EXIT, "is the name of the successful end; call the component something else")
    if entry not in transitions:
        raise NetworkError(entry, "is the entry, but is not a component; correct the name")
    for name, row in transitions.items():
        for target, chance in row.items():
            if target != _EXIT and target not in transitions:
                raise NetworkError(name, f"leads to {target}, which is neither a component nor {_EXIT}")
            if not 0 <= chance <= 1:
                raise NetworkError(name, f"leads to {target} with {chance:g}; a probability is 0 to 1")
        if abs(sum(row.values()) - 1) > _SUM_TOLERANCE:
            raise NetworkError(
                name, f"has transition probabilities that add up to {sum(row.values()):.7g}; make them 1"
            )
    arcs = [(name, target) for name, row in transitions.items() for target in row if row[target] > 0]
    reached, leaving = _reachable(entry, arcs), _reachable(_EXIT, [(b, a) for a, b in arcs])
    for name in transitions:
        if name not in reached:
            raise NetworkError(name, f"cannot be reached from {entry}; add a transition to it or remove it")
    if stuck := [name for name in transitions if name not in leaving]:
        # Name one inside the dead end, not one that merely leads there.
        trapped = min(stuck, key=lambda name: len(_reachable(name, arcs)))
        raise NetworkError(trapped, f"has no path to {_EXIT}; add a transition that leads there")


def _reachable(start: str, arcs: Iterable[tuple[str, str]]) -> set[str]:
    onward: dict[str, list[str]] = {}
    for source, target in arcs:
        onward.setdefault(source, []).append(target)
    reached, waiting = {start}, [start]
    while waiting:
        fresh = set(onward.get(waiting.pop(), ())) - reached
        reached |= fresh
        waiting += fresh
    return reached
