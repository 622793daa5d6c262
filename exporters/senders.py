"""Exporters that deliver the metrics themselves: node_exporter's textfile and the Pushgateway."""

import logging
import os
import socket
import ssl
import threading
import urllib.error
import urllib.request
from base64 import urlsafe_b64encode
from collections.abc import Callable
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path

from ..config.places import SettingsError
from ..config.settings import PushSettings
from .credentials import authorization
from .exposition import CONTENT_TYPE

log = logging.getLogger(__name__)

Deliver = Callable[[bytes], None]
_PUSH_TIMEOUT = 10.0
_FIRST_DELAY = 1.0


def to_textfile(path: Path) -> Deliver:
    def deliver(text: bytes) -> None:
        # node_exporter reads *.prom at any moment, so the file appears whole or not at all.
        draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
        try:
            with draft.open("xb") as file:
                os.fchmod(file.fileno(), 0o644)
                file.write(text)
            draft.replace(path)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise OSError(f"cannot write {path}: {error.strerror}") from None

    return deliver


def to_pushgateway(settings: PushSettings) -> Deliver:
    """Raises SettingsError. The library's own push would render everything anew each time."""
    group = {"job": settings.job, "instance": settings.instance or socket.gethostname()}
    steps = (f"{name}@base64/{urlsafe_b64encode(value.encode()).decode()}" for name, value in group.items())
    url = "/".join([settings.url.rstrip("/"), "metrics", *steps])
    headers = {"Content-Type": CONTENT_TYPE}
    if secret := authorization(settings, "pushgateway"):
        headers["Authorization"] = secret
    try:
        tls = ssl.create_default_context(cafile=settings.ca_file) if url.startswith("https") else None
    except OSError as error:
        raise SettingsError(
            f"pushgateway.ca_file: cannot load {settings.ca_file}: {error.strerror}"
        ) from None

    def deliver(text: bytes) -> None:
        # PUT replaces the group, so that an estimate which is no longer known goes away.
        request = urllib.request.Request(url, text, headers, method="PUT")
        try:
            urllib.request.urlopen(request, timeout=_PUSH_TIMEOUT, context=tls).close()
        except urllib.error.HTTPError as error:
            error.close()
            raise OSError(f"the Pushgateway answered with status {error.code}") from None
        except (OSError, HTTPException, ValueError) as error:
            raise OSError(f"cannot push: {getattr(error, 'reason', type(error).__name__)}") from None

    return deliver


class Sender:
    """Delivers at intervals on a thread of its own, so that a slow receiver holds up nothing else."""

    def __init__(self, deliver: Deliver, metrics: Callable[[], bytes], interval: float) -> None:
        self.problem: str | None = None
        self._deliver, self._metrics, self._interval = deliver, metrics, interval
        self._stopped = threading.Event()
        self._last_words = False
        self._thread = threading.Thread(target=self._work, name="sender", daemon=True)
        self._thread.start()

    def stop(self, last_words: float = 0.0) -> None:
        """Waits up to `last_words` seconds for one more delivery."""
        self._last_words = last_words > 0
        self._stopped.set()
        self._thread.join(last_words)

    def _work(self) -> None:
        pause = min(_FIRST_DELAY, self._interval)
        while not self._stopped.wait(pause):
            self._send()
            pause = self._interval
        if self._last_words:
            self._send()

    def _send(self) -> None:
        try:
            self._deliver(self._metrics())
        except Exception as error:
            if str(error) != self.problem:
                log.error("%s", error)
            self.problem = str(error)
        else:
            self.problem = None
