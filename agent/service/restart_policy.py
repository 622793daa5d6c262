"""The restart settings as the lifecycle needs them, and the backoff between restarts."""

from dataclasses import dataclass
from typing import Literal, Self

from ...config.settings import RestartSettings

# The share of a backoff that is random, so that services which failed together do not restart together.
_JITTER = 0.2
# Bounds in seconds for the default `stable_after`: longer than a crash at start-up, and soon reached.
_MIN_STABLE_AFTER, _MAX_STABLE_AFTER = 1.0, 10.0
# More doublings would pass any `backoff_max`, and in the end overflow a float.
_MAX_DOUBLINGS = 60


@dataclass(frozen=True)
class RestartPolicy:
    """The fields have the meanings of the `restart` settings. Durations are in seconds."""

    when: Literal["always", "on-failure", "never"]
    backoff_initial: float
    backoff_max: float
    stable_after: float
    give_up_after: int | None
    stop_timeout: float

    @classmethod
    def from_settings(cls, restart: RestartSettings, *, restarts: bool = True) -> Self:
        """`restarts` is False if fieldwatch cannot restart the service, or another manager does."""
        default = min(max(_MIN_STABLE_AFTER, restart.backoff_max), _MAX_STABLE_AFTER)
        return cls(
            restart.when if restarts else "never",
            restart.backoff_initial,
            restart.backoff_max,
            default if restart.stable_after is None else restart.stable_after,
            restart.give_up_after,
            restart.stop_timeout,
        )


def backoff(policy: RestartPolicy, short_runs: int, chance: float) -> float:
    """Returns the seconds before a restart: none at first, then doubling. `chance`, 0 to 1, is the jitter."""
    if short_runs == 0:
        return 0.0
    doubled = policy.backoff_initial * 2.0 ** min(short_runs - 1, _MAX_DOUBLINGS)
    return min(doubled, policy.backoff_max) * (1 - _JITTER * chance)
