"""The engine's events and its description of a container. Any field may be missing or null."""

from contextlib import suppress
from datetime import datetime

import msgspec
from msgspec import Struct, field

from ....config.signal_names import parse_signal

# Seconds that Docker and Podman allow for a stop, unless the container sets its own.
DEFAULT_STOP_TIMEOUT = 10


class _Message(Struct, frozen=True, rename="pascal", gc=False):
    pass


class _Actor(_Message, frozen=True):
    id: str = field(default="", name="ID")
    attributes: dict[str, object] | None = None


class _RawEvent(_Message, frozen=True):
    type: str = "container"
    action: str = ""
    actor: _Actor = _Actor()
    status: str = field(default="", name="status")
    id: str = field(default="", name="id")
    time: float = field(default=0.0, name="time")
    time_nano: int = field(default=0, name="timeNano")


class Event(Struct, frozen=True, gc=False):
    """Something that happened to a container."""

    action: str
    """Docker's name for it, such as "start", "kill", "die", "oom" or "health_status"."""
    container_id: str
    name: str
    time: float
    """POSIX seconds."""
    image: str = ""
    exit_code: int | None = None
    signal: int | None = None
    health: str = ""
    """The new status, if a "health_status" event gives it reliably."""
    from_podman: bool = False

    @property
    def key(self) -> str:
        """Equal when the engine sends the same event again."""
        return f"{self.action} {self.container_id[:12]}"


def parse_event(line: bytes, now: float) -> Event | None:
    """Returns None for anything but a container's event. `now` stands in for a missing time."""
    try:
        raw = msgspec.json.decode(line, type=_RawEvent, strict=False)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    action, _, detail = (raw.action or raw.status).partition(":")
    # Each health check brings three exec events.
    if raw.type != "container" or not action or action.startswith("exec"):
        return None
    attributes = {key: str(value) for key, value in (raw.actor.attributes or {}).items()}
    code = attributes.get("exitCode") or attributes.get("containerExitCode") or ""
    return Event(
        {"died": "die", "remove": "destroy"}.get(action, action),
        raw.actor.id or raw.id,
        attributes.get("name", "").removeprefix("/"),
        raw.time_nano / 1e9 or raw.time or now,
        image=attributes.get("image", ""),
        exit_code=int(code) if code.isdecimal() and len(code) < 10 else None,
        signal=signal_number(attributes.get("signal")),
        # Podman puts the status in a field of its own, where version 4.3 gives that of the check before.
        health=detail.strip(),
        from_podman="containerExitCode" in attributes or "podId" in attributes,
    )


class HealthCheck(_Message, frozen=True):
    start: str | None = None
    exit_code: int | None = None
    output: str | None = None


class Health(_Message, frozen=True):
    status: str | None = None
    failing_streak: int | None = None
    log: list[HealthCheck] | None = None


class _State(_Message, frozen=True):
    status: str | None = None
    running: bool | None = None
    paused: bool | None = None
    restarting: bool | None = None
    oom_killed: bool | None = field(default=None, name="OOMKilled")
    pid: int | None = None
    exit_code: int | None = None
    error: str | None = None
    started_at: str | None = None
    finished_at: str | None = None
    health: Health | None = None


class _Config(_Message, frozen=True):
    image: str | None = None
    stop_signal: str | int | None = None
    stop_timeout: int | None = None


class _RestartPolicy(_Message, frozen=True):
    name: str | None = None
    maximum_retry_count: int | None = None


class _LogConfig(_Message, frozen=True):
    type: str | None = None


class _HostConfig(_Message, frozen=True):
    log_config: _LogConfig | None = None
    restart_policy: _RestartPolicy | None = None


class Inspection(_Message, frozen=True):
    """The answer to `GET /containers/NAME/json`."""

    state: _State
    id: str = ""
    name: str | None = None
    image: str | None = None
    """The image's ID."""
    restart_count: int | None = None
    config: _Config | None = None
    host_config: _HostConfig | None = None

    @property
    def is_restarting(self) -> bool:
        return bool(self.state.restarting) or self.state.status == "restarting"

    @property
    def is_paused(self) -> bool:
        return bool(self.state.paused) or self.state.status == "paused"

    @property
    def is_running(self) -> bool:
        """Whether its main process exists. Docker also says "Running" while it waits to restart it."""
        alive = self.state.running or self.state.status in ("running", "paused", "stopping")
        return bool(alive) and not self.is_restarting

    @property
    def started(self) -> float:
        return parse_time(self.state.started_at)

    @property
    def finished(self) -> float:
        return parse_time(self.state.finished_at)

    @property
    def image_name(self) -> str:
        return (self.config and self.config.image) or ""

    @property
    def restart_policy(self) -> str | None:
        policy = self.host_config and self.host_config.restart_policy
        return (policy.name or "no") if policy else None

    @property
    def max_restarts(self) -> int:
        policy = self.host_config and self.host_config.restart_policy
        return (policy and policy.maximum_retry_count) or 0

    @property
    def log_driver(self) -> str | None:
        config = self.host_config and self.host_config.log_config
        return config.type if config else None

    @property
    def health(self) -> str:
        """Returns "starting", "healthy" or "unhealthy", or "" if no health check has a result."""
        health = self.state.health or Health()
        # Docker calls a container unhealthy from a pause until its next check.
        is_stale = health.status == "unhealthy" and health.failing_streak == 0
        return health.status if health.status in ("starting", "healthy", "unhealthy") and not is_stale else ""


class Summary(_Message, frozen=True):
    """One entry in the answer to `GET /containers/json`."""

    names: list[str] | None = None
    state: str | None = None
    labels: dict[str, str] | None = None

    @property
    def name(self) -> str:
        """Its other names, such as /web/db, are the aliases of legacy links."""
        names = (each.removeprefix("/") for each in self.names or ())
        return next((name for name in names if "/" not in name), "")


def parse_time(text: str | None) -> float:
    """POSIX seconds, or 0 if it is missing. The engines write the year 1 for "never"."""
    with suppress(ValueError, OverflowError):
        return max(0.0, datetime.fromisoformat(text or "").timestamp())
    return 0.0


def signal_number(signal: str | int | None) -> int | None:
    text = str(signal or "")
    if text.isdecimal() and len(text) < 3:
        return int(text)
    with suppress(ValueError):
        return int(parse_signal(text))
    return None
