"""The daemon's child: reads a request on standard input, assesses the services, and prints the answer."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import msgspec

from ..domain.assessments import Assessment
from ..domain.refits import RefitReply, RefitRequest
from ..store.connections import open_for_reading

_NICENESS = 10  # services get about nine times its share of a busy CPU


def refit(request: RefitRequest) -> RefitReply:
    from .assessment import assess_service

    assessments: dict[str, Assessment] = {}
    problems: dict[str, str] = {}
    with open_for_reading(Path(request.database)) as db:
        for name, task in request.services.items():
            try:
                assessments[name] = assess_service(db, name, task)
            except Exception as error:
                problems[name] = f"{type(error).__name__}: {error}"[:300]
    return RefitReply(assessments, problems)


def main() -> None:
    # Lower the priority before numpy is loaded, which is most of the work. If memory runs out, the kernel
    # should kill this process before any service.
    os.nice(_NICENESS)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    reply = refit(msgspec.json.decode(sys.stdin.buffer.read(), type=RefitRequest))
    sys.stdout.buffer.write(msgspec.json.encode(reply, enc_hook=float))


if __name__ == "__main__":
    main()
