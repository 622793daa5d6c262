"""The recovery block and the n-version vote (J. D. Lawrence, A Tutorial on Software Reliability
Engineering, 1989, sections 4.2 and 4.3).

When no version succeeds, both raise an exception and report nothing, because an outer block may still
mask the fault.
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
    """No result of a vote was supported by more than half of the versions."""


def recovery_block(
    versions: Sequence[Callable[P, T]],
    accept: Callable[..., object],
    checkpoint: Callable[..., Callable[[], object]] | None,
    masked: Masked,
) -> Callable[P, T]:
    _check_versions(versions, 2, "a recovery block")

    def block(*arguments: P.args, **options: P.kwargs) -> T:
        last_error = None
        for faults, version in enumerate(versions):
            undo = checkpoint(*arguments, **options) if checkpoint else None
            try:
                result = version(*arguments, **options)
                # An exception from the acceptance test also rejects the result.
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
    _check_versions(versions, 3, "a vote")

    def agrees(one: T, other: T) -> bool:
        try:
            return bool(agree(one, other))
        except Exception:
            return False

    def run_vote(*arguments: P.args, **options: P.kwargs) -> T:
        results: list[T] = []
        last_error = None
        for version in versions:
            try:
                results.append(version(*arguments, **options))
            except Exception as error:
                last_error = error
        # Agreement within a tolerance is not transitive, so support is counted for each result.
        support = [sum(agrees(result, other) for other in results) for result in results]
        best_support = max(support, default=0)
        if 2 * best_support <= len(versions):
            raise NoMajority(f"no majority among {_names(versions)}") from last_error
        masked("vote", len(versions) - best_support)
        return results[support.index(best_support)]

    return run_vote


def _check_versions(versions: Sequence[Callable[..., object]], minimum: int, technique: str) -> None:
    if len(versions) < minimum:
        raise ValueError(f"{technique} needs at least {minimum} versions, not {len(versions)}")
    for version in versions:
        if not callable(version) or inspect.iscoroutinefunction(version):
            raise TypeError(f"{technique} takes plain functions, and {version!r} is not one")


def _names(versions: Sequence[object]) -> str:
    return ", ".join(getattr(version, "__name__", type(version).__name__) for version in versions)
