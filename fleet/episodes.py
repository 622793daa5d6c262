"""Count a fleet's episodes: a crash loop on one host is one, and so is an outage that many hosts share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from ..domain.episodes import MAX_JOINING_GAP, MIN_LOOP_FAILURES, USUAL_GAP_SHARE, loop_goes_on
from ..tracker.history import Floats, History, Indices
from .timing import FailureSpans

# Seconds in which an outage may reach its hosts. Failures that spread more slowly are a raised rate.
_ONSET_WINDOWS = (900.0, 3600.0)
# The rates before and after an onset are measured over this many windows: enough to be stable, yet local.
_BACKGROUND_WINDOWS = 4
# An outage is at least this many times the background. In a large fleet, far less would be significant.
_MIN_OUTAGE_FACTOR = 5
_FALSE_OUTAGE_CHANCE = 0.001  # of finding any outage among independent failures


@dataclass(frozen=True)
class SharedOutage:
    """Episodes that began on several hosts at once."""

    start: float
    """Unix seconds. The episodes began between this and `end`."""
    end: float
    hosts: int


@dataclass(frozen=True)
class Episodes:
    """The episodes of one service. Each array has an entry for each of `spans`."""

    spans: FailureSpans
    on_host: Floats
    """The episodes that begin in the span, as its own host counts them."""
    in_fleet: Floats
    """The same, but the hosts of a shared outage divide its one episode between them."""
    looping: NDArray[np.bool_]
    """The span belongs to a crash loop that still goes on at the end."""
    outages: list[SharedOutage]

    @property
    def loop_seconds(self) -> Floats:
        """The length of each span that lies wholly inside an episode."""
        return (self.spans.end - self.spans.start) * (self.on_host == 0)


def find_episodes(
    spans: FailureSpans, edges: Floats, host_seconds: Floats, scrape_interval: float
) -> Episodes:
    """Group failures into episodes. `edges` and `scrape_interval` are in seconds.

    A host's own count is used where it was read. Elsewhere, the rule of domain/episodes.py is applied to
    failures that are taken to be evenly spread over their span.
    """
    if len(spans) == 0:
        return Episodes(spans, spans.failures, spans.failures, np.zeros(0, np.bool_), [])
    unusually_short = USUAL_GAP_SHARE / _usual_rate(spans, host_seconds)
    joining_gap = min(MAX_JOINING_GAP, unusually_short)
    inner_gaps = (spans.end - spans.start) / spans.failures
    outer_gaps = spans.start[1:] - spans.end[:-1] + (inner_gaps[1:] + inner_gaps[:-1]) / 2
    continues = np.append(False, (np.diff(spans.host) == 0) & (outer_gaps <= joining_gap))
    # A long gap in the scrapes hides how close a burst's failures were, so there their number decides.
    burst = (spans.failures >= MIN_LOOP_FAILURES) & (inner_gaps <= unusually_short)
    by_rule = np.where(burst | (inner_gaps <= joining_gap), 1, spans.failures) - continues
    on_host = np.where(np.isnan(spans.reported_episodes), by_rule, spans.reported_episodes)
    in_fleet, outages = _merge_outages(spans, on_host, edges[0], edges[-1], scrape_interval)
    return Episodes(
        spans, on_host, in_fleet, _ongoing_loops(spans, on_host, edges[-1], scrape_interval), outages
    )


def _usual_rate(spans: FailureSpans, host_seconds: Floats) -> float:
    """The failures per second of one host, by two measures that a crash loop barely moves.

    The median over periods is zero where failures are rare. The count of hosts and periods with failures
    is too low where they are frequent.
    """
    present = host_seconds > 0
    failures = np.bincount(spans.period, spans.failures, len(host_seconds))
    # Weighted by time, since the periods at the end are many and short.
    rates, weights = failures[present] / host_seconds[present], host_seconds[present]
    order = np.argsort(rates)
    median = rates[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]
    failing = len(np.unique(spans.host * len(host_seconds) + spans.period))
    return max(float(median), failing / float(weights.sum()))


def _ongoing_loops(
    spans: FailureSpans, on_host: Floats, now: float, scrape_interval: float
) -> NDArray[np.bool_]:
    looping = np.zeros(len(spans), np.bool_)
    begins = (on_host > 0) | np.append(True, np.diff(spans.host) != 0)
    firsts = np.maximum.accumulate(np.where(begins, np.arange(len(spans)), 0))
    lasts = np.flatnonzero(np.append(np.diff(spans.host) != 0, True))
    # The newest failures may be one scrape away.
    quiet = now - spans.end - scrape_interval
    for last in lasts[quiet[lasts] <= MAX_JOINING_GAP].tolist():
        loop = slice(firsts[last], last + 1)
        failures = round(spans.failures[loop].sum() - max(on_host[loop].sum() - 1, 0))
        length = float(spans.end[last] - spans.start[loop.start])
        looping[loop] = failures >= MIN_LOOP_FAILURES and loop_goes_on(failures, length, float(quiet[last]))
    return looping


def _merge_outages(
    spans: FailureSpans, on_host: Floats, start: float, end: float, scrape_interval: float
) -> tuple[Floats, list[SharedOutage]]:
    """Find the short times in which far more episodes began than both before and after, and count each once.

    The rate afterwards tells an outage from the start of a lasting rise, such as a bad release.
    """
    lengths = spans.end - spans.start
    timed = np.flatnonzero((on_host > 0) & (lengths <= max(_ONSET_WINDOWS[-1], 2 * scrape_interval)))
    timed = timed[np.argsort(spans.end[timed], kind="stable")]
    ends, running_total = spans.end[timed], np.append(0, np.cumsum(on_host[timed]))
    begun_by = _cumulative_episodes(spans, on_host)
    firsts = np.unique(ends, return_index=True)[1]
    opens = spans.start[timed[firsts]]

    candidates: list[tuple[float, int, int, float]] = []
    for window in _ONSET_WINDOWS:
        # Hosts are scraped at different times, so one instant can fall in two consecutive spans.
        widths = np.maximum(window, 2 * lengths[timed[firsts]])
        stops = np.searchsorted(ends, opens + widths, side="right")
        closes, counts = ends[stops - 1], running_total[stops] - running_total[firsts]
        earlier = np.maximum(opens - _BACKGROUND_WINDOWS * widths, start)
        later = np.minimum(closes + _BACKGROUND_WINDOWS * widths, end)
        rates = np.array(
            [
                (np.interp(opens, *begun_by) - np.interp(earlier, *begun_by))
                / np.maximum(opens - earlier, 1),
                (np.interp(later, *begun_by) - np.interp(closes, *begun_by)) / np.maximum(later - closes, 1),
                (on_host.sum() - counts + 1) / (end - start),
            ]
        )
        expected = rates.max(axis=0) * (closes - opens)
        unlikely = gammainc(counts, expected) * (end - start) / widths < _FALSE_OUTAGE_CHANCE
        # Until the calm after it is seen, only the most sudden onset is taken for an outage.
        settled = (later - closes >= widths) | (window == _ONSET_WINDOWS[0])
        # With too little time around it, there is nothing to tell an outage from.
        comparable = (opens - earlier) + (later - closes) >= widths
        found = unlikely & settled & comparable & (counts >= _MIN_OUTAGE_FACTOR * expected)
        candidates += zip(*(each[found].tolist() for each in (counts, firsts, stops, expected)), strict=True)

    in_fleet, taken, outages = on_host.copy(), np.zeros(len(timed), np.bool_), list[SharedOutage]()
    for count, first, stop, background in sorted(candidates, reverse=True):
        members = timed[first:stop]
        if taken[first:stop].any() or (hosts := len(np.unique(spans.host[members]))) < 2:
            continue
        taken[first:stop] = True
        in_fleet[members] *= (1 + int(background)) / count
        outages.append(SharedOutage(float(spans.start[members].min()), float(ends[stop - 1]), hosts))
    return in_fleet, sorted(outages, key=lambda outage: outage.start)


def _cumulative_episodes(spans: FailureSpans, episodes: Floats) -> tuple[Floats, Floats]:
    """Times, and the episodes begun by each, if those of a span are spread evenly over it."""
    times, places = np.unique(np.concatenate((spans.start, spans.end)), return_inverse=True)
    rates = episodes / (spans.end - spans.start)
    slopes = np.cumsum(np.bincount(places, np.concatenate((rates, -rates))))
    return times, np.append(0, np.cumsum(slopes[:-1] * np.diff(times)))


def counted_history(episodes: Floats, exposure: Floats) -> tuple[History, Indices]:
    """Build a history from counts by period, and say with which period each of its entries ends.

    The episodes of a period without exposure go to the next that has some, or else to the last.
    """
    # Rounding the running total keeps an outage that two periods share.
    whole = np.diff(np.floor(np.cumsum(np.maximum(episodes, 0)) + 0.5), prepend=0)
    kept = np.flatnonzero(exposure > 0)
    if len(kept) == 0:
        return History.from_times(np.zeros(int(whole.sum()))), kept
    return History.from_counts(np.add.reduceat(whole, np.append(0, kept[:-1] + 1)), exposure[kept]), kept
