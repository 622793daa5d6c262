"""Recognise the causes that an earlier version stored, whose fingerprints it computed in another way."""

from ...config.settings import ServiceSettings
from ..recording.events import worker_failure
from ..system.children import Exit
from .envelopes import unwrap
from .events import error_event
from .lines import parse_line


def current_fingerprint(evidence: str, settings: ServiceSettings) -> str:
    """Return the fingerprint that the error stored as `evidence` would get today."""
    lines = [unwrap(line).text for line in evidence.split("\n")]
    if worker := parse_line(lines[0]).worker_exit:
        return worker_failure(Exit(signal=worker.signal), worker.pid).fingerprint
    return error_event("\n".join(lines), "log", settings).fingerprint
