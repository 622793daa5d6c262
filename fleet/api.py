"""A client for the query API that Prometheus, VictoriaMetrics, Thanos and Mimir share."""

import gzip
import re
import ssl
import time
import urllib.error
import urllib.request
import zlib
from base64 import b64decode
from collections.abc import Mapping
from http.client import HTTPException
from urllib.parse import urlencode, urlsplit

import msgspec

_TIMEOUT = 150.0  # seconds; a little more than Prometheus gives a query, so that its own error arrives
_RETRY_DELAYS = (0.3, 1.5)  # seconds; enough for a dropped connection or a rate limit, and short for a person
_TEMPORARY_STATUSES = (429, 502, 503, 504)
_TOO_LARGE = re.compile(r"too many|too long|exceed|timed out|time-?out|deadline|not enough memory", re.I)
_MAX_QUOTE = 300  # characters of a server's message; it may repeat a query of several kilobytes
# Each server ignores the parameters of the others.
_EXACT_RESULTS = {
    "nocache": "1",  # VictoriaMetrics would move a query's times to suit its cache
    "deny_partial_response": "1",  # VictoriaMetrics
    "partial_response": "false",  # Thanos
    "max_source_resolution": "0s",  # Thanos would answer from downsampled data, which holds averages
}
_NO_TENANT = b"no org id"  # how Mimir and Cortex refuse a request without X-Scope-OrgID


class FleetError(Exception):
    """The fleet cannot be read. The message names the cause and the remedy, and holds no secret."""


class QueryTooLarge(FleetError):
    """The query exceeds one of the server's limits, and a smaller one might succeed."""


class _TemporaryError(FleetError):
    """The same query might succeed if it is tried again."""


class Series(msgspec.Struct, gc=False):
    """One series of a result. A point is Unix seconds and a value; an instant vector has one."""

    labels: dict[str, str] = msgspec.field(name="metric")
    value: tuple[float, float] | None = None
    values: list[tuple[float, float]] = []

    @property
    def points(self) -> list[tuple[float, float]]:
        return [self.value] if self.value else self.values


class _Data(msgspec.Struct):
    result: list[Series] | None = None


