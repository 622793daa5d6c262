"""The recovery block and the n-version vote (J. D. Lawrence, A Tutorial on Software Reliability
Engineering, 1989, sections 4.2 and 4.3).

Neither reports a failure when it runs out of versions. It raises, and an outer block may still mask that.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
Masked = Callable[[str, int], None]


class NoAcceptableResult(Exception):
    """Every version of a recovery block raised or failed the acceptance test."""


class NoMajority(Exception):
    """No result of a vote had more than half of the versions behind it."""


def recovery_block(
    versions: Sequence[Callable[P, T]],
    accept: Callable[..., object],
    checkpoint: Callable[..., Callable[[], object]] | None,
    masked: Masked,
) -> Callable[P, T]:
    _check(versions, 2, "a recovery block")

    def block(*arguments: P.args, **options: P.kwargs) -> T:
        last_error = None
        for faults, version in enumerate(versions):
            undo = checkpoint(*arguments, **options) if checkpoint else None
            try:
                result = version(*arguments, **options)
                # A result so wrong that the test raises on it has failed the test.
                if accept(result, *arguments, **options):
                    masked("recovery_block", faults)
                    return result
            except Exception as error:
                last_error = error
            if undo:
                undo()
        raise NoAcceptableResult(f"no acceptable result from {_names(versions)}") from last_error

    return block


def vote(
    versions: Sequence[Callable[P, T]], agree: Callable[[Any, Any], object], masked: Masked
) -> Callable[P, T]:
    _check(versions, 3, "a vote")

    def agrees(one: T, other: T) -> bool:
        try:
            return bool(agree(one, other))
        except Exception:
            return False

    def ballot(*arguments: P.args, **options: P.kwargs) -> T:
        results: list[T] = []
        last_error = None
        for version in versions:
            try:
                results.append(version(*arguments, **options))
            except Exception as error:
                last_error = error
        # Agreement within a tolerance is not transitive, so each result has its own following.
        support = [sum(agrees(result, other) for other in results) for result in results]
        most = max(support, default=0)
        if 2 * most <= len(versions):
            raise NoMajority(f"no majority among {_names(versions)}") from last_error
        masked("vote", len(versions) - most)
        return results[support.index(most)]

    return ballot


def _check(versions: Sequence[Callable[..., object]], fewest: int, what: str) -> None:
    if len(versions) < fewest:
        raise ValueError(f"{what} needs at least {fewest} versions, not {len(versions)}")
    for version in versions:
        if not callable(version) or inspect.iscoroutinefunction(version):
            raise TypeError(f"{what} takes plain functions, and {version!r} is not one")


def _names(versions: Sequence[object]) -> str:
    return ", ".join(getattr(version, "__name__", type(version).__name__) for version in versions)
