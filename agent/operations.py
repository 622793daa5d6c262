"""Carry out what an operator asks of one service."""

import asyncio
from collections.abc import Mapping

from ..config.loading import nearest
from ..domain.changes import Refused, ServiceChange
from ..domain.requests import Act, Reply, Write
from ..store.files import StoreError
from .host import Host
from .service.lifecycle import State
from .service.service import Service

_MARGIN = 10.0


async def act(host: Host, services: Mapping[str, Service], request: Act) -> Reply:
    name, action = request.service, request.action
    if not (service := services.get(name)):
        return Reply(f"the daemon has no service {name!r}; {nearest(name, services)}", "refused")
    if objection := _objection(service, action):
        return Reply(f"cannot {action} {name}: {objection}", "refused")
    was_running, earlier_failure = service.lifecycle.state is State.RUNNING, service.history.last_failure
    if action == "stop":
        service.stop()
    elif action == "restart" and not service.manual_stop.active:
        service.restart("operator")
    else:
        service.start()
    restart = service.settings.restart
    try:
        async with asyncio.timeout(restart.stop_timeout + restart.start_timeout + _MARGIN):
            await service.wait_until(lambda: service.lifecycle.at_rest)
        await host.stored()
    except TimeoutError:
        return Reply(f"{name} is still {service.lifecycle.state}; see `fieldwatch status {name}`", "failed")
    except StoreError as error:
        return Reply(f"{name} is {service.lifecycle.state}, but the record lags: {error}")
    if service.lifecycle.refusal:
        return Reply(f"cannot {action} {name}: {service.lifecycle.refusal}", "failed")
    if action == "stop":
        return Reply(f"{name} is stopped, and stays so until `fieldwatch start {name}`")
    if (failure := service.history.last_failure) and failure is not earlier_failure:
        return Reply(f"{name} failed: {failure.message}", "failed")
    if service.lifecycle.state is not State.RUNNING:
        return Reply(f"{name} is {service.lifecycle.state}, and watched again")
    already = "already " if was_running and action == "start" else ""
    pid = service.health.pid
    return Reply(f"{name} is {already}running" + (f" as process {pid}" if pid else ""))


def _objection(service: Service, action: str) -> str | None:
    if service.lifecycle.retiring:
        return "it is leaving the settings, or the daemon is stopping"
    at_ease = action == "start" and (service.manual_stop.active or service.lifecycle.state is State.RUNNING)
    if action != "stop" and not service.driver.can_launch and not at_ease:
        return "it is only watched; set its restart.command"
    return None if at_ease else service.driver.objection(restarting=action != "stop")


async def write(host: Host, services: Mapping[str, Service], change: Write) -> Reply:
    """Answers only once the change is on disk."""
    affected = [change.service] if isinstance(change, ServiceChange) else list(services)
    for name in services.keys() & affected:
        services[name].recorder.flush()
    try:
        message = await host.stored(change)
    except Refused as refusal:
        return Reply(str(refusal), "refused")
    except StoreError as error:
        return Reply(str(error), "failed")
    for name in affected:
        host.on_news(name)
    return Reply(message or "")
