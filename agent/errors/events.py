"""Build the failure event for an error's text. Logs and client reports share this, so their causes agree."""

import re

from ...config.settings import ServiceSettings, Severity
from ...domain.records import Channel
from ..recording.events import FailureEvent
from .causes import cause_of
from .secrets import Secrets

# The store keeps 4,000 characters. Java names the fault at the top of a trace and Python at the bottom.
_HEAD, _TAIL = 1900, 2000
_CONTROLS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def error_event(
    text: str,
    channel: Channel,
    settings: ServiceSettings,
    severity: Severity | None = None,
    time: float | None = None,
) -> FailureEvent:
    text = Secrets(settings).mask(_CONTROLS.sub("", text)).strip("\n")
    cause = cause_of(text)
    detail = text if len(text) <= _HEAD + _TAIL else f"{text[:_HEAD]}\n  ...\n{text[-_TAIL:]}"
    return FailureEvent(
        "error",
        channel,
        _CONTROLS.sub("", cause.message) or "error",
        cause.fingerprint,
        detail,
        severity=severity,
        time=time,
        traced=cause.traced,
    )
