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

_PATIENCE = 150.0  # a little more than Prometheus gives a query, so that its own refusal arrives
_PAUSES = (0.3, 1.5)
_PASSING_STATUSES = (429, 502, 503, 504)
_OVERLOAD = re.compile(r"too many|too long|exceed|timed out|time-?out|deadline|not enough memory", re.I)
_LONGEST_QUOTE = 300
# Other servers ignore these. Without the first, VictoriaMetrics moves a query's times to suit its cache.
_EXACTLY = {"nocache": "1", "deny_partial_response": "1", "partial_response": "false"}


class FleetError(Exception):
    """The message names the cause and the remedy, and holds no secret."""


class Overload(FleetError):
    """The server might answer a smaller query."""


class _Passing(FleetError):
    """The same query might succeed in a moment."""


class Series(msgspec.Struct, gc=False):
    """Points are Unix time and value: one for an instant vector, otherwise many."""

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
    """A redirect would carry the credentials to wherever it points."""

    def redirect_request(self, *_arguments: object, **_named: object) -> None:
        return None


class QueryApi:
    """Times are Unix milliseconds. Safe to share between threads."""

    def __init__(self, url: str, headers: Mapping[str, str] = {}, tls: ssl.SSLContext | None = None) -> None:
        self.url = _checked(url)
        self._headers = dict(headers)
        self._opener = urllib.request.build_opener(_NoRedirects, urllib.request.HTTPSHandler(context=tls))

    def at(self, query: str, moment: int) -> list[Series]:
        return self._ask("query", {"query": query, "time": _seconds(moment)})

    def over(self, query: str, first: int, last: int, step: int) -> list[Series]:
        times = {"start": _seconds(first), "end": _seconds(last), "step": str(step // 1000)}
        return self._ask("query_range", {"query": query} | times)

    def _ask(self, endpoint: str, fields: dict[str, str]) -> list[Series]:
        form = urlencode(fields | _EXACTLY, errors="replace").encode()
        headers = self._headers | {"Accept-Encoding": "gzip", "User-Agent": "fieldwatch"}
        request = urllib.request.Request(f"{self.url}/api/v1/{endpoint}", form, headers)
        for pause in _PAUSES:
            try:
                return self._result(*self._exchange(request))
            except _Passing:
                time.sleep(pause)
        return self._result(*self._exchange(request))

    def _exchange(self, request: urllib.request.Request) -> tuple[int, bytes]:
        try:
            try:
                response = self._opener.open(request, timeout=_PATIENCE)
            except urllib.error.HTTPError as refusal:
                response = refusal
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
        kind = _Passing if isinstance(cause, ConnectionResetError | HTTPException) else FleetError
        return kind(f"no answer from {self.url}: {why}; check the address, and that the server runs")

    def _result(self, status: int, body: bytes) -> list[Series]:
        try:
            reply = msgspec.json.decode(body, type=_Reply, strict=False)
        except (msgspec.DecodeError, UnicodeDecodeError):
            reply = None
        if status != 200 or reply is None or reply.status != "success" or reply.data is None:
            raise self._refusal(status, reply.error if reply else "")
        # Prometheus also warns about the style of queries, which costs no data.
        losses = [warning for warning in reply.warnings or () if not warning.startswith("PromQL ")]
        if losses or reply.partial:
            said = f" ({self._quoted(losses[0])})" if losses else ""
            raise _Passing(
                f"{self.url} has only part of its data{said}; try again when all its stores answer"
            )
        return reply.data.result or []

    def _refusal(self, status: int, message: str) -> FleetError:
        answered = f"{self.url} answered with status {status}"
        if status in (401, 403):
            if "Authorization" in self._headers:
                return FleetError(f"{answered}: it refused the credentials; check the token or the password")
            return FleetError(f"{answered}: give --token-file, or --username and --password-file")
        if 300 <= status < 400:
            return FleetError(f"{answered}, a redirect, which is not followed; give the address it leads to")
        said = f"{answered}: {self._quoted(message)}" if message else answered
        if status in (413, 504) or (status != 429 and _OVERLOAD.search(message)):
            return Overload(f"{said}; shorten --since or --step, or raise the server's limit")
        if status >= 500 or status in _PASSING_STATUSES or message:
            return (_Passing if status in _PASSING_STATUSES else FleetError)(f"{said}; see the server's log")
        return FleetError(f"{answered}, and not as the query API does; give the address before /api/v1/query")

    def _quoted(self, message: str) -> str:
        """A server may repeat the query, which is long, and a proxy the request's headers."""
        scheme, _, secret = self._headers.get("Authorization", "").partition(" ")
        password = b64decode(secret).decode().partition(":")[2] if scheme == "Basic" else ""
        for text in filter(None, (secret, password)):
            message = message.replace(text, "[secret]")
        half = _LONGEST_QUOTE // 2
        message = " ".join(message.split())
        return message if len(message) <= _LONGEST_QUOTE else f"{message[:half]} ... {message[-half:]}"


def _checked(url: str) -> str:
    """A faulty address is never repeated, since it may hold a secret."""
    if "@" in url:
        raise FleetError("--prometheus must not hold a login; give --username and --password-file")
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or re.search(r"[?#]|[^!-~]", url):
        raise FleetError('--prometheus must be an address like "http://prometheus:9090", with no ? or #')
    return re.sub(r"(/api/v1(/query(_range)?)?)?/*$", "", url, count=1)


def _seconds(moment: int) -> str:
    return f"{moment / 1000:.3f}"
