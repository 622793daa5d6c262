"""The wire format: sd_notify's KEY=value lines, with keys of our own. docs/how-to/client.md describes it."""

import re
from typing import get_args

from ...config.settings import Severity

MAX_MESSAGE_BYTES = 32768
_MAX_LINES = 128
_MAX_COUNT = 10**9
_MAX_NAME_LENGTH = 64
_SEVERITIES: dict[bytes, Severity] = {name.encode(): name for name in get_args(Severity)}


class Message:
    """Raises ValueError for a malformed datagram. Unknown keys are ignored, as systemd ignores them."""

    beat = trigger = stopping = False
    timeout: float | None = None
    extension: float | None = None
    severity: Severity | None = None
    dropped = 0

    def __init__(self, datagram: bytes) -> None:
        self.uses: list[tuple[str, int]] = []
        self.masked: list[tuple[str, int]] = []
        # An error's text runs to the end of the datagram, so it needs no escaping and can forge no key.
        head, has_error, text = (b"\n" + datagram.removesuffix(b"\0")).partition(b"\nERROR=")
        self.error = text.decode(errors="replace") if has_error else None
        lines = head.split(b"\n", _MAX_LINES + 1)
        if len(lines) > _MAX_LINES + 1 or not (has_error or any(lines)):
            raise ValueError("empty, or too many lines")
        for line in filter(None, lines):
            key, value = line.split(b"=", 1)
            self._handle(key, value)

    def _handle(self, key: bytes, value: bytes) -> None:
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
            case b"USES", _:
                self.uses.append(_named_count(value))
            case b"MASKED", _:
                self.masked.append(_named_count(value))
            case b"DROPPED", _:
                self.dropped += _number(value, _MAX_COUNT)
            case b"SEVERITY", _ if value in _SEVERITIES:
                self.severity = _SEVERITIES[value]
            case b"SEVERITY" | b"WATCHDOG", _:
                raise ValueError("an unknown value")
            case _:
                pass


def _number(text: bytes, maximum: int) -> int:
    if not text.isdigit() or len(text) > 20 or int(text) > maximum:
        raise ValueError("not a count")
    return int(text)


def _named_count(value: bytes) -> tuple[str, int]:
    count, _, raw_name = value.partition(b" ")
    name = raw_name.decode(errors="replace").strip()[:_MAX_NAME_LENGTH]
    return name and re.sub(r"[^\w./:-]", "_", name), _number(count, _MAX_COUNT)
