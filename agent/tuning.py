"""The restart settings in force for one service."""

from ..config.settings import ServiceSettings
from ..store.advice import Advice, Tunable
from ..store.resuming import Saved
from .host import Host


def configured_policy(settings: ServiceSettings) -> dict[Tunable, float]:
    restart, probe = settings.restart, settings.probe
    policy: dict[Tunable, float] = {
        "backoff_initial": float(restart.backoff_initial),
        "backoff_max": float(restart.backoff_max),
    }
    if probe:
        last_wait = probe.interval if probe.heartbeat else probe.timeout
        policy["hang_timeout"] = (probe.failures - 1) * probe.interval + last_wait
    return policy


class Tuner:
    def __init__(self, host: Host, service: str, settings: ServiceSettings, saved: Saved) -> None:
        self.in_force = configured_policy(settings)

    def reconfigure(self, settings: ServiceSettings) -> None:
        self.in_force = configured_policy(settings)

    def consider(self, advice: Advice) -> None:
        """After each refit."""

    def restart_is_due(self, run_age: float) -> bool:
        """At each sample of a healthy run that we could restart."""
        return False
