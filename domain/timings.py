"""Histogram buckets for heartbeat gaps and probe latencies: each is 9% wider than the one before."""

import math

_BUCKETS_PER_DOUBLING = 8
_MIN_SECONDS = 0.001

HEARTBEAT_GAP = "heartbeat_gap"
PROBE_WAIT = "probe_wait"
"""The time from sending a probe until one passes. It is the latency, unless the first attempt failed."""


def bucket_of(seconds: float) -> int:
    return math.ceil(math.log2(max(seconds, _MIN_SECONDS)) * _BUCKETS_PER_DOUBLING)


def upper_edge(bucket: int) -> float:
    return 2 ** (bucket / _BUCKETS_PER_DOUBLING)
