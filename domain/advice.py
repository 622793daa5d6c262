"""The restart policy: the record it is fitted from, and what the fit advises."""

from typing import Literal

from msgspec import Struct

from .records import Outcome

Tunable = Literal["hang_timeout", "backoff_initial", "backoff_max", "preventive_restart"]
Advised = Literal[Tunable, "checkpoint_interval"]


class Run(Struct, frozen=True):
    """One life of a service's main process. All times are observed seconds."""

    lifetime: float
    outcome: Outcome | None
    """None while it lasts."""
    waited: float | None = None
    """From the end of the run before to this one's start."""
    startup: float | None = None
    """From its start until it was ready; None if it never was."""
    silence: float = 0.0
    """The end of `lifetime` that passed without a sign of life, before it was called hung."""
    stopping: float = 0.0
    """How long it took to go once we ended it."""
    entered_at_age: float = 0.0
    """How old the process already was when we began to watch it."""
    memory_start: int | None = None
    memory_end: int | None = None
    """Bytes resident in the whole tree, at the first sample after it was ready and at the last."""
    release: str | None = None


class Headroom(Struct, frozen=True):
    """The bytes with which the runs of a leaking service start, and up to which they may safely grow."""

    start: int
    safe: int


class Recommendation(Struct, frozen=True):
    seconds: float | None
    """None: no value is advised. For a preventive restart on enough data, that means: make none."""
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
    settings: dict[Advised, Recommendation] = {}
    restarts_help: bool | None = None
    cure_rate: float | None = None
    """The share of recent outages that the first restart cured."""
    cure_evidence: str = ""
