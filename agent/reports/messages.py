"""The wire format: sd_notify's KEY=value lines, with keys of our own. docs/how-to/client.md describes it."""

import re
from typing import get_args

from ...config.settings import Severity

MAX_MESSAGE_BYTES = 32768
# Limits the work that one datagram can cause. The client sends at most about 70 lines.
_MAX_LINES = 128
# Far below SQLite's 64-bit limit, so that totals cannot overflow.
_MAX_COUNT = 10**9
_MAX_PID = 2**22
# Names become metric labels.
_MAX_NAME_LENGTH = 64
_SEVERITIES: dict[bytes, Severity] = {name.encode(): name for name in get_args(Severity)}
_KNOWN_LINE = re.compile(
    rb"\n(READY|WATCHDOG|STOPPING|WATCHDOG_USEC|EXTEND_TIMEOUT_USEC|MAINPID|USES|MASKED|DROPPED|SEVERITY)=(.*)"
)


class Message:
    """One parsed datagram.

    As in systemd, an unknown or invalid line is skipped and the rest still count. A heartbeat must not be
    lost because of, say, a line break in STATUS=.
    """

    beat = trigger = stopping = False
    timeout: float | None = None
    """WATCHDOG_USEC, in seconds."""
    extension: float | None = None
    """EXTEND_TIMEOUT_USEC, in seconds."""
    main_pid: int | None = None
    severity: Severity | None = None
    dropped = 0
    """Reports that the sender left out."""

    def __init__(self, datagram: bytes) -> None:
        self.uses: list[tuple[str, int]] = []
        self.masked: list[tuple[str, int]] = []
        # An error's text runs to the end of the datagram, so it needs no escaping and can forge no key.
        head, has_error, text = (b"\n" + datagram.removesuffix(b"\0")).partition(b"\nERROR=")
        self.error = text.decode(errors="replace") if has_error else None
        self.malformed = not has_error and b"=" not in head
        """Whether it has no KEY=value line, or a known key was skipped."""
        for number, line in enumerate(_KNOWN_LINE.finditer(head)):
            if number == _MAX_LINES:
                self.malformed = True
                break
            try:
                self._read_line(line[1], line[2])
            except ValueError:
                self.malformed = True

    def _read_line(self, key: bytes, value: bytes) -> None:
        match key, value:
            case b"READY" | b"WATCHDOG", b"1":
                self.beat = True
            case b"WATCHDOG", b"trigger":
                self.trigger = True
            case b"STOPPING", b"1":
                self.stopping = True
            case b"WATCHDOG_USEC", _:
                self.timeout = _number(value, 2**64) / 1e6
            case b"EXTEND_TIMEOUT_USEC", _:
                self.extension = _number(value, 2**64) / 1e6
            case b"MAINPID", _:
                self.main_pid = _number(value, _MAX_PID)
            case b"USES", _:
                self.uses.append(_named_count(value))
            case b"MASKED", _:
                self.masked.append(_named_count(value))
            case b"DROPPED", _:
                self.dropped += _number(value, _MAX_COUNT)
            case b"SEVERITY", _ if value in _SEVERITIES:
                self.severity = _SEVERITIES[value]
            case _:
                raise ValueError("an unknown value")


def _number(text: bytes, maximum: int) -> int:
    if not text.isdigit() or len(text) > 20 or int(text) > maximum:
        raise ValueError("not a count")
    return int(text)


def _named_count(value: bytes) -> tuple[str, int]:
    count, _, raw_name = value.partition(b" ")
    name = raw_name.decode(errors="replace").strip()[:_MAX_NAME_LENGTH]
    return name and re.sub(r"[^\w./:-]", "_", name), _number(count, _MAX_COUNT)
