"""Find the commonest cause of a unit's past failures."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from ..drivers.systemd.causes import Symptoms
from ..drivers.systemd.output import OutputRecord, with_last_output
from ..drivers.systemd.records import field_text
from .history import SAMPLES_KEPT, FailedRun, JournalFailure, UnitHistory, UnitKey

ReadOutput = Callable[[UnitKey, FailedRun], Sequence[OutputRecord]]


def kept_output(_key: UnitKey, run: FailedRun) -> list[OutputRecord]:
    """The run's output as the scanner kept it, from a journal that it read in full."""
    return [OutputRecord("", time / 1e6, field_text(message), None, None) for message, time in run.output]


def commonest_cause(
    history: UnitHistory, failures: Sequence[JournalFailure], read_output: ReadOutput
) -> str | None:
    """The commonest way to fail, with the cause that its latest outputs name most often."""
    if not failures:
        return None
    events = {symptoms: symptoms.describe(is_job=bool(history.is_job)) for symptoms in history.samples}
    counts = Counter[str]()
    for symptoms, count in Counter[Symptoms](failure.symptoms for failure in failures).items():
        counts[events[symptoms].message] += count
    [(message, _)] = counts.most_common(1)
    samples = [
        (run, event)
        for symptoms, event in events.items()
        if event.message == message
        for run in history.samples[symptoms]
    ]
    latest = sorted(samples, key=lambda sample: -sample[0].end.time)[:SAMPLES_KEPT]
    explained = [
        with_last_output(replace(event, time=run.end.time), read_output(history.key, run))
        for run, event in latest
    ]
    fingerprints = Counter(event.fingerprint for event in explained)
    usual = max(explained, key=lambda event: fingerprints[event.fingerprint], default=None)
    return f"{usual.message} ({message})" if usual and usual.traced else message
