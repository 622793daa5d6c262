"""Turn a run's last output into evidence for its failure and, where the output explains it, into its cause.

A wrong cause is worse than none. So a line is blamed only if it is recent, reports a problem, and the
program did not go on working after it.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ...config.settings import ServiceSettings
from ..recording.events import FailureEvent
from .causes import cause_of
from .entries import MAX_LINE_CHARS, PROBLEM_WORDS, Entry, EntryAssembler
from .envelopes import unwrap
from .events import sanitize, shorten
from .levels import Level
from .lines import CRASH_SIGNALS, Line, parse_line
from .runtimes import node, python

# Redis prints several hundred lines after the one that names its crash.
_MAX_LINES = 1000
# With the exit and the resource readings, this fits the 4,000 characters that the store keeps.
_EVIDENCE_LINES, _EVIDENCE_CHARS = 40, 3200
# More lines are masked than are shown, because a private key is known only by its first line.
_MASKED_LINES = 100
# Seconds from an error to the exit that it explains. After a crash report, a core dump may take longer.
_MAX_ERROR_AGE, _MAX_CRASH_REPORT_AGE = 3.0, 30.0
# A shell reports a child's death by a signal as this plus the signal's number.
_SHELL_KILLED_CODES = {128 + 9, 128 + 15}
_SHUTDOWN_WORDS = re.compile(
    r"(?i)exit|shut(?:ting)? ?down|stop|terminat|clos(?:e|ing)|abort|quit|bye|clean|dispos|destroy|flush"
    r"|finished server|waiting for|usage|--help|core dumped"
)
_FATAL = re.compile(r"(?i)fatal|panic|abort|assert|^F\d{4}")
# Errors that only announce the end, after another has given the reason.
_ANNOUNCES_END = re.compile(
    r"(?i)\W*(?:\[[\w-]+\] )*(?:aborting|exiting|shutting down)\b[^:]*(?:: Master)?$|.*worker failed to boot"
    r"|worker \(pid:\d+\) exited|application startup failed|still could not bind|npm (?:ERR!|error)"
)


class OutputLine(NamedTuple):
    text: str
    """It may hold line breaks, as a record of the journal does."""
    time: float
    """When it was written, in POSIX seconds, or the latest time that this can have been."""


class _Culprit(NamedTuple):
    """The output that explains a failure."""

    start: int
    """The index of its first line."""
    text: str


def explain_with_output(
    event: FailureEvent, lines: Sequence[OutputLine], ended: float, settings: ServiceSettings | None = None
) -> FailureEvent:
    """Add the output to the event's evidence, and name the event's cause if the output explains it.

    `lines` are the last ones of the run that failed, oldest first. `ended` is in POSIX seconds.
    """
    lines = [OutputLine(text[:MAX_LINE_CHARS], each.time) for each in lines for text in each.text.split("\n")]
    lines = lines[-_MAX_LINES:]
    if not any(line.text.strip() for line in lines):
        return event
    found = _find_culprit(event, lines, ended)
    culprit = sanitize(found.text, settings) if found else ""
    shown = sanitize("\n".join(line.text for line in lines[-_MASKED_LINES:]), settings).split("\n")
    shown = shown[-_EVIDENCE_LINES:]
    if found and found.start < len(lines) - _EVIDENCE_LINES:
        shown = [shorten(culprit, _EVIDENCE_CHARS // 2), "  ...", *shown]
    output = shorten("\n".join(shown), _EVIDENCE_CHARS)
    event = replace(event, detail=f"{event.detail or event.message}\nLast output:\n{output}")
    if not culprit:
        return event
    cause = cause_of(culprit)
    message = sanitize(cause.message, settings)
    return replace(event, message=message, fingerprint=cause.fingerprint, traced=True) if message else event


def _find_culprit(event: FailureEvent, lines: Sequence[OutputLine], ended: float) -> _Culprit | None:
    code, signal = (event.exit.code, event.exit.signal) if event.exit else (None, None)
    killed = code in _SHELL_KILLED_CODES or signal not in {None, *CRASH_SIGNALS} or signal == "SIGKILL"
    if event.kind in ("oom", "hang") or killed or code == 0:
        return None
    assembler = EntryAssembler()
    for index, line in enumerate(lines):
        assembler.add(index, line.text)
    assembler.close_entry()
    latest_first = [entry for entry in reversed(assembler.finished) if entry.is_error or _is_uncaught(entry)]
    if event.kind == "worker":
        # The other workers go on and log their own errors, so only a crash report is surely this one's.
        recent = (entry for entry in latest_first if ended - lines[entry.end].time <= _MAX_ERROR_AGE)
        return next((_Culprit(entry.start, entry.text) for entry in recent if entry.is_crash), None)
    if signal:
        return _explain_signal(latest_first, lines, ended)
    return _explain_exit_code(latest_first, lines, ended)


def _explain_signal(latest_first: list[Entry], lines: Sequence[OutputLine], ended: float) -> _Culprit | None:
    """A signal comes from a fault in native code or from abort(), which no ordinary error explains."""
    for entry in latest_first:
        if entry.is_crash or _FATAL.search(entry.text.partition("\n")[0]):
            max_age = _MAX_CRASH_REPORT_AGE if entry.is_crash else _MAX_ERROR_AGE
            explains = ended - lines[entry.end].time <= max_age and not _went_on(entry, lines)
            return _Culprit(entry.start, entry.text) if explains else None
    return None


def _explain_exit_code(
    latest_first: list[Entry], lines: Sequence[OutputLine], ended: float
) -> _Culprit | None:
    announcement = None
    for entry in latest_first:
        is_last = not any(line.text.strip() for line in lines[entry.end + 1 :])
        max_age = _MAX_CRASH_REPORT_AGE if entry.is_crash and is_last else _MAX_ERROR_AGE
        # A master that announces its end has logged routine lines since the worker's error that caused it.
        if ended - lines[entry.end].time > max_age or (not announcement and _went_on(entry, lines)):
            break
        if not any(map(_ANNOUNCES_END.match, (entry.first_line.message, cause_of(entry.text).message))):
            return _Culprit(entry.start, entry.text)
        announcement, lines = announcement or _Culprit(entry.start, entry.text), lines[: entry.start]
    return _last_complaint(lines, ended) or announcement


def _went_on(entry: Entry, lines: Sequence[OutputLine]) -> bool:
    """Return whether the program did normal work after this entry."""
    later = (_parse(line) for line in lines[entry.end + 1 :] if line.text[:1].strip())
    # A crash report may end with any text, and a buffered standard output is flushed after it.
    only_logged = _is_uncaught(entry)
    return any(_is_routine(line) for line in later if line.level or not only_logged)


def _last_complaint(lines: Sequence[OutputLine], ended: float) -> _Culprit | None:
    """Find a final line without a level that reports a problem, such as "cannot open app.conf"."""
    recent = [(index, line) for index, line in enumerate(lines) if ended - line.time <= _MAX_ERROR_AGE]
    if thrown := node.uncaught_value([line.text for _, line in recent]):
        return _Culprit(len(lines) - 1, thrown)
    for index, output in reversed(recent):
        line = _parse(output)
        if output.text.strip() and _is_routine(line):
            break
        if line.level is None and PROBLEM_WORDS.search(line.message):
            return _Culprit(index, unwrap(output.text).text)
    return None


def _parse(line: OutputLine) -> Line:
    return parse_line(unwrap(sanitize(line.text, None)).text)


def _is_routine(line: Line) -> bool:
    """Return whether a line shows normal work, and neither a problem nor a shutdown."""
    message = line.message
    is_heading = message.endswith(("---", "==="))
    if is_heading or line.level is Level.ERROR or _SHUTDOWN_WORDS.search(message):
        return False
    is_request = bool(re.search(r"\b[A-Z]{3,7} /", message))
    return is_request or line.level is Level.INFO or not PROBLEM_WORDS.search(message)


def _is_uncaught(entry: Entry) -> bool:
    if not entry.is_bare_trace:
        return entry.is_crash
    lines = entry.text.split("\n")
    return python.is_uncaught(lines) or node.is_uncaught(lines)
