"""Mask a service's secrets: the values known from its settings, and those that `secret_fields` recognises."""

import json
import re
from urllib.parse import quote, quote_plus, unquote, urlsplit

from ...config.settings import ServiceSettings
from ..system.env_file import env_file_values
from .secret_fields import MASK, URL_PASSWORD, is_secret_name, mask_fields

# Masking shorter values, or these, would make ordinary text unreadable.
_MIN_VALUE_CHARS, _MIN_PART_CHARS = 4, 8
_CONSTANTS = {"true", "false", "none", "null"}
_RANDOM = re.compile(r"(?=.*\d)(?=.*[a-z])(?=.*[A-Z])[\w+=-][\w+/=-]{23,}")


class Secrets:
    def __init__(self, settings: ServiceSettings) -> None:
        probe = settings.probe
        named = [*settings.env.items(), *(probe.headers.items() if probe else ())]
        named += [("secret", value) for value in env_file_values(settings)]
        if probe and probe.http:
            parameters = urlsplit(probe.http).query.split("&")
            named += [("", probe.http), *(each.partition("=")[::2] for each in parameters)]
        spellings = {
            spelling
            for name, text in named
            for value in _secrets_in(name, text)
            if len(value) >= _MIN_VALUE_CHARS and value.lower() not in _CONSTANTS
            for spelling in _spellings(value)
        }
        self._values = sorted(spellings, key=len, reverse=True)

    def mask(self, text: str) -> str:
        for value in self._values:
            text = text.replace(value, MASK)
        return mask_fields(text)


def _secrets_in(name: str, value: str) -> list[str]:
    found = [form for _, password in URL_PASSWORD.findall(value) for form in (password, unquote(password))]
    # The variable PWD is the working directory.
    if (is_secret_name(name) and name != "PWD") or _RANDOM.fullmatch(value):
        # A part may be printed alone: the token of "Bearer token", a cookie, a line of a key.
        found += [value, *(part for part in re.split(r"[\s;,=]+", value) if len(part) >= _MIN_PART_CHARS)]
    return found


def _spellings(value: str) -> set[str]:
    """Return the value as it is, and as a URL, Python and JSON (once or twice) would escape it."""
    in_json = json.dumps(value)[1:-1]
    in_url = quote(value, safe="", errors="replace"), quote_plus(value, errors="replace")
    return {value, *in_url, repr(value)[1:-1], in_json, json.dumps(in_json)[1:-1]}
