"""The HTTP probe passes on a complete response with a status from 200 to 399. It follows no redirects."""

import asyncio
import functools
import ssl
from base64 import b64encode
from urllib.parse import quote, unquote, urlsplit

import h11

from ...config.settings import ProbeSettings, ServiceSettings
from ..host import Host
from .base import Inconclusive, Probe, ProbeFailure, classify_error
from .tcp import connect

# A response this long shows that the service works, however much follows.
_MAX_BODY_BYTES = 2**20


def make(host: Host, settings: ServiceSettings) -> Probe:
    assert settings.probe and settings.probe.http
    url = urlsplit(settings.probe.http)
    name, secure = url.hostname or "", url.scheme == "https"
    request, context = _request(settings.probe), _tls(settings.probe) if secure else None

    async def probe() -> None:
        connection = await connect(name, url.port or (443 if secure else 80))
        writer = None
        try:
            reader, writer = await asyncio.open_connection(
                sock=connection, ssl=context, server_hostname=name if secure else None
            )
            await _exchange(reader, writer, request)
        except ssl.SSLEOFError:
            raise ProbeFailure("closed the connection") from None
        except ssl.SSLError as error:
            # A restart would not renew a certificate.
            raise Inconclusive(f"TLS failed: {getattr(error, 'verify_message', error.reason)}") from None
        except OSError as error:
            raise classify_error(error) from None
        except h11.RemoteProtocolError as error:
            raise ProbeFailure("sent no whole HTTP answer", str(error)) from None
        finally:
            writer.transport.abort() if writer else connection.close()

    return probe


async def _exchange(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, request: h11.Request) -> None:
    client, received = h11.Connection(h11.CLIENT), 0
    writer.write(client.send(request) + client.send(h11.EndOfMessage()))
    while received < _MAX_BODY_BYTES:
        event = client.next_event()
        if event is h11.NEED_DATA:
            chunk = await reader.read(65536)
            received += len(chunk)
            client.receive_data(chunk)
        elif isinstance(event, h11.Response) and event.status_code >= 400:
            raise ProbeFailure(f"answered with status {event.status_code}")
        elif not isinstance(event, h11.Response | h11.InformationalResponse | h11.Data):
            return


def _request(settings: ProbeSettings) -> h11.Request:
    url = urlsplit(settings.http or "")
    headers = {"host": url.netloc.rpartition("@")[2], "user-agent": "fieldwatch", "connection": "close"}
    if url.username is not None:
        login = f"{unquote(url.username)}:{unquote(url.password or '')}"
        headers["authorization"] = f"Basic {b64encode(login.encode()).decode()}"
    headers |= {name.lower(): value for name, value in settings.headers.items()}
    target = quote((url.path or "/") + (f"?{url.query}" if url.query else ""), safe="/?&=%+:@,;$!*'()[]")
    try:
        encoded = [(name.encode(), value.strip().encode()) for name, value in headers.items()]
        return h11.Request(method="GET", target=target, headers=encoded)
    except h11.LocalProtocolError:
        raise Inconclusive("its headers are not valid HTTP") from None


def _tls(settings: ProbeSettings) -> ssl.SSLContext:
    if not settings.verify_tls:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context
    try:
        return ssl.create_default_context(cafile=settings.ca_file) if settings.ca_file else _system_trust()
    except OSError as error:
        raise Inconclusive(f"cannot load {settings.ca_file}: {error.strerror}") from None


@functools.cache
def _system_trust() -> ssl.SSLContext:
    """One context is shared, because the system's certificates take a megabyte."""
    return ssl.create_default_context()
