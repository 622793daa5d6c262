"""Keep passwords and tokens out of the text that we store."""

import re
from urllib.parse import quote, unquote, urlsplit

from ...config.settings import ServiceSettings
from ..system.env_file import env_file_values

MASK = "***"
_SHORTEST = 4
_SECRET_NAME = re.compile(
    r"passw|passphrase|secret|token|credential|authorization|cookie|apikey|signature"
    r"|(?:^|[_-])(?:key|keys|pass|pwd|auth|salt|pin)(?:$|[_-])",
    re.IGNORECASE,
)
_NAMES_A_PLACE = re.compile(r"^PWD$|[_-](?:file|path|dir|sock|ttl|timeout)$", re.IGNORECASE)
_SWITCHES = {"true", "false", "none", "null"}
_RANDOM = re.compile(r"(?=.*\d)(?=.*[a-z])(?=.*[A-Z])[\w+=-][\w+/=-]{23,}")
_URL_PASSWORD = re.compile(r"(://[^\s:/@]{0,200}:)([^\s/]{1,300})(?=@)")
_LABELLED = re.compile(
    r"""((?:password|passwd|secret|token|api[_-]?key)(?:=["']?|["']: ?["'])"""
    r"""|authorization["']?: ?["']?(?:bearer|basic) )[^\s"'&,;]+""",
    re.IGNORECASE,
)


class Secrets:
    def __init__(self, settings: ServiceSettings) -> None:
        probe = settings.probe
        values = set[str]()
        for name, value in [*settings.env.items(), *(probe.headers.items() if probe else ())]:
            values.update(_secrets_in(name, value))
        for value in env_file_values(settings):
            values.update(_secrets_in("secret", value))
        if probe and probe.http:
            values.update(_secrets_in("", probe.http))
            for parameter in urlsplit(probe.http).query.split("&"):
                values.update(_secrets_in(*parameter.partition("=")[::2]))
        spellings = {
            spelling
            for value in values
            if len(value) >= _SHORTEST and value.lower() not in _SWITCHES
            for spelling in (value, quote(value, safe=""), repr(value)[1:-1])
        }
        self._values = sorted(spellings, key=len, reverse=True)

    def mask(self, text: str) -> str:
        for value in self._values:
            text = text.replace(value, MASK)
        return _LABELLED.sub(rf"\1{MASK}", _URL_PASSWORD.sub(rf"\1{MASK}", text))


def _secrets_in(name: str, value: str) -> list[str]:
    found = [form for _, password in _URL_PASSWORD.findall(value) for form in (password, unquote(password))]
    if (_SECRET_NAME.search(name) and not _NAMES_A_PLACE.search(name)) or _RANDOM.fullmatch(value):
        # A part may be printed alone: the token of "Bearer token", a cookie, a line of a key.
        found += [value, *(part for part in re.split(r"[\s;,=]+", value) if len(part) >= 2 * _SHORTEST)]
    return found
