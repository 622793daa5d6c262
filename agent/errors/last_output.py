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
from .runtimes import python

# Redis prints several hundred lines after the one that names its crash.
_MAX_LINES = 1000
# With the exit and the resource readings, this fits the 4,000 characters that the store keeps.
_EVIDENCE_LINES, _EVIDENCE_CHARS = 40, 3200
# Seconds from an error to the exit that it explains. After a crash report, a core dump may take longer.
_MAX_ERROR_AGE, _MAX_CRASH_REPORT_AGE = 3.0, 30.0
# A shell reports a child's death by a signal as this plus the signal's number.
_SHELL_KILLED_CODES = {128 + 9, 128 + 15}
_SHUTDOWN_WORDS = re.compile(
    r"(?i)exit|shut(?:ting)? ?down|stop|terminat|clos(?:e|ing)|abort|quit|bye|clean|dispos|destroy|flush"
    r"|finished server|waiting for|usage|--help|core dumped"
)
# Errors that only announce the end, after another has given the reason.
_CONSEQUENCE = re.compile(
    r"(?i)\W*(?:\[[\w-]+\] )*(?:aborting|exiting|shutting down)\b[^:]*(?:: Master)?$|.*worker failed to boot"
    r"|worker \(pid:\d+\) exited|application startup failed|still could not bind|npm (?:ERR!|error)"
)


class OutputLine(NamedTuple):
    text: str
    """It may hold line breaks, as a record of the journal does."""
    time: float
    """When it was written, in POSIX seconds, or the latest time that this can have been."""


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
    start, culprit = _find_culprit(event, lines, ended)
    first_shown = max(0, len(lines) - _EVIDENCE_LINES)
    shown = [line.text for line in lines[first_shown:]]
    if culprit and start < first_shown:
        shown = [culprit, "  ...", *shown]
    output = shorten(sanitize("\n".join(shown), settings), _EVIDENCE_CHARS)
    event = replace(event, detail=f"{event.detail or event.message}\nLast output:\n{output}")
    if not culprit:
        return event
    cause = cause_of(sanitize(culprit, settings))
    message = sanitize(cause.message, settings)
    return replace(event, message=message, fingerprint=cause.fingerprint, traced=True) if message else event


def _find_culprit(event: FailureEvent, lines: Sequence[OutputLine], ended: float) -> tuple[int, str | None]:
    """Return the index and the text of the entry that explains the failure, if one does."""
    code, signal = (event.exit.code, event.exit.signal) if event.exit else (None, None)
    killed = code in _SHELL_KILLED_CODES or signal not in {None, *CRASH_SIGNALS} or signal == "SIGKILL"
    if event.kind in ("oom", "hang") or killed or code == 0:
        return 0, None
    assembler = EntryAssembler()
    for index, line in enumerate(lines):
        assembler.add(index, line.text)
    assembler.close_entry()
    end, consequence = len(lines), None
    for entry in reversed(assembler.finished):
        is_uncaught = entry.is_crash or _is_uncaught_exception(entry)
        if not (entry.is_error or is_uncaught) or entry.first_line.worker_exit:
            continue
        later = [_parse(line) for line in lines[entry.end + 1 : end] if line.text[:1].strip()]
        # A crash report may end with any text, and a buffered standard output is flushed after it.
        went_on = any(_is_routine(line) and (line.level or not is_uncaught) for line in later)
        max_age = (
            _MAX_CRASH_REPORT_AGE if entry.is_crash and not any(map(_is_routine, later)) else _MAX_ERROR_AGE
        )
        if event.kind == "worker":
            # The other workers go on and log their own errors, so only a crash report is surely this one's.
            if entry.is_crash and ended - lines[entry.end].time <= _MAX_ERROR_AGE:
                return entry.start, entry.text
            continue
        if went_on or ended - lines[entry.end].time > max_age:
            break
        # A signal comes from a fault in native code, which an ordinary error does not explain.
        if signal and not (entry.is_crash or (signal == "SIGABRT" and _is_fatal(entry))):
            end = entry.start
        elif _CONSEQUENCE.match(cause_of(entry.text).message) or _CONSEQUENCE.match(entry.first_line.message):
            end, consequence = entry.start, consequence or entry
        else:
            return entry.start, entry.text
    if not signal and (index := _last_complaint(lines[:end], ended)) is not None:
        return index, unwrap(lines[index].text).text
    return (consequence.start, consequence.text) if consequence else (0, None)


def _last_complaint(lines: Sequence[OutputLine], ended: float) -> int | None:
    """Find a final line without a level that reports a problem, such as "cannot open app.conf"."""
    for index in reversed(range(len(lines))):
        if not lines[index].text.strip():
            continue
        line = _parse(lines[index])
        if ended - lines[index].time > _MAX_ERROR_AGE or _is_routine(line):
            break
        if line.level is None and PROBLEM_WORDS.search(line.message):
            return index
    return None


def _parse(line: OutputLine) -> Line:
    return parse_line(unwrap(sanitize(line.text, None)).text)


def _is_routine(line: Line) -> bool:
    """Return whether a line shows normal work, and neither a problem nor a shutdown."""
    message = line.message
    if line.level is Level.ERROR or _SHUTDOWN_WORDS.search(message):
        return False
    is_request = bool(re.search(r"\b[A-Z]{3,7} /", message))
    return is_request or line.level is Level.INFO or not PROBLEM_WORDS.search(message)


def _is_uncaught_exception(entry: Entry) -> bool:
    return entry.is_bare_trace and (python.is_uncaught(entry.text.split("\n")) or "\nNode.js v" in entry.text)


def _is_fatal(entry: Entry) -> bool:
    return bool(re.search(r"(?i)fatal|panic|abort|assert|^F\d{4}", entry.text.partition("\n")[0]))
