"""Parse and format durations such as 500ms, 5s, 1h30m and 30d."""

import re

_SECONDS = {"ms": 0.001, "s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0, "w": 604800.0, "y": 31557600.0}
_PART = r"(\d{1,15}(?:\.\d+)?)\s*(ms|[smhdwy])\s*"


class Duration(float):
    """A number of seconds. The separate type tells the settings loader to parse it from text."""


def parse_duration(text: str) -> Duration:
    if not re.fullmatch(f"(?:{_PART})+", text.strip(), re.ASCII):
        raise ValueError(f'{text!r} is not a duration; write it like "500ms", "5s", "1h30m" or "30d"')
    return Duration(sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_PART, text)))


def format_duration(seconds: float) -> str:
    """Format to three significant digits in the most readable unit. `parse_duration` accepts the result."""
    for unit, minimum in (("y", 2), ("d", 2), ("h", 2), ("m", 2), ("s", 1)):
        if seconds >= minimum * _SECONDS[unit] or seconds == _SECONDS[unit]:
            return _rounded(seconds / _SECONDS[unit]) + unit
    return _rounded(seconds * 1000) + "ms" if seconds else "0s"


def _rounded(value: float) -> str:
    decimals = 0 if value >= 100 else 1 if value >= 10 else 2 if value >= 1 else 3
    text = f"{value:.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text
