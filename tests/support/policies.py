"""Made-up records for the policy fit, and settings read as the daemon reads them."""

from collections import Counter

import msgspec
from msgspec.structs import replace

from fieldwatch.agent.service.tuning import ClockReading, Tuner
from fieldwatch.config.durations import Duration
from fieldwatch.config.settings import ServiceSettings
from fieldwatch.domain.advice import Run
from fieldwatch.domain.timings import bucket_of, upper_edge
from fieldwatch.store.resuming import Saved
from fieldwatch.tracker.policy import Timings, advise

HOUR, DAY = 3600.0, 86400.0
NO_TIMINGS = Timings({}, {})


def service(**settings):
    """Durations are given in seconds."""

    def read(kind, value):
        return Duration(value) if kind is Duration else kind.parse(value)

    return msgspec.convert({"command": ["true"]} | settings, ServiceSettings, dec_hook=read)


def task(in_force=None, **settings):
    made = Tuner("api", service(**settings), Saved(), print, lambda: ClockReading(0, 0)).task(
        sets_backoff=True
    )
    return replace(made, in_force=made.in_force | (in_force or {}))


def run(lifetime, outcome="crash", **more):
    """It takes 5 s to start."""
    return Run(float(lifetime), outcome, **{"waited": 0.0, "startup": 5.0} | more)


def failed_start(waited):
    return Run(0.3, "crash", waited)


def histogram(seconds=(), usual=None):
    """`usual` holds counts by length, for those too many to list."""
    counts = Counter(map(bucket_of, seconds))
    for length, count in (usual or {}).items():
        counts[bucket_of(length)] += int(count)
    return {upper_edge(bucket): count for bucket, count in counts.items()}


def advised(setting, runs=(), timings=NO_TIMINGS, in_force=None, **settings):
    return advise(runs, timings, task(in_force, **settings)).settings[setting]
