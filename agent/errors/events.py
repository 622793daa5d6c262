"""Build the failure event for an error's text. Logs and client reports share this, so their causes agree."""

import re

from ...config.settings import ServiceSettings, Severity
from ...domain.records import Channel
from ..recording.events import FailureEvent
from .causes import cause_of
from .secret_fields import mask_fields
from .secrets import Secrets

# The store keeps 4,000 characters of each piece of evidence.
_MAX_EVIDENCE_CHARS = 3900
_CONTROLS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def error_event(
    text: str,
    channel: Channel,
    settings: ServiceSettings,
    severity: Severity | None = None,
    time: float | None = None,
) -> FailureEvent:
    text = sanitize(text, settings)
    cause = cause_of(text)
    return FailureEvent(
        "error",
        channel,
        # Decoding JSON may have revealed more, such as a secret with an escaped character.
        sanitize(cause.message, settings) or "error",
        cause.fingerprint,
        shorten(text, _MAX_EVIDENCE_CHARS),
        severity=severity,
        time=time,
        traced=cause.traced,
    )


def sanitize(text: str, settings: ServiceSettings | None) -> str:
    """Return a service's text without control characters and secrets, fit to be stored."""
    text = _CONTROLS.sub("", text).strip("\n")
    return Secrets(settings).mask(text) if settings else mask_fields(text)


def shorten(text: str, max_chars: int) -> str:
    """Cut out a long text's middle. Java names a fault at the top of a trace, and Python at the bottom."""
    half = max_chars // 2
    return text if len(text) <= max_chars else f"{text[:half]}\n  ...\n{text[-half:]}"
