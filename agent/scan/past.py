"""The child process that reads one unit's past for the daemon: a PastRequest in, an ImportFailures out."""

import os
import sys
from collections import deque

import msgspec

from ...domain.changes import JOURNAL_IMPORT, ImportFailures, PastFailure
from ..drivers.systemd.causes import is_expected
from ..drivers.systemd.past import MAX_PAST_FAILURES, PastRequest
from ..drivers.systemd.programs import Unavailable
from .history import UnitHistory
from .live import Journal

# Services come first.
_NICENESS = 10


def past_of(history: UnitHistory, request: PastRequest) -> ImportFailures:
    """If there are too many failures, the past begins at the last one that is left out."""
    events = {symptoms: symptoms.describe(is_job=bool(history.is_job)) for symptoms in history.samples}
    counted = {
        symptoms for symptoms, event in events.items() if not is_expected(event, request.expected_exits)
    }
    latest = deque(
        (
            (each.uptime, each.time, events[each.symptoms])
            for each in history.failures()
            if each.uptime is not None and each.symptoms in counted
        ),
        maxlen=MAX_PAST_FAILURES + 1,
    )
    start = latest.popleft()[0] if len(latest) > MAX_PAST_FAILURES else 0.0
    failures = tuple(
        PastFailure(max(0.0, uptime - start), time, event.kind, event.message, None, event.fingerprint)
        for uptime, time, event in latest
        if request.count_workers or event.kind != "worker"
    )
    exposure = max([history.uptime - start, *(each.at for each in failures)])
    return ImportFailures(request.service, JOURNAL_IMPORT, failures, exposure)


def main() -> None:
    os.nice(_NICENESS)
    request = msgspec.json.decode(sys.stdin.buffer.read(), type=PastRequest)
    try:
        units = Journal().scan([request.unit], request.until).units
    except Unavailable as error:
        sys.exit(str(error))
    # A host whose machine ID has changed has a history under each. The last is the present one.
    past = past_of(units[-1], request) if units else ImportFailures(request.service, JOURNAL_IMPORT, (), 0.0)
    sys.stdout.buffer.write(msgspec.json.encode(past))


if __name__ == "__main__":
    main()
