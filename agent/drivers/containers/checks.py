"""Ask the container engine what `fieldwatch check` should warn of."""

import asyncio
from collections.abc import Iterator, Mapping
from pathlib import Path

from ....config.loading import nearest
from ....config.settings import ServiceSettings
from .api import Engine
from .messages import Inspection
from .sockets import Unavailable


def container_problems(services: Mapping[str, ServiceSettings]) -> list[tuple[str, str]]:
    """Each problem with its service's name. An engine that cannot be asked is reported once."""
    by_socket: dict[Path | None, dict[str, str]] = {}
    for name, service in services.items():
        if service.container:
            by_socket.setdefault(service.container_socket, {})[name] = service.container
    return [each for socket, names in by_socket.items() for each in asyncio.run(_ask(Engine(socket), names))]


def remarks_on(state: Inspection) -> Iterator[str]:
    if state.restart_policy == "no":
        yield "it has no restart policy, so a crash is recorded but nothing restarts it"
    if state.log_driver == "none":
        yield "its log driver is `none`, so its failures have no last output and no cause"


async def _ask(engine: Engine, containers: Mapping[str, str]) -> list[tuple[str, str]]:
    problems = list[tuple[str, str]]()
    for service, container in containers.items():
        try:
            if state := await engine.inspect(container):
                problems += [(service, remark) for remark in remarks_on(state)]
            else:
                missing = f"the engine at {engine.socket} has no container named {container}"
                problems.append((service, missing + await _suggestion(engine, container)))
        except Unavailable as error:
            return [*problems, (service, str(error))]
    return problems


async def _suggestion(engine: Engine, container: str) -> str:
    try:
        names = [each.name for each in await engine.list_containers()]
    except Unavailable:
        return ""
    return f"; {nearest(container, names)}" if names else ""
