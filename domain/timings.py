"""Histogram buckets for heartbeat gaps and probe latencies: eight to a doubling, so 9% wide."""

import math

_PER_DOUBLING = 8
_SHORTEST = 0.001

HEARTBEAT_GAP = "heartbeat_gap"
PROBE_WAIT = "probe_wait"
"""From sending a probe to the first success: its latency, or longer if it failed and a later one passed."""


def bucket_of(seconds: float) -> int:
    return math.ceil(math.log2(max(seconds, _SHORTEST)) * _PER_DOUBLING)


def upper_edge(bucket: int) -> float:
    return 2 ** (bucket / _PER_DOUBLING)
