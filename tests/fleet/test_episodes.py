"""Crash loops and shared outages, on twenty hosts of which half run release 0.1."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.fleet import QueryApi, Scope, analyze_pool, pool_services
from fieldwatch.fleet.episodes import find_episodes
from fieldwatch.fleet.timing import FailureSpans
from support.backfill import DAY, HOUR, SERVERS, START, host, serving, upgraded

HOSTS, MTTF = 20, 20 * DAY
ROLLOUT, END = START + 20 * DAY, START + 21 * DAY
# The usual failures: one a day in the fleet, each on another host.
USUAL = [(number, START + (number + 0.3 + 0.4 * (number % 3) / 2) * DAY) for number in range(HOSTS)]
TEN_TIMES_AS_OFTEN = [(3 * number, ROLLOUT + (number + 1) * MTTF / HOSTS / 10) for number in range(5)]


def fleet(service, failures, loops=(), interval=HOUR // 2):
    """`failures` are a host's number and a time. `loops` also have a length, with a crash every 10 s."""
    for number in range(HOSTS):
        times = np.arange(START + number * interval // HOSTS, END + 1, interval)
        own_loops = [(start, length) for each, start, length in loops if each == number]
        onsets = [time for each, time in failures if each == number] + [start for start, _ in own_loops]
        repeats = [time for start, length in own_loops for time in np.arange(start + 10, start + length, 10)]
        begun, repeated = (
            np.bincount(np.searchsorted(times, each), minlength=len(times))[: len(times)]
            for each in (onsets, repeats)
        )
        releases = np.where(times > ROLLOUT, "2", "1")
        scrapes = host(service, f"h{number}", times, begun + repeated, kinds=("crash",), releases=releases)
        del scrapes.clocks["cpu_seconds_total"]
        yield upgraded(scrapes, begun) if number % 2 else scrapes


def outage(start, length=300):
    return [(number, start + 7 * number, length) for number in range(HOSTS)]


def all_scrapes():
    yield from fleet("bad-after-outage", USUAL + TEN_TIMES_AS_OFTEN, outage(START + 12 * DAY - 200))
    yield from fleet("innocent", USUAL, outage(ROLLOUT + 9 * HOUR, 2 * HOUR))
    yield from fleet("looping", USUAL, outage(END - 2 * HOUR, 3 * HOUR))
    yield from fleet("broken", USUAL, outage(ROLLOUT + HOUR, DAY))


@pytest.fixture(scope="module", params=SERVERS)
def analysed(request, tmp_path_factory):
    with serving(request.param, tmp_path_factory.mktemp("episodes"), all_scrapes()) as server:

        def analyse(service, end=END, **scope):
            (pool,) = pool_services(
                QueryApi(server.url), Scope(start=START, end=end, services=(service,), **scope)
            )
            return analyze_pool(pool)

        yield analyse


def test_a_bad_release_after_a_shared_outage_is_worse_within_five_failures(analysed):
    fleet = analysed("bad-after-outage", end=TEN_TIMES_AS_OFTEN[-1][1] + HOUR)
    old, new = fleet.releases
    assert (old.failures, old.episodes, new.failures, new.episodes) == (20 + 20 * 30, 21, 5, 5)
    assert new.verdict == "worse"
    assert [each.hosts for each in fleet.pool.outages] == [HOSTS]


def test_a_release_is_not_blamed_for_a_shared_outage(analysed):
    fleet = analysed("innocent")
    verdicts = fleet.analysis.result
    assert (verdicts.failures, verdicts.episodes, verdicts.loop_failures) == (20 + 20 * 720, 21, 0)
    assert (fleet.releases[-1].verdict, verdicts.trend, verdicts.alarms) == ("undecided", "steady", [])
    assert verdicts.mttf_interval.low < MTTF < verdicts.mttf_interval.high
    assert fleet.outliers == []


def test_a_loop_that_goes_on_shows_at_once_but_is_one_episode(analysed):
    fleet = analysed("looping")
    verdicts = fleet.analysis.result
    assert verdicts.episodes == 21
    # On release 0.1, a loop's first failure is not known to belong to it if a scrape shows it alone.
    assert verdicts.loop_failures == pytest.approx(verdicts.failures - 20, abs=HOSTS / 2)
    assert fleet.releases[-1].verdict == "undecided"
    assert verdicts.degraded and verdicts.mttf < MTTF / 1000
    assert "A crash loop still goes on, on 20 hosts" in fleet.pool.notes[0]


@pytest.mark.parametrize("hours", [4, 24])
def test_a_release_that_does_little_but_loop_is_worse(analysed, hours):
    new = analysed("broken", end=ROLLOUT + hours * HOUR).releases[-1]
    assert (new.episodes, new.verdict) == (1, "worse")


def test_an_excluded_outage_leaves_the_usual_failures(analysed):
    fleet = analysed("innocent", exclusions=((ROLLOUT + 9 * HOUR - 1, ROLLOUT + 11.1 * HOUR),))
    assert (fleet.analysis.result.failures, fleet.pool.outages) == (20, [])


def episodes_of(hosts, host_numbers, times, days=30):
    """Failures at known minutes, in periods of six hours."""
    cells, counts = np.unique(np.array([host_numbers, times // 60], int), axis=1, return_counts=True)
    starts, edges = 60.0 * cells[1], np.arange(0, days * DAY + 1, 6 * HOUR, dtype=float)
    spans = FailureSpans(
        cells[0], cells[1] // 360, starts, starts + 60, counts.astype(float), np.full(len(counts), np.nan)
    )
    return find_episodes(spans, edges, hosts * np.diff(edges), 15)


def independent(random, hosts, start, end, mttf=MTTF):
    count = random.poisson(hosts * (end - start) / mttf)
    return np.array([random.integers(hosts, size=count), random.uniform(start, end, count)])


@given(
    st.sampled_from([3, 20, 500, 10_000]),
    st.sampled_from([1, 10, 100]),
    st.integers(2, 100),
    st.integers(0, 99),
)
def test_a_lasting_rise_is_not_taken_for_an_outage(hosts, factor, hours, seed):
    random, rise = np.random.default_rng(seed), 30 * DAY - hours * HOUR
    before, after = (
        independent(random, hosts, 0, rise),
        independent(random, hosts, rise, 30 * DAY, MTTF / factor),
    )
    episodes = episodes_of(hosts, *np.hstack((before, after)))
    assert episodes.in_fleet.sum() >= episodes.on_host.sum() - 5


def test_an_outage_of_one_rack_in_a_large_fleet_counts_once_and_the_usual_failures_stay():
    usual = independent(np.random.default_rng(1), 10_000, 0, 30 * DAY)
    rack = np.array([np.arange(40), 9 * DAY + np.arange(40)])
    with_outage, without = episodes_of(10_000, *np.hstack((usual, rack))), episodes_of(10_000, *usual)
    assert (len(with_outage.outages), without.outages) == (1, [])
    assert with_outage.in_fleet.sum() == pytest.approx(without.in_fleet.sum() + 1, abs=5)


def test_a_service_that_always_fails_every_few_minutes_is_not_one_long_loop():
    failures = independent(np.random.default_rng(2), 5, 0, 2 * DAY, mttf=300)
    assert episodes_of(5, *failures, days=2).in_fleet.sum() == pytest.approx(failures.shape[1], rel=0.05)
