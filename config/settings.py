"""The settings and their defaults. docs/reference/settings.md describes each one."""

import re
import signal
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from msgspec import Meta, Struct, field

from .durations import Duration
from .service_names import expand_name, find_cycle
from .signal_names import parse_signal
from .values import Address, Regex, Size, Window

TimeBase = Literal["uptime", "cpu", "uses"]
Severity = Literal["critical", "major", "minor"]
Command = Annotated[tuple[str, ...], Meta(min_length=1)]
MAX_NAME_LENGTH = 200
Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_LENGTH)]
Count = Annotated[int, Meta(ge=1)]
Probability = Annotated[float, Meta(gt=0, lt=1)]

_SAMPLE_INTERVAL = Duration(5)
# With the file system's own writes, a commit for 50 services takes 30 to 60 kB, so this interval keeps a
# day's writes under 30 MB. The rules need a commit within each of their five-minute ranges.
_COMMIT_INTERVAL = 180.0
# The alert rules take a much larger step of a counter for a replaced database.
_MAX_COMMIT_INTERVAL = 900.0

SERVICE_NAME = re.compile(r"\w[\w.@:-]{0,99}")
CONTAINER_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]*")
SERVICE_TYPES = ("command", "pidfile", "match", "unit", "container")
"""The ways to start or find a service. Each is a field of ServiceSettings."""
POLLED_PROBES = ("http", "tcp", "exec")
"""The probe types. Each is a field of ProbeSettings and a module in agent/probes/, imported on first use."""


class InvalidSetting(ValueError):
    """A setting has the right type but an unusable value. `key` names the setting to change."""

    def __init__(self, key: str | tuple[str, ...], message: str) -> None:
        super().__init__(message)
        self.keys = tuple(filter(None, key.split("."))) if isinstance(key, str) else key


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """One table of the settings file. Subclasses validate themselves with the helpers below."""

    def _exactly_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key)]
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise InvalidSetting(given[-1] if given else "", f"set exactly one of {', '.join(keys)}{found}")

    def _only_with(self, needed: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) and not getattr(self, needed):
                raise InvalidSetting(
                    key, f"applies only together with {needed}; set that too, or remove this"
                )

    def _above_zero(self, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) == 0:
                raise InvalidSetting(key, "must be above zero")

    def _ordered(self, low: str, high: str) -> None:
        if getattr(self, low) > getattr(self, high):
            raise InvalidSetting(low, f"must not be above {high}")


class RestartSettings(Section, frozen=True):
    """When a service is restarted, and how it is stopped."""

    when: Literal["always", "on-failure", "never"] = "always"
    backoff_initial: Duration = Duration(0.5)
    backoff_max: Duration = Duration(30)
    stable_after: Duration | None = None
    give_up_after: Count | None = None
    stop_signal: str = "SIGTERM"
    stop_scope: Literal["main", "tree"] = "main"
    stop_command: Command | None = None
    stop_timeout: Duration = Duration(10)
    command: Command | None = None
    start_timeout: Duration = Duration(60)

    def __post_init__(self) -> None:
        self._above_zero("backoff_initial", "backoff_max", "start_timeout")
        try:
            parse_signal(self.stop_signal)
        except ValueError as error:
            raise InvalidSetting("stop_signal", str(error)) from None


class ProbeSettings(Section, frozen=True):
    """A service's health check, which decides when it is ready and when it is hung."""

    http: str | None = None
    tcp: Address | None = None
    exec: Command | None = None
    heartbeat: bool = False
    headers: dict[str, str] = {}
    ca_file: Path | None = None
    verify_tls: bool = True
    interval: Duration = Duration(10)
    timeout: Duration = Duration(3)
    failures: Count = 3
    startup: Duration = Duration(60)

    def __post_init__(self) -> None:
        self._exactly_one(*POLLED_PROBES, "heartbeat")
        self._only_with("http", "headers", "ca_file")
        self._above_zero("interval", "timeout")
        if self.http:
            _check_url("http", self.http)
        if not all((name + value).isprintable() for name, value in self.headers.items()):
            raise InvalidSetting("headers", "must not contain line breaks or control characters")


class LogSettings(Section, frozen=True):
    """A log whose errors are recorded as failures: a file, the files that match a glob, or the journal."""

    path: Path | None = None
    pattern: Regex | None = None
    ignore: Regex | None = None
    severity: Severity | None = None
    journal: bool = False

    def __post_init__(self) -> None:
        if self.path and self.journal:
            raise InvalidSetting("journal", "cannot be set together with path; give each its own table")
        if not (self.path or self.journal):
            raise InvalidSetting("", "needs 'path', or 'journal = true' for a unit's output")


