"""Check and convert the options of `fleet`: the server and its credentials, the window, and the hosts."""

import math
import re
import ssl
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...config.durations import Duration, parse_duration
from ...config.errors import SettingsError
from ...config.settings import Credentials, TimeBase
from ...domain.amounts import unit_of
from ...exporters.credentials import authorization
from ...fleet import Pool, QueryApi, Scope, Speeds, pool_services
from ...readers import FileError, ReadOptions
from ...readers.dates import read_timestamp
from ...tracker.analysis import Progress
from ..amounts import read_amount
from ..common import BadInput

_MAX_PERIODS = 50_000  # a month in minutes; more would take very long and show nothing new
_LABEL = r"[a-zA-Z_][a-zA-Z0-9_]*"
_METRIC_LABELS = ("__name__", "service", "exported_service", "kind", "release", "time_base")


@dataclass(frozen=True, kw_only=True)
class FleetOptions:
    """The flags as given. Files and relative times are read again at each refresh, so tokens can rotate."""

    url: str
    services: tuple[str, ...]
    since: str
    end: str
    exclusions: tuple[str, ...]
    step: str | None
    time_base: TimeBase | None
    speeds: tuple[str, ...]
    speed_file: Path | None
    objective_mttf: str | None
    where: tuple[str, ...]
    host_labels: tuple[str, ...]
    token_file: Path | None
    username: str | None
    password_file: Path | None
    ca_file: Path | None
    tenant: str | None

    def check(self) -> None:
        """Raise BadInput or FleetError for every mistake that shows without asking the server."""
        self.api()
        self.scope()
        read_amount(unit_of("uptime"), "--objective-mttf", self.objective_mttf)

    def pools(self, scope: Scope, progress: Progress | None = None) -> list[Pool]:
        """Read the pools. --objective-mttf replaces the objective that the agents publish."""

        def objective(pool: Pool) -> float | None:
            flag = f"--objective-mttf, for {pool.service}"
            return read_amount(unit_of(pool.time_base), flag, self.objective_mttf) or pool.objective

        return [
            replace(pool, objective=objective(pool)) for pool in pool_services(self.api(), scope, progress)
        ]

    def unmatched_speeds(self, scope: Scope, pools: Sequence[Pool]) -> str | None:
        """Describe a --speed that matches no host. A file need only match one host."""
        names = [host.name for pool in pools for host in pool.hosts]
        for rule in (text.rpartition("=")[0].strip() for text in self.speeds):
            if not any(map(Speeds({rule: 1}).rule_for, names)):
                return f"--speed: no host is called {rule!r}; their names are like {names[0]!r}"
        if self.speed_file and not any(map(scope.speeds.rule_for, names)):
            return f"{self.speed_file} fits no host; their names are like {names[0]!r}"
        return None

    def api(self) -> QueryApi:
        headers: dict[str, str] = {}
        if secret := self._authorization():
            headers["Authorization"] = secret
        if self.tenant:
            if not re.fullmatch("[!-~]+", self.tenant):
                raise BadInput("--tenant must be plain ASCII without spaces")
            headers["X-Scope-OrgID"] = self.tenant
        try:
            tls = ssl.create_default_context(cafile=self.ca_file) if self.ca_file else None
        except OSError as error:
            why = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
            raise BadInput(f"--ca-file: cannot load {self.ca_file}: {why}") from None
        if tls and self.url.lower().startswith("http:"):
            raise BadInput("--ca-file is for an https:// address; change the address, or leave it out")
        return QueryApi(self.url, headers, tls)

    def scope(self) -> Scope:
        end = min(_timestamp(self.end, "--end"), time.time())
        start = _time_before(end, self.since, "--since")
        if end - start < 1:
            raise BadInput(f"--since {self.since} must be at least a second before --end {self.end}")
        speeds = self._speeds()
        if speeds and self.time_base not in (None, "cpu"):
            raise BadInput("speed factors scale CPU time; leave them out, or give --time-base cpu")
        return Scope(
            start=start,
            end=end,
            services=self.services,
            time_base="cpu" if speeds else self.time_base,
            step=self._step(end - start),
            exclusions=tuple(_exclusion(text, end) for text in self.exclusions),
            host_labels=tuple(dict.fromkeys(_label(name, "--host-label") for name in self.host_labels)),
            where=tuple(map(_condition, self.where)),
            speeds=Speeds(speeds),
        )

    def _authorization(self) -> str | None:
        if bool(self.username) != bool(self.password_file) or (self.token_file and self.username):
            raise BadInput("give either --token-file, or both --username and --password-file")
        if self.username and (":" in self.username or not self.username.isprintable()):
            raise BadInput("--username must be the name alone; the password goes in --password-file")
        try:
            header = authorization(Credentials(self.token_file, self.username, self.password_file), "")
        except SettingsError as error:
            flag = "--token-file" if self.token_file else "--password-file"
            # The path is not repeated, because it may be the secret itself, given by mistake.
            cause = error.__context__.strerror if isinstance(error.__context__, OSError) else None
            raise BadInput(
                f"{flag}: {cause or 'not one line of text'}; name a file that holds the secret"
            ) from None
        if header and not header.isascii():
            raise BadInput("--token-file: a token must be plain ASCII")
        return header

    def _step(self, window: float) -> int | None:
        if self.step is None:
            return None
        step = read_duration(self.step, "--step")
        if step < 1 or step % 1 or window / step > _MAX_PERIODS:
            raise BadInput(
                f"--step must be whole seconds, and cut the window into {_MAX_PERIODS:,} periods at most"
            )
        return int(step)

    def _speeds(self) -> dict[str, float]:
        entries = [("--speed", text) for text in self.speeds]
        if self.speed_file:
            try:
                lines = self.speed_file.read_text("utf-8-sig", "replace").splitlines()
            except OSError as error:
                raise BadInput(f"--speed-file: cannot read {self.speed_file}: {error.strerror}") from None
            numbered = ((f"{self.speed_file}:{n}", line.partition("#")[0]) for n, line in enumerate(lines, 1))
            entries += [(place, text) for place, text in numbered if text.strip()]
        speeds: dict[str, float] = {}
        for place, text in entries:
            host, _, number = (part.strip() for part in text.rpartition("="))
            factor = math.nan
            with suppress(ValueError):
                factor = float(number)
            if not (host and 1e-3 <= factor <= 1e3):
                raise BadInput(
                    f"{place}: write HOST=FACTOR, such as web-1=1.5, with a factor from 0.001 to 1000"
                )
            speeds.setdefault(host, factor)
        return speeds


