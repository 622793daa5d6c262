"""The runs that the restart policy is fitted from, and the advice that results."""

from typing import Literal

from msgspec import Struct

from .records import Outcome

Tunable = Literal["hang_timeout", "backoff_initial", "backoff_max", "preventive_restart"]
Advised = Literal[Tunable, "checkpoint_interval"]


class Run(Struct, frozen=True):
    """One life of a service's main process. All times are observed seconds."""

    lifetime: float
    outcome: Outcome | None
    """How the run ended; None while it lasts."""
    waited: float | None = None
    """From the end of the run before to this one's start."""
    startup: float | None = None
    """From its start until it was ready; None if it never was."""
    silence: float = 0.0
    """The end of `lifetime` that passed without a sign of life, before it was called hung."""
    stopping: float = 0.0
    """How long it took to exit after the daemon stopped it."""
    entered_at_age: float = 0.0
    """How old the process already was when the daemon began to watch it."""
    memory_start: int | None = None
    memory_end: int | None = None
    """Bytes resident in the whole tree, at the first sample after it was ready and at the last."""
    release: str | None = None


class Headroom(Struct, frozen=True):
    """The bytes with which the runs of a leaking service start, and up to which they may safely grow."""

    start: int
    safe: int


class Recommendation(Struct, frozen=True):
    """The advice on one setting."""

    seconds: float | None
    """None if no value is advised. For a preventive restart with enough data, None advises against it."""
    evidence: str
    enough_data: bool
    downtime_saved: float | None = None
    """Seconds a day, against the setting in force."""
    observations: int = 0
    """How many heartbeats, probes, failures or runs it rests on."""
    hold_off: bool = False
    """Not to be acted on for now. The evidence says why."""
    headroom: Headroom | None = None
    """A preventive restart can wait while the run's memory stays within it."""


class Advice(Struct, frozen=True):
    """The advice on each restart setting, and whether restarts help at all."""

    settings: dict[Advised, Recommendation] = {}
    restarts_help: bool | None = None
    cure_rate: float | None = None
    """The share of recent outages that the first restart cured."""
    cure_evidence: str = ""
