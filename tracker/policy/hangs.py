"""Choose how long a service may be silent before it is called hung."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from ...config.durations import format_duration
from ...domain.advice import Recommendation, Run
from ...domain.formatting import counted
from ...domain.refits import PolicyTask, ProbeTask
from .outages import DAY, Costs, exposure_of
from .pauses import Pauses

# How long the service, and its present release, must be watched, as shares of `false_kill_every`. For a year
# they give a week and a day, so that weekly and nightly jobs have run.
_MIN_SPAN_SHARE, _MIN_RELEASE_SPAN_SHARE = 7 / 365, 1 / 365
_MIN_TIMINGS = 200  # the tail is fitted to the longest 100, which must lie above the median
_MARGIN = 2.0  # the timeout is at least this many times the longest pause seen
_LOST_BEATS = 2  # heartbeats are datagrams, and may be dropped
_MAX_UNCONFIRMED = 24  # kills between two checks that the hangs are real; each check costs one slow verdict
_KILL_SURGE_SIGNIFICANCE = 0.02  # kills that come faster than this chance allows may be false ones
# Pauses are taken to reach the timeout if at least this many came within this share of it.
_NEAR_TIMEOUT_SHARE, _MIN_PAUSES_NEAR_TIMEOUT = 0.8, 4
_CHANGE_THRESHOLD = 0.85  # a timeout is shortened only to below this share, so that it does not flap


class Timings(NamedTuple):
    """Histograms of heartbeat gaps or probe waits: counts by upper edge."""

    overall: Mapping[float, int]
    present_release: Mapping[float, int]


class _Hang(NamedTuple):
    at: float
    """Uptime from the start of the record."""
    confirmed: bool
    """It outlasted the configured timeout. Any other may have been a pause that we cut short."""


def advise_hang_timeout(
    runs: Sequence[Run], timings: Timings, task: PolicyTask, probe: ProbeTask, costs: Costs
) -> Recommendation:
    configured, in_force = task.configured["hang_timeout"], task.in_force["hang_timeout"]
    pauses, latest = (Pauses(each, None if probe.heartbeat else probe.interval) for each in timings)
    hangs, exposure = _hangs(runs, configured, probe), exposure_of(runs)
    hang_rate = len(hangs) / exposure if exposure else 0.0
    noun = "heartbeat" if probe.heartbeat else "probe"
    seen = f"{counted(pauses.count, noun)} over {format_duration(pauses.span)}"
    longest = f"{seen}, longest {'gap' if probe.heartbeat else 'wait'} {format_duration(pauses.longest)}"

    def advice(seconds: float, evidence: str, saved: float | None) -> Recommendation:
        return Recommendation(seconds, evidence, True, saved and saved * DAY, pauses.count)

    # A hang that the operator dismissed was a pause of at least that length.
    if mistaken := max((run.silence for run in runs if run.outcome == "operator"), default=0.0):
        longest += f"; a hang of {format_duration(mistaken)} was dismissed"
        if (wanted := _bounded(_MARGIN * mistaken, task, probe)) > configured:
            return advice(max(wanted, in_force), longest, None)

    if _pauses_may_be_killed(pauses, runs, configured, probe) and (tail := pauses.beyond(configured)):
        # What outlasted the configured timeout either was killed or ended under a longer one.
        overlong = hang_rate + pauses.between(configured) / pauses.span
        false_rate = min(tail[0], overlong)
        if false_rate * task.false_kill_every > 1:
            seconds, saved = _lengthen(false_rate, overlong - false_rate, tail[1], pauses, task, probe, costs)
            every = format_duration((seconds / configured) ** tail[1] / false_rate)
            return advice(seconds, f"{longest}; such pauses may cause a false kill every {every}", saved)

    if in_force > configured and pauses.between(configured):
        return advice(in_force, f"{longest}, which the configured timeout would have cut short", 0.0)

    for sample, share, whose in (
        (pauses, _MIN_SPAN_SHARE, ""),
        (latest, _MIN_RELEASE_SPAN_SHARE, " of this release"),
    ):
        if sample.count < _MIN_TIMINGS or sample.span < share * task.false_kill_every:
            evidence = (
                f"{counted(sample.count, noun)}{whose} over {format_duration(sample.span)}; it needs"
                f" {_MIN_TIMINGS} over {format_duration(share * task.false_kill_every)}"
            )
            return Recommendation(None, evidence, False, None, pauses.count)

    if _awaits_confirmation(hangs, exposure, _MIN_RELEASE_SPAN_SHARE * task.false_kill_every):
        return advice(configured, f"{seen}; waiting in full for now, to confirm the hangs", None)

    # A short release cannot be asked to vouch for longer, in proportion, than the whole record is.
    horizon = task.false_kill_every * min(1.0, latest.span / (_MIN_SPAN_SHARE * task.false_kill_every))
    safe = max(
        pauses.outlasted_once_in(task.false_kill_every),
        latest.outlasted_once_in(horizon),
        _MARGIN * max(pauses.longest, mistaken),
        (_LOST_BEATS + 1) * pauses.usual if probe.heartbeat else probe.interval + probe.timeout,
    )
    seconds = _bounded(safe, task, probe)
    if not safe <= seconds < configured:
        seconds = configured
    if _CHANGE_THRESHOLD * in_force < seconds < in_force <= configured:
        seconds = in_force
    verdict = (
        f"fewer than one false kill in {format_duration(task.false_kill_every)}"
        if seconds < configured
        else "no shorter timeout is both safe and allowed"
    )
    if seconds < configured and in_force <= configured and not any(run.outcome == "hang" for run in runs):
        # There is nothing to gain that could make up for even a small risk.
        evidence = f"{longest}; {verdict}; not applied until it has hung once"
        return Recommendation(seconds, evidence, True, 0.0, pauses.count, hold_off=True)
    return advice(seconds, f"{longest}; {verdict}", hang_rate * (in_force - seconds))


def _hangs(runs: Sequence[Run], configured: float, probe: ProbeTask) -> list[_Hang]:
    # A probe that is refused fails at once, without using up its timeout.
    full = 0.99 * (configured if probe.heartbeat else configured - probe.timeout)
    ends = np.cumsum([run.lifetime for run in runs]).tolist()
    return [
        _Hang(at, run.silence >= full)
        for run, at in zip(runs, ends, strict=True)
        if run.outcome == "hang" and run.silence
    ]


def _awaits_confirmation(hangs: Sequence[_Hang], exposure: float, least_wait: float) -> bool:
    """Whether to go back to the configured timeout for now.

    A shortened timeout kills the very pauses that would show it to be too short. So after a few kills, or
    sooner if they come faster than before, it is lifted until a hang is confirmed or a pause has appeared.
    """
    confirmed = [index for index, hang in enumerate(hangs) if hang.confirmed]
    streak = len(hangs) - (confirmed[-1] + 1 if confirmed else 0)
    if not streak:
        return False
    times = [0.0, *(hang.at for hang in hangs)]
    last = times[-1]

    def still_waiting(kills: int) -> bool:
        return exposure - last < max(least_wait, 3 * (last - times[-1 - kills]) / kills)

    if streak >= min(_MAX_UNCONFIRMED, 2 * len(confirmed) + 1) and still_waiting(streak):
        return True
    return any(
        betainc(kills, len(hangs) - kills + 1, 1 - times[-1 - kills] / last) < _KILL_SURGE_SIGNIFICANCE
        and still_waiting(kills)
        for kills in range(1, min(streak, _MAX_UNCONFIRMED) + 1)
    )


def _pauses_may_be_killed(pauses: Pauses, runs: Sequence[Run], configured: float, probe: ProbeTask) -> bool:
    """Whether pauses reach right up to the timeout, and a longer timeout has not already failed to help."""
    if probe.heartbeat and pauses.between(_NEAR_TIMEOUT_SHARE * configured) < _MIN_PAUSES_NEAR_TIMEOUT:
        return False
    hung_anyway = sum(
        run.outcome == "hang" and run.silence * _NEAR_TIMEOUT_SHARE > configured for run in runs
    )
    return hung_anyway < _MIN_PAUSES_NEAR_TIMEOUT * (pauses.between(configured) + 1)


def _lengthen(
    false_rate: float,
    true_rate: float,
    exponent: float,
    pauses: Pauses,
    task: PolicyTask,
    probe: ProbeTask,
    costs: Costs,
) -> tuple[float, float]:
    """A longer timeout and its saving. It grows while fewer false kills save more than slow verdicts lose."""
    configured, in_force = task.configured["hang_timeout"], task.in_force["hang_timeout"]

    def downtime(timeout: float) -> float:
        return (true_rate + false_rate * (timeout / configured) ** -exponent) * (timeout + costs.recovering)

    wanted = configured * (false_rate * task.false_kill_every) ** (1 / exponent)
    furthest = max(configured, min(wanted, 2 * pauses.longest))
    choices = [_bounded(each, task, probe) for each in np.geomspace(configured, furthest, 12).tolist()[1:]]
    best = min([configured, *(each for each in choices if each > configured)], key=downtime)
    if in_force >= configured and downtime(best) > 0.9 * downtime(in_force):
        best = in_force
    return best, downtime(in_force) - downtime(best)


def _bounded(seconds: float, task: PolicyTask, probe: ProbeTask) -> float:
    """Keep a timeout within its bounds, and round it up to two digits or to a whole number of probes."""
    low, high = task.hang_timeout_bounds
    seconds = min(max(seconds, low), high)
    if probe.heartbeat:
        unit = 10.0 ** (math.floor(math.log10(seconds)) - 1)
        return min(round(math.ceil(seconds / unit - 1e-9) * unit, 9), high)
    return min(
        math.ceil((seconds - probe.timeout) / probe.interval - 1e-9) * probe.interval + probe.timeout, high
    )