class _Reply(msgspec.Struct):
    status: str
    data: _Data | None = None
    error: str = ""
    warnings: list[str] | None = None
    partial: bool = msgspec.field(name="isPartial", default=False)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Refuses redirects, which would carry the credentials to another address."""

    def redirect_request(self, *_arguments: object, **_named: object) -> None:
        return None


class QueryApi:
    """The query API of one server. Times are Unix milliseconds. It is safe to share between threads."""

    def __init__(self, url: str, headers: Mapping[str, str] = {}, tls: ssl.SSLContext | None = None) -> None:
        self.url = _base_url(url)
        self._headers = dict(headers)
        self._opener = urllib.request.build_opener(_NoRedirects, urllib.request.HTTPSHandler(context=tls))

    def at(self, query: str, timestamp: int) -> list[Series]:
        """Run an instant query."""
        return self._query("query", {"query": query, "time": _seconds(timestamp)})

    def over(self, query: str, first: int, last: int, step: int) -> list[Series]:
        """Run a range query."""
        times = {"start": _seconds(first), "end": _seconds(last), "step": str(step // 1000)}
        return self._query("query_range", {"query": query} | times)

    def _query(self, endpoint: str, fields: dict[str, str]) -> list[Series]:
        form = urlencode(fields | _EXACT_RESULTS, errors="replace").encode()
        headers = self._headers | {"Accept-Encoding": "gzip", "User-Agent": "fieldwatch"}
        request = urllib.request.Request(f"{self.url}/api/v1/{endpoint}", form, headers)
        for delay in _RETRY_DELAYS:
            try:
                return self._result(*self._exchange(request))
            except _TemporaryError:
                time.sleep(delay)
        return self._result(*self._exchange(request))

    def _exchange(self, request: urllib.request.Request) -> tuple[int, bytes]:
        try:
            try:
                response = self._opener.open(request, timeout=_TIMEOUT)
            except urllib.error.HTTPError as error_response:
                response = error_response
            with response:
                body = response.read()
                zipped = response.headers.get("Content-Encoding") == "gzip"
                return response.status or 0, gzip.decompress(body) if zipped else body
        except (OSError, HTTPException, EOFError, zlib.error, ValueError) as error:
            raise self._unreachable(getattr(error, "reason", None), error) from None

    def _unreachable(self, reason: object, error: Exception) -> FleetError:
        cause = reason if isinstance(reason, Exception) else error
        if isinstance(cause, ssl.SSLCertVerificationError):
            why = cause.verify_message.rstrip(".")
            return FleetError(
                f"cannot trust {self.url}: {why}; give its authority's certificate with --ca-file"
            )
        # Other errors' texts can quote the request's headers.
        why = getattr(cause, "strerror", None) or type(cause).__name__
        kind = _TemporaryError if isinstance(cause, ConnectionResetError | HTTPException) else FleetError
        return kind(f"no answer from {self.url}: {why}; check the address, and that the server runs")

    def _result(self, status: int, body: bytes) -> list[Series]:
        try:
            reply = msgspec.json.decode(body, type=_Reply, strict=False)
        except (msgspec.DecodeError, UnicodeDecodeError):
            reply = None
        if status != 200 and _NO_TENANT in body:
            raise FleetError(f"{self.url} answered with status {status}: it needs a tenant; give --tenant")
        if status != 200 or reply is None or reply.status != "success" or reply.data is None:
            raise self._error(status, reply.error if reply else "")
        # Prometheus also warns about the style of queries, which does not mean that data is missing.
        warnings = [warning for warning in reply.warnings or () if not warning.startswith("PromQL ")]
        if warnings or reply.partial:
            text = f" ({self._quote(warnings[0])})" if warnings else ""
            raise _TemporaryError(
                f"{self.url} has only part of its data{text}; try again when all its stores answer"
            )
        return reply.data.result or []

    def _error(self, status: int, message: str) -> FleetError:
        answered = f"{self.url} answered with status {status}"
        if status in (401, 403):
            if "Authorization" in self._headers:
                return FleetError(f"{answered}: it refused the credentials; check the token or the password")
            return FleetError(f"{answered}: give --token-file, or --username and --password-file")
        if 300 <= status < 400:
            return FleetError(f"{answered}, a redirect, which is not followed; give the address it leads to")
        text = f"{answered}: {self._quote(message)}" if message else answered
        if status in (413, 504) or (status != 429 and _TOO_LARGE.search(message)):
            return QueryTooLarge(f"{text}; shorten --since or --step, or raise the server's limit")
        if status >= 500 or status in _TEMPORARY_STATUSES or message:
            return (_TemporaryError if status in _TEMPORARY_STATUSES else FleetError)(
                f"{text}; see the server's log"
            )
        return FleetError(f"{answered}, and not as the query API does; give the address before /api/v1/query")

    def _quote(self, message: str) -> str:
        """Shorten a server's message, and mask the credentials, which a proxy may repeat."""
        scheme, _, secret = self._headers.get("Authorization", "").partition(" ")
        password = b64decode(secret).decode().partition(":")[2] if scheme == "Basic" else ""
        for text in filter(None, (secret, password)):
            message = message.replace(text, "[secret]")
        half = _MAX_QUOTE // 2
        message = " ".join(message.split())
        return message if len(message) <= _MAX_QUOTE else f"{message[:half]} ... {message[-half:]}"


def _base_url(url: str) -> str:
    """Check the address, and strip the API's path. Errors do not repeat it, since it may hold a secret."""
    if "@" in url:
        raise FleetError("--prometheus must not hold a login; give --username and --password-file")
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or re.search(r"[?#]|[^!-~]", url):
        raise FleetError('--prometheus must be an address like "http://prometheus:9090", with no ? or #')
    return re.sub(r"(/api/v1(/query(_range)?)?)?/*$", "", url, count=1)


def _seconds(timestamp: int) -> str:
    return f"{timestamp / 1000:.3f}"
