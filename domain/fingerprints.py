"""Fingerprints: short hashes that identify a failure's cause, so that repeats can be told from new faults."""

import hashlib
import re

_VARIABLE = re.compile(
    r"""
    \b(?:mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\b  # names in dates
    | [\w.+-]{1,64}@[\w-]{1,64}(?:\.[\w-]{1,64})+              # mail addresses
    | (?<![\w:])(?:[0-9a-f]{0,4}:){2,7}[0-9a-f]{0,4}(?![\w:])  # IPv6 and MAC addresses
    | \b[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b          # UUIDs
    | \b[a-f]{8,}\b                                            # hexadecimal ids that lack a digit
    | \b[a-z_]*\d\w*                                           # numbers, and ids that hold one
    """,
    re.VERBOSE | re.IGNORECASE,
)
# Bounds the time spent on one message. Causes differ long before this.
_MAX_CHARS = 2000


def fingerprint(cause: str) -> str:
    """Return a fingerprint that ignores numbers, ids, addresses and dates."""
    masked = _VARIABLE.sub("#", cause[:_MAX_CHARS])
    return exact_fingerprint(re.sub(r"[-\[]?#(?:\W*#)*]?", "#", " ".join(masked.split())))


def exact_fingerprint(cause: str) -> str:
    """Return a fingerprint of the exact text, for causes whose numbers matter, such as exit codes."""
    return hashlib.sha256(cause.encode(errors="replace")).hexdigest()[:12]
