"""Read a container's last output from the engine."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from ...errors.last_output import OutputLine
from .api import Engine
from .messages import parse_time
from .sockets import Unavailable

# Enough for a long Java stack trace.
_LINES = 200
_HEADER_BYTES = 8


async def read_output(engine: Engine, name: str, default_time: float) -> list[OutputLine]:
    """The latest lines of all its runs, oldest first. There are none if the log driver keeps none."""
    with suppress(Unavailable):
        path = f"/containers/{name}/logs"
        # Docker answers only once it has restarted the container, so a shorter timeout would lose the cause.
        body = await engine.request("GET", path, stdout=1, stderr=1, timestamps=1, tail=_LINES)
        return parse_output(body, default_time)
    return []


def lines_of_run(
    lines: Sequence[OutputLine], began: float, ended: float, earlier: Sequence[OutputLine]
) -> list[OutputLine]:
    """Select one run's lines. `earlier` are those that were selected for the run before.

    Podman 4.3 stamps lines with whole seconds, so their time alone cannot separate two runs.
    """
    taken, selected = Counter(earlier), list[OutputLine]()
    for line in lines:
        precision = 0.0 if line.time % 1 else 1.0
        if taken[line] and precision:
            taken[line] -= 1
        elif began - precision <= line.time <= ended:
            selected.append(line)
    return selected


def parse_output(body: bytes, default_time: float) -> list[OutputLine]:
    lines: list[OutputLine] = []
    for frame in _frames(body):
        for line in frame.decode(errors="replace").removesuffix("\n").split("\n"):
            stamp, _, text = line.partition(" ")
            written = parse_time(stamp) if "T" in stamp else 0.0
            lines.append(OutputLine((text if written else line).rstrip("\r"), written or default_time))
    return lines


def _frames(body: bytes) -> list[bytes]:
    """Without a terminal, each piece of output follows a header with its stream and its length."""
    frames, offset = list[bytes](), 0
    while body[offset : offset + 4] in (b"\0\0\0\0", b"\1\0\0\0", b"\2\0\0\0"):
        start = offset + _HEADER_BYTES
        offset = start + int.from_bytes(body[offset + 4 : start], "big")
        frames.append(body[start:offset])
    return frames or [body] * bool(body)
