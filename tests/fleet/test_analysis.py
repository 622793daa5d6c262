import numpy as np
import pytest

from fieldwatch.fleet import Pool, analyze_pool
from fieldwatch.fleet.attribution import ReleaseCounts
from fieldwatch.tracker import History, assess, degradations

PERIODS = 60


def analysed(by_period, releases=()):
    failures, exposure = np.array(by_period, float)
    pool = Pool(
        service="api",
        time_base="uptime",
        edges=3600.0 * np.arange(len(failures) + 1),
        failures=failures,
        episodes=failures,
        episodes_with_ongoing_loops=failures,
        exposure=exposure,
        releases=releases,
    )
    return analyze_pool(pool)


def compared(seed, **releases):
    """Each release is given as its failure rate and its exposure, by period."""
    random = np.random.default_rng(seed)
    counts = []
    for name, (rate, exposure) in releases.items():
        failures = random.poisson(rate * exposure).astype(float)
        counts.append(ReleaseCounts(name, 1, int(np.argmax(exposure > 0)), failures, failures, exposure))
    return analysed(np.sum([[each.failures, each.exposure] for each in counts], axis=0), counts).releases


def between(first, last, exposure):
    return exposure * ((np.arange(PERIODS) >= first) & (np.arange(PERIODS) < last))


def test_estimates_and_alarms_are_those_of_one_history():
    counts = np.random.default_rng(1).poisson([5] * 50 + [25] * 10)
    history = History.from_counts(counts, np.full(PERIODS, 100.0))
    verdicts = analysed([counts, history.gaps]).analysis.result
    estimate = assess(history)
    assert (verdicts.mttf, verdicts.trend, verdicts.degraded) == (estimate.mttf, "worsening", True)
    assert [alarm.failure for alarm in verdicts.alarms] == [alarm.failure for alarm in degradations(history)]
    assert verdicts.alarms[-1].since_date.timestamp() == 50 * 3600


def test_failures_in_periods_without_exposure_are_kept():
    history = analysed([[1, 2, 0, 4, 8], [0, 5, 0, 7, 0]]).analysis.record.history
    assert (history.counts.tolist(), history.gaps.tolist()) == ([3, 12], [5, 7])


def test_no_exposure_at_all_gives_no_estimate():
    result = analysed([[0, 3], [0, 0]])
    verdicts = result.analysis.result
    assert (verdicts.failures, verdicts.mttf, result.average_intensity) == (3, None, None)


def test_a_worse_canary_is_found():
    _, canary = compared(1, stable=(1, between(0, 60, 19.0)), canary=(3, between(40, 60, 1.0)))
    assert (canary.verdict, canary.compared_with, canary.side_by_side) == ("worse", "stable", True)
    assert canary.ratio_interval.low < 3 < canary.ratio_interval.high


def test_a_canary_is_not_blamed_for_trouble_that_hit_every_host():
    rate = 1 + between(40, 60, 4.0)
    _, canary = compared(2, stable=(rate, between(0, 60, 19.0)), canary=(rate, between(40, 60, 1.0)))
    assert canary.verdict == "undecided"


def test_a_release_is_not_blamed_if_it_spread_while_the_whole_fleet_got_worse():
    share, rate = np.linspace(0.05, 0.95, PERIODS), np.geomspace(1, 10, PERIODS)
    old, new = compared(3, old=(rate, 100 * (1 - share)), new=(rate, 100 * share))
    assert (new.failures / new.exposure) / (old.failures / old.exposure) > 1.7
    assert (new.verdict, new.ratio) == ("undecided", pytest.approx(1, abs=0.06))


def test_the_baseline_is_the_release_that_most_hosts_ran():
    *_, fixed = compared(
        4,
        stable=(1, between(0, 40, 20.0)),
        withdrawn=(9, between(20, 25, 1.0)),
        fixed=(0.3, between(40, 60, 20.0)),
    )
    assert (fixed.verdict, fixed.compared_with, fixed.side_by_side) == ("better", "stable", False)


def test_a_release_is_not_compared_with_an_unnamed_past():
    _, named = compared(5, **{"": (1, between(0, 40, 20.0)), "2.0": (9, between(40, 60, 20.0))})
    assert (named.verdict, named.ratio, named.compared_with) == (None, None, None)