class PolicySettings(Section, frozen=True):
    """Limits and costs for the automatic tuning of restart settings."""

    false_kill_every: Duration = Duration(365 * 86400)
    hang_timeout_min: Duration = Duration(2)
    hang_timeout_max: Duration = Duration(600)
    backoff_min: Duration = Duration(0.1)
    backoff_limit: Duration = Duration(300)
    preventive_min: Duration = Duration(3600)
    step_interval: Duration = Duration(3600)
    maintenance_window: Window | None = None
    failure_cost: Duration = Duration(0)
    checkpoint_cost: Duration | None = None

    def __post_init__(self) -> None:
        self._above_zero("false_kill_every", "hang_timeout_min", "backoff_min", "preventive_min")
        self._above_zero("checkpoint_cost")
        self._ordered("hang_timeout_min", "hang_timeout_max")
        self._ordered("backoff_min", "backoff_limit")


class ReleaseSource(Section, frozen=True):
    """Where to read the name of a service's release when a run starts."""

    file: Path | None = None
    command: Command | None = None

    def __post_init__(self) -> None:
        self._exactly_one("file", "command")


class ServiceSettings(Section, frozen=True):
    """One service: how it is started or found, and what counts as a failure."""

    command: Command | None = None
    pidfile: Path | None = None
    match: Regex | None = None
    unit: Annotated[str, Meta(pattern=r"\A[\w:@\\][\w:.@\\-]*\Z")] | None = None
    import_journal: bool = True
    container: str | None = None
    container_socket: Path | None = None
    env: dict[str, str] = {}
    env_file: Path | None = None
    directory: Path | None = None
    user: Name | None = None
    umask: str | None = None
    output: Path | None = None
    output_max: Size | None = None
    output_backups: Annotated[int, Meta(ge=0, le=10_000)] = 5
    after: tuple[str, ...] = ()
    autostart: bool = True
    expected_exits: tuple[int | str, ...] = ()
    release: Name | None = None
    release_from: ReleaseSource | None = None
    time_base: TimeBase = "uptime"
    objective_mttf: Duration | None = None
    objective_uses: Annotated[float, Meta(gt=0, le=1e300)] | None = None
    objective_availability: float | None = None
    false_alarm_budget: Probability = 0.1
    incident_window: Duration = Duration(10)
    severity: Severity | None = None
    report_socket: Annotated[str, Meta(pattern=r"\A[@/].", max_length=100)] | None = None
    workers: Literal["count", "ignore"] = "count"
    memory_limit: Size | None = None
    tuning: Literal["advise", "apply"] = "advise"
    restart: RestartSettings = field(default_factory=RestartSettings)
    probe: ProbeSettings | None = None
    logs: tuple[LogSettings, ...] = ()
    policy: PolicySettings = field(default_factory=PolicySettings)

    def __post_init__(self) -> None:
        self._exactly_one(*SERVICE_TYPES)
        self._only_with("output", "output_max")
        self._above_zero("objective_mttf")
        if self.umask is not None and not re.fullmatch("0?[0-7]{1,3}", self.umask):
            raise InvalidSetting("umask", f'{self.umask!r} is not an octal mask; write it like "027"')
        if self.container is not None and not CONTAINER_NAME.fullmatch(self.container):
            raise InvalidSetting("container", "is not a container's name, as `docker ps` shows it")
        if self.container_socket and re.search(r"/(unix|tcp|ssh):/", str(self.container_socket)):
            raise InvalidSetting("container_socket", 'must be a plain path, like "/run/podman/podman.sock"')
        if self.release and self.release_from:
            raise InvalidSetting("release_from", "set either this or release")
        if self.restart.command and (self.command or self.unit or self.container):
            raise InvalidSetting("restart.command", "is for services found by pidfile or match; remove it")
        if self.objective_mttf and self.time_base == "uses":
            raise InvalidSetting(
                "objective_mttf", 'is a duration; with time_base = "uses", set objective_uses'
            )
        if self.objective_availability is not None and not 0 < self.objective_availability < 1:
            raise InvalidSetting("objective_availability", "must be between 0 and 1; write 99.9% as 0.999")
        if self.objective_uses and self.time_base != "uses":
            raise InvalidSetting("objective_uses", 'applies only with time_base = "uses"')
        if any(log.journal for log in self.logs) and not self.unit:
            raise InvalidSetting("logs", "can follow the journal only for a service that has a unit")
        if len({log.path for log in self.logs}) < len(self.logs):
            raise InvalidSetting("logs", "names one log twice; join its patterns with |")
        if any("=" in name or not name for name in self.env):
            raise InvalidSetting("env", "names must not be empty or contain =")
        for entry in self.expected_exits:
            if entry not in signal.Signals.__members__ and entry not in range(256):
                raise InvalidSetting(
                    "expected_exits", f'{entry!r} is not an exit code (0 to 255) or a signal ("SIGTERM")'
                )

    @property
    def objective(self) -> float | None:
        """The lowest acceptable MTTF, in seconds or in uses, according to `time_base`."""
        return float(self.objective_mttf) if self.objective_mttf else self.objective_uses


