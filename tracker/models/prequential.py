"""Scores models by the forecasts they would have made, each from the failures before it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import gammaln, pdtrc, xlogy

from ..history import Floats, History
from .contract import Candidates
from .fitter import Fitter, Solution
from .sample import Sample, Segments
from .u_plot import UPlot, u_plot

REFITS = 24  # more refits barely change a ranking, and each fits every model
# A long history is refitted less often: its fits barely move, and each costs a pass over the data.
_MAX_TERMS, _MIN_REFITS = 500_000, 3
_MAX_TAIL_PIECES = 4  # each piece of a quiet tail costs one more refit
_MIN_TO_LEARN_FROM = 5  # failures: more than any model has parameters
_MIN_FORECASTS = 5  # a ranking on fewer would be luck, so AIC decides
# Each forecast gives this weight to the constant rate. Otherwise one "no faults are left" followed by a
# failure would score minus infinity, whatever else the model got right.
_CONSTANT_RATE_WEIGHT = 0.01

Progress = Callable[[int, int], None]
"""Called with the steps done and the steps in all."""


@dataclass(frozen=True, eq=False)
class Prequential:
    """How well a model would have forecast the history."""

    forecasts: int
    log_likelihood: float
    gain: float
    """Nats a forecast above the constant rate's; the same in any unit of time."""
    u_plot: UPlot


@dataclass(frozen=True, eq=False)
class _Refit:
    """One refit, on `past`, and the segments of `whole` that it forecasts."""

    past: History
    whole: Sample
    first: int
    stop: int

    def forecast(self, curve: Candidates) -> Floats:
        made = _forecast(curve, self.whole, self.first, self.stop)
        if self.past.quiet > 0:  # That much of the quiet tail was already known.
            made[0] -= _forecast(curve, curve.sample, self.first, self.stop)[0]
        return made


def score_forecasts(
    history: History, names: Sequence[str], refits: int = REFITS, progress: Progress | None = None
) -> dict[str, Prequential]:
    """Each model's scores on the same gaps or periods; empty where the history is too short.

    The models are fitted at most `refits` times, and a few more during a long quiet tail. Each fit
    forecasts until the next.
    """
    edges = _refit_points(history, refits)
    if not edges:
        return {}
    rounds = _rounds(history, edges)
    blocks: dict[str, list[Floats]] = {name: [] for name in ("constant", *names)}
    for done, refit in enumerate(rounds, start=1):
        fitter = Fitter(refit.past)
        constant = fitter.outcome("constant").best
        if constant is None:
            return {}
        baseline = refit.forecast(constant.curve)
        made: dict[Solution, Floats] = {}  # Models at the same limit make the same forecasts.
        for name, scored in blocks.items():
            solution = fitter.outcome(name).best or constant
            if solution not in made:
                made[solution] = _hedged(refit.forecast(solution.curve), baseline)
            scored.append(made[solution])
        if progress:
            progress(done, len(rounds))

    forecasts = len(history.times) - edges[0]
    records = {name: np.hstack(scored) for name, scored in blocks.items()}
    totals = {name: float(record[0].sum()) for name, record in records.items()}
    if not math.isfinite(totals["constant"]):  # Times span more than a float can hold.
        return {}
    return {
        name: Prequential(
            forecasts,
            totals[name],
            (totals[name] - totals["constant"]) / forecasts,
            u_plot(records[name][1, :forecasts]),
        )
        for name in names
    }


def _refit_points(history: History, refits: int) -> list[int]:
    """How many gaps or periods each fit sees, and lastly how many there are to forecast up to."""
    if refits < 1:
        raise ValueError(f"refits must be at least 1, not {refits}")
    size = len(history.times)
    refits = min(refits, max(_MAX_TERMS // max(size, 1), _MIN_REFITS))
    news = history.gaps > 0 if history.counts is None else history.counts > 0
    learnt = int(np.searchsorted(np.cumsum(news), _MIN_TO_LEARN_FROM)) + 1
    # Fits to the first fifth are mostly noise, and say little about which model to trust now.
    first = max(learnt, size // 5)
    if size - first < _MIN_FORECASTS:
        return []
    if size - first <= refits:
        origins = list(range(first, size))
    else:
        origins = [first + step * (size - first) // refits for step in range(refits)]
    return [*origins, size + (history.counts is None)]  # The quiet tail is one more segment.


def _rounds(history: History, edges: list[int]) -> list[_Refit]:
    size = len(history.times)
    stages = [History(history.times, end, history.counts) for end in _tail_stops(history)]
    whole = Sample(stages[0])
    rounds = [_Refit(_prefix(history, first), whole, first, stop) for first, stop in pairwise(edges)]
    return rounds + [_Refit(past, Sample(later), size, size + 1) for past, later in pairwise(stages)]


def _tail_stops(history: History) -> list[float]:
    """Where forecasts of the quiet tail end: about each time it doubles the history.

    Left to one fit made before it began, a long tail would decide the ranking by luck.
    """
    last = float(history.times[-1])
    doublings = math.ceil(math.log2(history.end) - math.log2(last) - 1e-9)
    stops = np.geomspace(last, history.end, min(max(doublings, 1), _MAX_TAIL_PIECES) + 1)
    return stops[1:].tolist()


def _prefix(history: History, size: int) -> History:
    counts = None if history.counts is None else history.counts[:size]
    return History(history.times[:size], float(history.times[size - 1]), counts)


def _forecast(curve: Candidates, whole: Sample, first: int, stop: int) -> Floats:
    """Two rows: the log score of each outcome, and the forecast chance of a worse one."""
    segments, rescale = whole.segments, whole.unit / curve.unit
    seen, failures = segments.seen[first:stop], whole.terms.failures[first:stop]
    with np.errstate(all="ignore"):
        start, length = segments.start[first:stop] * rescale, segments.length[first:stop] * rescale
        ahead = Segments(seen, curve.sample.failures - seen, start, length, curve.sample.half_tick)
        log_rate, expected = (row.ravel() for row in curve.model.along(ahead, curve))
        if whole.counted:
            score = xlogy(failures, expected) - expected - gammaln(failures + 1)
            worse = pdtrc(failures, expected) + _spread(first, stop) * np.exp(score)
        else:
            score = np.where(failures > 0, log_rate - math.log(curve.unit), 0.0) - expected
            worse = -np.expm1(-expected)
    return np.array([np.where(np.isfinite(score), score, -np.inf), np.nan_to_num(worse, nan=1.0)])


def _spread(first: int, stop: int) -> Floats:
    """Evenly spread fractions that break the ties among whole counts, the same on every run."""
    return (np.arange(first, stop) * (math.sqrt(5) - 1) / 2) % 1


def _hedged(forecast: Floats, baseline: Floats) -> Floats:
    score = np.logaddexp(
        math.log1p(-_CONSTANT_RATE_WEIGHT) + forecast[0], math.log(_CONSTANT_RATE_WEIGHT) + baseline[0]
    )
    return np.array([score, (1 - _CONSTANT_RATE_WEIGHT) * forecast[1] + _CONSTANT_RATE_WEIGHT * baseline[1]])