def read_duration(text: str, flag: str) -> Duration:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise BadInput(f"{flag}: {error}") from None


def _time_before(end: float, text: str, flag: str) -> float:
    """Read a duration before `end`, a date or Unix time."""
    try:
        return max(end - parse_duration(text), 1.0)
    except ValueError:
        return _timestamp(text, flag, "a duration like 30d, ")


def _exclusion(text: str, window_end: float) -> tuple[float, float]:
    # The slash is ISO 8601's form of a range.
    parts = next((parts for sign in ("..", "/", ",") if len(parts := text.split(sign)) == 2), None)
    if not parts or not all(map(str.strip, parts)):
        raise BadInput(f"--exclude {text}: write START..END, such as 2026-01-31T14:00..2026-01-31T15:30")
    start, end = (_time_before(window_end, part.strip(), "--exclude") for part in parts)
    if end <= start:
        raise BadInput(
            f"--exclude {text}: the end must be after the start. A duration counts back from --end"
        )
    return start, end


def _timestamp(text: str, flag: str, otherwise: str = "") -> float:
    # Nine or ten digits, since a smaller number is more likely a duration without its unit.
    if re.fullmatch(r"[1-9]\d{8,9}(\.\d+)?", text, re.ASCII):
        return float(text)
    try:
        return max(read_timestamp(text, flag, ReadOptions(timezone="UTC")), 1.0)
    except FileError:
        raise BadInput(
            f"{flag} {text!r}: write {otherwise}a date like 2026-01-31T14:00 (UTC), or Unix time"
        ) from None


def _label(name: str, flag: str) -> str:
    if not re.fullmatch(_LABEL, name) or name in _METRIC_LABELS:
        raise BadInput(f"{flag}: {name!r} is not the name of a label that hosts have, such as job or cluster")
    return name


def _condition(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise BadInput(f"--where {text}: write it as LABEL=VALUE, such as cluster=eu")
    return _label(name, "--where"), value
