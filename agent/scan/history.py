"""One unit's uptime and failures, collected from systemd's records in little memory."""

import math
import re
from array import array
from collections import deque
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from ..drivers.systemd.causes import Symptoms, UnitFailure
from ..drivers.systemd.output import LAST_OUTPUT_LINES
from ..drivers.systemd.records import JournalRecord, Message, Position
from ..drivers.systemd.state_tracker import (
    INVOCATION_MESSAGES,
    Began,
    Ended,
    Event,
    UnitStateTracker,
    WorkerKilled,
)

# The latest failures of each kind whose output is kept. Reading it is slow, and ten show the usual cause.
SAMPLES_KEPT = 10
# systemd's generator begins the description of an init script like this.
_INIT_SCRIPT = re.compile(r"Started (\S+ - )?(LSB|SYSV): ")
_START_MESSAGES = (Message.STARTING, Message.STARTED)
# These results come before any process has run.
_RESULTS_WITHOUT_A_RUN = ("resources", "start-limit-hit")
# If a unit's first record is one of these, it was already running.
_MID_RUN_MESSAGES = INVOCATION_MESSAGES.difference(_START_MESSAGES)

RawOutput = tuple[object, int]
"""A line of output as it was decoded: the entry's message, and its time in microseconds since 1970."""


class UnitKey(NamedTuple):
    unit: str
    user: str = ""
    """The user ID of the manager, for a unit of `systemctl --user`."""
    machine: str = ""


class JournalFailure(NamedTuple):
    uptime: float | None
    """The unit's uptime until then, in seconds. None if the start of its run is not in the journal."""
    time: float
    """Seconds since 1970."""
    symptoms: Symptoms


class FailedRun(NamedTuple):
    """Where to find the last output of a run that failed."""

    invocation: str
    started: float | None
    """Monotonic seconds."""
    end: Position
    output: tuple[RawOutput, ...]
    """Empty if only systemd's own records were read."""


class Span:
    """A unit's clocks and failures over one boot, or over several. Both clocks are in seconds.

    Whether the unit is a oneshot job, whose run is what systemd calls starting, may show only later.
    """

    __slots__ = ("readings", "running", "since", "starting", "symptoms")

    def __init__(self, since: float) -> None:
        self.since = since
        """The wall time of its first record."""
        self.running = self.starting = 0.0
        self.readings = array("d")
        """For each failure: the two clocks, and the wall time."""
        self.symptoms: list[Symptoms] = []


class UnitHistory:
    def __init__(self, key: UnitKey) -> None:
        self.key = key
        self.runs = 0
        self.is_job: bool | None = None
        """Whether it has Type=oneshot, where that is known."""
        self.is_init_script = False
        self.logs_ends: bool | None = None
        """False if its runs have only ever ended without a record. An open run may then be over too."""
        self.samples: dict[Symptoms, deque[FailedRun]] = {}
        self._spans: list[Span] = []

    @property
    def has_run(self) -> bool:
        """Whether systemd ever counted it as running."""
        return any(span.running for span in self._spans)

    @property
    def hides_crashes(self) -> bool:
        """systemd does not follow the daemon of an init script, so neither its death nor its uptime shows."""
        return self.is_init_script and all(symptoms.starting for symptoms in self.samples)

    @property
    def uptime(self) -> float:
        return sum(self._uptime(span.running, span.starting) for span in self._spans)

    def failures(self) -> Iterator[JournalFailure]:
        """Oldest first."""
        earlier = 0.0
        for span in sorted(self._spans, key=lambda span: span.since):
            readings = iter(span.readings)
            for symptoms, running, starting, time in zip(
                span.symptoms, readings, readings, readings, strict=True
            ):
                uptime = earlier + self._uptime(running, starting)
                yield JournalFailure(None if math.isnan(uptime) else uptime, time, symptoms)
            earlier += self._uptime(span.running, span.starting)

    def add(self, span: Span) -> None:
        last = self._spans[-1] if self._spans else None
        if last and last.since <= span.since and not span.symptoms:
            last.running += span.running
            last.starting += span.starting
        else:
            self._spans.append(span)

    def _uptime(self, running: float, starting: float) -> float:
        return starting if self.is_job else 0.0 if self.hides_crashes else running