class Credentials(Section, frozen=True):
    """An HTTP login or token. Secrets are kept in separate files, so that the settings can be shared."""

    token_file: Path | None = None
    username: Annotated[str, Meta(pattern=r"\A[^:\r\n]+\Z")] | None = None
    password_file: Path | None = None

    def __post_init__(self) -> None:
        self._only_with("username", "password_file")
        self._only_with("password_file", "username")
        if self.token_file and self.username:
            raise InvalidSetting("token_file", "set either this, or username and password_file")


class HttpSettings(Credentials, frozen=True):
    """TLS and authentication for the daemon's HTTP port."""

    cert_file: Path | None = None
    key_file: Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._only_with("cert_file", "key_file")
        self._only_with("key_file", "cert_file")


class PushSettings(Credentials, frozen=True, kw_only=True):
    """The Pushgateway to which metrics are pushed."""

    url: str
    job: Name = "fieldwatch"
    instance: Name | None = None
    ca_file: Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_url("url", self.url)
        if "@" in urlsplit(self.url).netloc:
            raise InvalidSetting("url", "must not contain a login; set username and password_file")


class Settings(Section, frozen=True):
    """The whole settings file."""

    database: Path = Path("state/fieldwatch.db")
    listen: Address = Address("127.0.0.1:9788")
    sample_interval: Duration = _SAMPLE_INTERVAL
    commit_interval: Duration | None = None
    refit_interval: Duration = Duration(6 * 3600)
    refit_timeout: Duration = Duration(300)
    control_group: Name | None = None
    on_shutdown: Literal["stop", "leave"] = "stop"
    http: HttpSettings = field(default_factory=HttpSettings)
    textfile: Path | None = None
    pushgateway: PushSettings | None = None
    export_interval: Duration = Duration(15)
    services: dict[str, ServiceSettings] = {}

    def __post_init__(self) -> None:
        self._above_zero("sample_interval", "refit_interval", "refit_timeout", "export_interval")
        if self.commit_interval is not None and self.commit_interval > _MAX_COMMIT_INTERVAL:
            raise InvalidSetting(
                "commit_interval", "must be at most 15m, or the counters would seem to have stopped"
            )
        if self.textfile and self.textfile.suffix != ".prom":
            raise InvalidSetting(
                "textfile", "must name a file that ends in .prom, or node_exporter ignores it"
            )
        self._check_start_order()

    @property
    def commit_period(self) -> float:
        """Seconds between commits of exposure. Whoever lowered sample_interval wants fresh counters."""
        if self.commit_interval is not None:
            return self.commit_interval
        return self.sample_interval if self.sample_interval < _SAMPLE_INTERVAL else _COMMIT_INTERVAL

    def _check_start_order(self) -> None:
        after = {name: service.after for name, service in self.services.items()}
        for name, dependencies in after.items():
            for dependency in dependencies:
                if not expand_name(dependency, after):
                    raise InvalidSetting(("services", name, "after"), f"there is no service {dependency!r}")
        if cycle := find_cycle(after):
            message = f"forms a cycle, so nothing in it could start: {' after '.join(cycle)}"
            raise InvalidSetting(("services", cycle[0], "after"), message)


def _check_url(key: str, url: str) -> None:
    # The message leaves the URL out, because it may contain a password.
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not url.isprintable() or " " in url:
        raise InvalidSetting(key, 'is not a URL; write it like "http://127.0.0.1:8000/healthz"')
