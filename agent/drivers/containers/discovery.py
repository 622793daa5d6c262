"""Generate settings that watch the engine's containers."""

import asyncio
from collections.abc import Sequence
from fnmatch import fnmatchcase

from ....config.errors import SettingsError
from ....config.generating.draft import Draft
from ....config.loading import nearest
from .api import Engine
from .checks import remarks_on
from .messages import Summary
from .sockets import DOCKER_SOCKET, Unavailable


def add_containers(draft: Draft, requested: Sequence[str]) -> None:
    """Add the containers with these names or patterns. Without any, add those that run."""
    try:
        asyncio.run(_add(draft, Engine(None), requested))
    except Unavailable as error:
        raise SettingsError(
            f"{error}\nTo use another socket, set DOCKER_HOST=unix:///path/to/socket"
        ) from None


async def _add(draft: Draft, engine: Engine, requested: Sequence[str]) -> None:
    containers = {each.name: each for each in await engine.list_containers()}
    for word in requested:
        if not any(fnmatchcase(name, word) for name in containers):
            raise SettingsError(f"no container matches {word}; {nearest(word, containers)}")
    # The daemon may not share this user's environment, so any other socket is written down.
    socket = {} if engine.socket == DOCKER_SOCKET else {"container_socket": str(engine.socket.absolute())}
    for name, container in sorted(containers.items()):
        if requested and not any(fnmatchcase(name, word) for word in requested):
            continue
        if not requested and (reason := _why_left_out(container)):
            draft.note(name, f"left out, because {reason}; name it to watch it")
        elif draft.add(name, {"container": name, **socket}) and (state := await engine.inspect(name)):
            for remark in remarks_on(state):
                draft.note(name, remark)


def _why_left_out(container: Summary) -> str | None:
    labels = container.labels or {}
    if container.state not in (None, "running", "restarting", "paused"):
        return "it does not run"
    if labels.get("com.docker.compose.oneoff") == "True":
        return "`compose run` started it for one task"
    if labels.keys() & {"com.docker.swarm.task.id", "io.kubernetes.pod.name"}:
        return "Swarm or Kubernetes gives its successor another name"
    return None