class UnitInBoot:
    """Follows one unit through one boot. Uptime uses the monotonic clock, which is never set back."""

    def __init__(self, history: UnitHistory, visible_since: Position) -> None:
        self.history = history
        self.tracker = UnitStateTracker()
        self.output = deque[RawOutput](maxlen=LAST_OUTPUT_LINES)
        """The latest lines since the previous run ended."""
        self.has_written = False
        """It had output that was dropped with `forget_output`."""
        self._span = Span(visible_since.time)
        self._counted_until = visible_since.monotonic
        self._phase = "unseen"
        """Which clock runs: "starting" or "running". Any other value stops both."""
        self._run_is_measured = True

    @property
    def is_unseen(self) -> bool:
        """No record has yet shown whether the unit runs."""
        return self._phase == "unseen"

    @property
    def is_active(self) -> bool:
        return self._phase in ("starting", "running")

    def read(self, record: JournalRecord) -> None:
        tracker, message, phase = self.tracker, record.message_id, self._phase
        if phase == "unseen":
            if message in _MID_RUN_MESSAGES and record.unit_result not in _RESULTS_WITHOUT_A_RUN:
                phase = self._phase = "running"
                self.history.runs += 1
                self._count_until(record.position.monotonic)
                tracker.adopt(record.invocation_id, "running")
            elif message not in _START_MESSAGES and message not in (Message.FAILED, Message.STOPPED):
                self._handle(tracker.read(record), record)
                return
        elif message in _START_MESSAGES and record.invocation_id != tracker.invocation:
            if phase == "running" and self.history.logs_ends is None:
                self.history.logs_ends = False
        elif phase != "over":
            self._count_until(record.position.monotonic)
        self._counted_until = record.position.monotonic
        if message == Message.STARTED:
            self._learn_type(record)
        elif message == Message.STOPPED and self.history.is_job is None and tracker.outcome == "exit":
            # A stop without "Stopping" found no process, so the unit only remained active after its job.
            self.history.is_job = True if tracker.restart is None else None
        self._handle(tracker.read(record), record)
        self._phase = "over" if tracker.death or tracker.failed_start else tracker.phase

    def assume_running(self, since: float = 0.0) -> None:
        """The unit has no records, but is known to have run since that monotonic time or earlier."""
        self._phase, self._counted_until = "running", max(self._counted_until, since)
        self.history.runs += 1

    def forget_output(self) -> None:
        self.has_written |= bool(self.output)
        self.output.clear()

    def stop_counting(self) -> None:
        """The run has ended without a record, at an unknown time."""
        if self.is_active:
            self._phase = "over"

    def close(self, end: Position, *, conclude: bool = True) -> None:
        """The journal shows nothing after `end`. With `conclude`, a half-logged failure counts."""
        if self.history.logs_ends is not False:
            self._count_until(end.monotonic)
        if conclude:
            self._handle(self.tracker.conclude(), None)
        self.history.add(self._span)

    def _count_until(self, monotonic: float) -> None:
        elapsed, self._counted_until = monotonic - self._counted_until, monotonic
        if elapsed > 0 and self._phase == "running":
            self._span.running += elapsed
        elif elapsed > 0 and self._phase == "starting":
            self._span.starting += elapsed

    def _learn_type(self, started: JournalRecord) -> None:
        """A job's start is logged when it has ended, and since systemd 245 with the word "Finished"."""
        was_daemon = self.history.is_job is False
        has_ended = self.tracker.phase == "over" and started.invocation_id == self.tracker.invocation != ""
        self.history.is_job = started.message.startswith("Finished ") or (has_ended and not was_daemon)
        self.history.is_init_script = _INIT_SCRIPT.match(started.message) is not None

    def _handle(self, events: Iterable[Event], record: JournalRecord | None) -> None:
        end = self.tracker.death or record
        for event in events:
            if isinstance(event, Ended):
                if event.failure:
                    self._add_failure(event.failure, 0.0, end)
                self._run_is_measured = self.history.logs_ends = True
                self.output.clear()
            elif isinstance(event, Began) and record:
                self.history.runs += 1
                starts = record.message_id in _START_MESSAGES
                self._run_is_measured = starts or record.unit_result in _RESULTS_WITHOUT_A_RUN
            elif isinstance(event, WorkerKilled):
                self._add_failure(event.failure, self._counted_until - event.monotonic, None)

    def _add_failure(self, failure: UnitFailure, seconds_ago: float, end: JournalRecord | None) -> None:
        span, samples = self._span, self.history.samples
        if (runs := samples.get(failure.symptoms)) is None:
            runs = samples[failure.symptoms] = deque(maxlen=SAMPLES_KEPT)
        if end:
            runs.append(
                FailedRun(self.tracker.invocation, self.tracker.started, end.position, tuple(self.output))
            )
        clocks = (max(0.0, span.running - seconds_ago), span.starting)
        span.readings.extend(
            (*(clocks if self._run_is_measured else (math.nan, math.nan)), failure.time or 0.0)
        )
        span.symptoms.append(_shared(failure.symptoms))


@cache
def _shared(symptoms: Symptoms) -> Symptoms:
    """One object for all equal symptoms, since a crash loop may have a million failures."""
    return symptoms
