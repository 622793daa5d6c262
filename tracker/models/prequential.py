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
from .sample import Sample, Spells
from .u_plot import UPlot, u_plot

REFITS = 24
# A long history is refitted less often: its fits barely move, and each costs a pass over the data.
_MOST_TERMS, _FEWEST_REFITS = 500_000, 3
FEWEST_TO_LEARN_FROM = 5
FEWEST_FORECASTS = 5
# Each forecast gives this weight to the constant rate. Otherwise one "no faults are left" followed by a
# failure would score minus infinity, whatever else the model got right.
HEDGE = 0.01

Progress = Callable[[int, int], None]
"""Called with the steps done and the steps in all."""


@dataclass(frozen=True, eq=False)
class Prequential:
    forecasts: int
    log_likelihood: float
    gain: float
    """Nats a forecast above the constant rate's; the same in any unit of time."""
    u_plot: UPlot


def score_forecasts(
    history: History, names: Sequence[str], refits: int = REFITS, progress: Progress | None = None
) -> dict[str, Prequential]:
    """Each model's record on the same gaps or periods; empty where the history is too short.

    The models are fitted at most `refits` times, and each fit forecasts until the next.
    """
    edges = _refit_points(history, refits)
    if not edges:
        return {}
    whole = Sample(history)
    blocks: dict[str, list[Floats]] = {name: [] for name in ("constant", *names)}
    for done, (first, stop) in enumerate(pairwise(edges), start=1):
        fitter = Fitter(_prefix(history, first))
        constant = fitter.outcome("constant").best
        assert constant, "every refit follows a failure and some running time"
        baseline = _forecast(constant.curve, whole, first, stop)
        made: dict[Solution, Floats] = {}  # Models at the same limit make the same forecasts.
        for name, scored in blocks.items():
            solution = fitter.outcome(name).best or constant
            if solution not in made:
                made[solution] = _hedged(_forecast(solution.curve, whole, first, stop), baseline)
            scored.append(made[solution])
        if progress:
            progress(done, len(edges) - 1)

    forecasts = len(history.times) - edges[0]
    records = {name: np.hstack(scored) for name, scored in blocks.items()}
    totals = {name: float(record[0].sum()) for name, record in records.items()}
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
    refits = min(refits, max(_MOST_TERMS // max(size, 1), _FEWEST_REFITS))
    news = history.gaps > 0 if history.counts is None else history.counts > 0
    learnt = int(np.searchsorted(np.cumsum(news), FEWEST_TO_LEARN_FROM)) + 1
    # Fits to the first fifth are mostly noise, and say little about which model to trust now.
    first = max(learnt, size // 5)
    if size - first < FEWEST_FORECASTS:
        return []
    if size - first <= refits:
        origins = list(range(first, size))
    else:
        origins = [first + step * (size - first) // refits for step in range(refits)]
    return [*origins, size + (history.counts is None)]  # The quiet tail is one more spell.


def _prefix(history: History, size: int) -> History:
    counts = None if history.counts is None else history.counts[:size]
    return History(history.times[:size], float(history.times[size - 1]), counts)


def _forecast(curve: Candidates, whole: Sample, first: int, stop: int) -> Floats:
    """Two rows: the log score of each outcome, and the forecast chance of a worse one."""
    spells, stretch = whole.spells, whole.unit / curve.unit
    seen, failures = spells.seen[first:stop], whole.tally.failures[first:stop]
    start, length = spells.start[first:stop] * stretch, spells.length[first:stop] * stretch
    ahead = Spells(seen, curve.sample.failures - seen, start, length, curve.sample.half_tick)
    with np.errstate(all="ignore"):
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
    score = np.logaddexp(math.log1p(-HEDGE) + forecast[0], math.log(HEDGE) + baseline[0])
    return np.array([score, (1 - HEDGE) * forecast[1] + HEDGE * baseline[1]])
