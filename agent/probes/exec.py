"""The exec probe passes if a command, run as the service's user and without a shell, exits with 0."""

from ...config.settings import ServiceSettings
from ..drivers.launching import process_options
from ..host import Host
from ..system.commands import run_command
from .base import Inconclusive, Probe, ProbeFailure


def make(host: Host, settings: ServiceSettings) -> Probe:
    assert settings.probe and settings.probe.exec
    command = settings.probe.exec

    async def probe() -> None:
        try:
            finished = await run_command(host.children, command, **process_options(settings, {}))
        except OSError as error:
            raise Inconclusive(f"cannot run {command[0]}: {error.strerror or error}") from None
        if finished.exit.code != 0:
            raise ProbeFailure(f"{command[0]} {finished.exit}", finished.summary)

    return probe
