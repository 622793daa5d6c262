"""Find the Unix socket of the container engine."""

import os
from pathlib import Path

DOCKER_SOCKET = Path("/var/run/docker.sock")
_VARIABLES = ("DOCKER_HOST", "CONTAINER_HOST")


class Unavailable(Exception):
    """The engine cannot be reached, or does not answer as an engine does. The text says why."""


def usual_sockets() -> list[Path]:
    """Where Docker and Podman listen unless they are told otherwise. Rootless engines come last."""
    runtime = Path(os.environ.get("XDG_RUNTIME_DIR") or f"/run/user/{os.geteuid()}")
    return [
        DOCKER_SOCKET,
        Path("/run/podman/podman.sock"),
        runtime / "docker.sock",
        runtime / "podman/podman.sock",
        Path(os.path.expanduser("~/.docker/desktop/docker.sock")),
    ]


def find_socket(setting: Path | None) -> Path:
    """`setting` is the service's `container_socket`. Raises Unavailable."""
    if setting:
        return setting
    named = {name: address for name in _VARIABLES if (address := os.environ.get(name))}
    for address in named.values():
        if address.startswith("unix://"):
            return Path(address.removeprefix("unix://"))
    if named:
        # A local engine might have a container of the same name, which is not the one that was meant.
        raise Unavailable(f"{next(iter(named))} is not a unix:// address; set container_socket")
    usual = usual_sockets()
    present = [path for path in usual if os.path.exists(path)]
    if not present:
        raise Unavailable(
            f"found no container engine at {usual[0]} or the other usual places; start Docker, "
            "enable podman.socket, or set container_socket"
        )
    return next((path for path in present if os.access(path, os.W_OK)), present[0])
