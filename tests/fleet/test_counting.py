"""Counts are exact on real servers, whatever happens to the hosts and their scrapes."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.fleet import FleetError, QueryApi, Scope, Speeds, analyze_pool, pool_services
from fieldwatch.fleet.periods import Periods
from fieldwatch.fleet.queries import Queries
from support.backfill import DAY, HOUR, SERVERS, START, host, serving, upgraded

END = START + 10 * DAY
HOURS = np.arange(START, END + 1, HOUR)
ODD_NAMES = ['a"b', "a\\b", "a|b", "a.b", "aXb", "[::1]:9788", "x{1}+$", "höst", "a", "aa", ""]


def at(*scrapes, length=None):
    return np.bincount(np.array(scrapes, int), minlength=length or len(HOURS))


def irregular_hosts(service, interval, scrapes, hosts, seed):
    """For each host: all its possible scrapes, those that each replica made, and where it was reset."""
    random = np.random.default_rng(seed)
    for number in range(hosts):
        times = START + round(random.uniform(0, interval / 2), 3) + interval / 2 * np.arange(2 * scrapes)
        reset_at = int(random.integers(5, len(times))) if number % 7 == 0 else None
        failed = random.poisson(3 / scrapes, len(times))
        before = int(random.integers(0, 9)), 50.0 * DAY
        whole = host(service, f"h{number}", times, failed, before=before, reset_at=reset_at, kinds=("a", "b"))
        replicas = [np.arange(len(times)) % 2 == turn for turn in range(1 + (number % 2))]
        if number % 4 > 1:
            for made in replicas:
                low, high = np.sort(random.integers(-scrapes // 2, 2.5 * scrapes, 2).clip(0))
                made[low:high] = False
        yield whole, replicas, reset_at


FLEETS = {
    "hourly": list(irregular_hosts("hourly", HOUR, 240, 100, 1)),
    "quick": list(irregular_hosts("quick", 1, 600, 16, 2)),
}


def truth(service, start, end):
    """Failures and uptime by host, added up scrape by scrape."""
    found = {}
    for whole, replicas, reset_at in FLEETS[service]:
        made = np.flatnonzero(np.any(replicas, axis=0) & (whole.times >= start) & (whole.times <= end))
        counters = np.array([sum(whole.failures.values()), whole.clocks["uptime_seconds_total"]])
        if len(made):
            rises = [
                counters[:, b] - (0 if reset_at and a < reset_at <= b else counters[:, a])
                for a, b in itertools.pairwise(made)
            ]
            found[whole.labels["instance"]] = sum(rises, np.zeros(2))
    return found


def all_scrapes():
    for fleet in FLEETS.values():
        for whole, replicas, _ in fleet:
            yield from (
                whole.only(made).labelled(replica=str(n)) for n, made in enumerate(replicas) if made.any()
            )
    yield host("late", "veteran", HOURS[100:], at(50, length=141), before=(900, 400.0 * DAY))
    yield host("gap", "away", HOURS, at(10, 100, 101, 200)).only((HOURS[50] > HOURS) | (HOURS[150] < HOURS))
    yield host("overtaken", "h", HOURS, at(10, 100, 100, 100), reset_at=100, kinds=("crash",))
    backup = host("restored", "h", HOURS, at(10, 50, 200), before=(40, 90.0 * DAY), kinds=("crash",))
    backup.failures["crash"][100:] -= 12
    backup.clocks["uptime_seconds_total"][100:] -= 30 * DAY
    yield backup
    for number in range(25):
        # Two hosts get a database with 59 more failures: within a period, and at the edge of one.
        swapped = np.arange(len(HOURS)) >= 100 + 3 * (number % 2)
        for service, added_uptime in (("older-database", 300 * DAY), ("same-age-database", 0)):
            each = host(service, f"h{number}", HOURS, at(10, 200), kinds=("crash",))
            each.failures["crash"] += 59 * swapped * (number < 2)
            each.clocks["uptime_seconds_total"] += added_uptime * swapped * (number < 2)
            yield each if added_uptime else upgraded(each, created=START - DAY + 7 * swapped * (number < 2))
    late = host("late-commit", "h", HOURS, at(105), kinds=("crash",))
    late.clocks["uptime_seconds_total"][101:105] = late.clocks["uptime_seconds_total"][100]
    yield late
    for name, target in (("one", "node"), ("two", "node"), ("mixed", "node"), ("clash", "gap")):
        yield host(target, "textfile", HOURS, at(*range(1, len(name) + 1))).labelled(exported_service=name)
    yield from (host(name, "scraped", HOURS, at(7)) for name in ("mixed", "clash"))
    for number in range(25):
        alone = host("one-counter", f"h{number}", HOURS, at(20, 120, 140, 160), kinds=("crash",))
        alone.failures["crash"][100:] -= number == 0
        yield alone
        yield replace(host("half", f"h{number}", HOURS, at(20)), **({"failures": {}} if number < 3 else {}))
        switch = 100 + number % 3
        releases = np.where((np.arange(len(HOURS)) >= switch) & (number < 22), "new", "old")
        yield host("rollout", f"h{number}", HOURS, at(switch - 1, switch, 200), releases=releases)
    old, new = (host("renamed", "h", HOURS, at(20, 150), before=(5, 9e6), reset_at=101) for _ in range(2))
    yield old.only(HOURS[101] > HOURS).labelled(pod="old")
    yield new.only(HOURS[101] <= HOURS).labelled(pod="new")
    for number, name in enumerate(ODD_NAMES):
        labels = {"service": 'odd "one".*'} | ({"instance": name} if name else {})
        yield replace(host("", "", HOURS, at(*range(1, number + 2))), labels=labels)
    for cluster, age in (("eu", 0.0), ("us", 30.0 * DAY)):
        yield host("namesakes", "localhost:9788", HOURS, at(5), before=(0, age)).labelled(cluster=cluster)
        yield host("twins", "localhost:9788", HOURS, at(5) * (age > 0)).labelled(cluster=cluster)
    objective = [("objective_mttf_seconds", {"time_base": "cpu"}, 7200)]
    for number in range(30):
        failed = {0: at(*[100] * 15), 1: at(*range(10, 235, 15))}.get(number, at())
        yield host("unlucky", f"h{number}", HOURS, failed, kinds=("crash",))
    for name in ("slow:9788", "fast-1:9788"):
        named = np.full(len(HOURS), "1")
        yield host("busy", name, HOURS, at(5), cpu=0.25, releases=named, time_base="cpu", gauges=objective)


@pytest.fixture(scope="module", params=SERVERS)
def api(request, tmp_path_factory):
    with serving(request.param, tmp_path_factory.mktemp("server"), all_scrapes()) as server:
        yield QueryApi(server.url)


def pooled(api, service, start=START, end=END, **scope):
    (pool,) = pool_services(api, Scope(start=start, end=end, services=(service,), **scope))
    return pool


def totals(pool):
    return pytest.approx([pool.failures.sum(), pool.exposure.sum()], abs=1e-3, rel=1e-10)


@pytest.mark.parametrize(
    ("service", "start", "end", "step"),
    [
        ("hourly", START - 20 * DAY, END, None),
        ("hourly", START + 1.37 * DAY, END - 2.11 * DAY, None),
        ("hourly", START, END, 7 * HOUR),
        ("hourly", START + 3 * DAY, START + 3.2 * DAY, 600),
        ("quick", START - 15 * DAY, START + 15 * DAY, None),
        ("quick", START + 100.25, START + 433.5, 60),
    ],
)
def test_resets_gaps_replicas_and_hosts_that_come_and_go(api, service, start, end, step):
    pool, expected = pooled(api, service, start, end, step=step), truth(service, start, end)
    assert {each.name: each.failures for each in pool.hosts} == {name: n for name, (n, _) in expected.items()}
    assert [each.exposure for each in pool.hosts] == pytest.approx([expected[h.name][1] for h in pool.hosts])
    assert totals(pool) == sum(expected.values()).tolist()
    assert any("counted once" in note and "replica" in note for note in pool.notes)


def test_a_host_is_named_for_failing_again_and_again_but_not_for_one_burst(api):
    assert [each.host for each in analyze_pool(pooled(api, "unlucky")).outliers] == ["h1"]


def test_failures_land_in_the_period_of_their_scrape(api):
    pool = pooled(api, "half")
    (busy,) = np.flatnonzero(pool.failures)
    assert pool.edges[busy] < HOURS[20] <= pool.edges[busy + 1]
    assert pool.exposure == pytest.approx(22 * np.diff(pool.edges.round()))


def test_a_host_brings_no_history_from_before_its_first_sample(api):
    assert totals(pooled(api, "late")) == [1, 140 * HOUR]


def test_a_gap_counts_for_failures_and_exposure_alike_or_not_at_all(api):
    assert totals(pooled(api, "gap")) == [4, 240 * HOUR]
    assert totals(pooled(api, "gap", start=HOURS[60])) == [1, 89 * HOUR]
    assert totals(pooled(api, "gap", end=HOURS[140])) == [1, 49 * HOUR]


def test_a_reset_shows_in_the_uptime_though_the_failure_counter_rose(api):
    pool = pooled(api, "overtaken")
    assert totals(pool) == [4, 240 * HOUR]
    assert pool.notes == ["Counter resets: 1"]


def test_a_restored_backup_causes_no_spike(api):
    pool = pooled(api, "restored")
    assert totals(pool) == [3, 239 * HOUR]
    assert "did not restart at zero: 1" in pool.notes[-1]


@pytest.mark.parametrize("time_base", ["uptime", "cpu"])
@pytest.mark.parametrize("service", ["older-database", "same-age-database"])
def test_another_hosts_database_adds_no_failures_and_no_exposure(api, service, time_base):
    pool = pooled(api, service, time_base=time_base)
    assert totals(pool) == [50, (25 * 240 - 2) * HOUR * (0.5 if time_base == "cpu" else 1)]
    assert "did not restart at zero: 2" in pool.notes[-1]


def test_counters_that_catch_up_after_a_failing_database_are_kept(api):
    assert totals(pooled(api, "late-commit", step=12 * HOUR)) == [1, 240 * HOUR]


def test_a_service_is_found_where_prometheus_renamed_its_label(api):
    assert [totals(pooled(api, name)) for name in ("one", "two")] == [[3, 240 * HOUR]] * 2
    assert totals(pooled(api, "mixed")) == [6, 480 * HOUR]
    with pytest.raises(FleetError, match="honor_labels"):
        pooled(api, "clash")


def test_an_exclusion_reaches_to_the_scrape_that_shows_its_failures(api):
    exclusions = ((HOURS[19] + 60, HOURS[19] + 360),)
    assert totals(pooled(api, "half", exclusions=exclusions)) == [0, 22 * 239 * HOUR]


def test_exclusions_may_overlap_and_reach_beyond_the_window(api):
    exclusions = ((START - DAY, HOURS[50]), (HOURS[40], HOURS[110]), (HOURS[230], END + DAY))
    pool = pooled(api, "rollout", exclusions=exclusions)
    assert totals(pool) == [25, 25 * 120 * HOUR]
    assert sum(release.failures.sum() for release in pool.releases) == 25


def test_a_reset_of_one_counter_does_not_hide_in_the_sum(api):
    assert totals(pooled(api, "one-counter")) == [100, 25 * 240 * HOUR]


def test_a_reset_between_two_series_of_one_host(api):
    assert totals(pooled(api, "renamed")) == [2, 240 * HOUR]


def test_exposure_does_not_count_without_a_failure_counter(api):
    pool = pooled(api, "half")
    assert totals(pool) == [22, 22 * 240 * HOUR]
    assert pool.notes[-1] == "Hosts left out for lack of fieldwatch_failures_total: 3"


def test_releases_are_told_apart_to_the_scrape(api):
    old, new = pooled(api, "rollout", step=12 * HOUR).releases
    assert [(r.name, r.hosts, r.failures.sum()) for r in (old, new)] == [("old", 25, 31), ("new", 22, 44)]
    assert new.exposure.sum() == sum(141 - number % 3 for number in range(22)) * HOUR
    assert old.exposure.sum() + new.exposure.sum() == 25 * 240 * HOUR


def test_names_stay_text(api):
    pool = pooled(api, 'odd "one".*')
    assert {each.name: each.failures for each in pool.hosts} == {n: i + 1 for i, n in enumerate(ODD_NAMES)}


@given(st.lists(st.sampled_from(ODD_NAMES), min_size=1, unique=True))
def test_a_list_of_hosts_selects_exactly_those(api, names):
    queries = Queries(api, Periods((START * 1000, END * 1000)), ("instance",))
    chosen = queries.where([("service", 'odd "one".*')]).on([(name,) for name in names])
    found = chosen.during(chosen.last("fieldwatch_uptime_seconds_total"), 0)
    assert sorted(chosen.host(series.labels)[0] for series in found) == sorted(names)


def test_two_machines_with_one_name_are_not_taken_for_replicas(api):
    for service in ("namesakes", "twins"):
        with pytest.raises(FleetError, match="--host-label cluster --host-label instance"):
            pooled(api, service)
    pool = pooled(api, "namesakes", host_labels=("cluster", "instance"))
    assert [each.name for each in pool.hosts] == ["eu/localhost:9788", "us/localhost:9788"]
    assert totals(pool) == [2, 480 * HOUR]
    assert totals(pooled(api, "namesakes", where=(("cluster", "eu"),))) == [1, 240 * HOUR]


def test_the_time_base_and_the_objective_are_the_agents_own_unless_given(api):
    own, given = pooled(api, "busy"), pooled(api, "busy", time_base="uptime")
    assert (own.time_base, own.objective, totals(own)) == ("cpu", 7200, [2, 120 * HOUR])
    assert (given.objective, totals(given)) == (None, [2, 480 * HOUR])


def test_speed_factors_scale_exposure(api):
    pool = pooled(api, "busy", time_base="cpu", speeds=Speeds({"*": 3, "slow": 0.5}))
    assert [each.exposure for each in pool.hosts] == [180 * HOUR, 30 * HOUR]
    assert totals(pool) == [2, 210 * HOUR]


def test_silence_at_the_end_of_the_window_is_reported(api):
    assert pooled(api, "late").silent_since is None
    pool = pooled(api, "late", end=END + 3 * DAY)
    assert (pool.silent_since, pool.hosts_reporting) == (END, 0)


def test_a_few_slow_scrapes_are_not_reported_as_silence(api):
    pool = pooled(api, "late", end=HOURS[102] + 0.9 * HOUR)
    assert (pool.silent_since, pool.hosts_reporting, totals(pool)) == (None, 1, [0, 2 * HOUR])


def test_more_periods_than_one_query_may_have(api):
    pool = pooled(api, "overtaken", step=75)
    assert len(pool.exposure) > 11_000
    assert totals(pool) == [4, 240 * HOUR]


def test_no_data_is_an_error(api):
    with pytest.raises(FleetError, match=r"no service 'hurly'.*did you mean hourly"):
        pooled(api, "hurly")
    with pytest.raises(FleetError, match="no fieldwatch_uses_total in this window"):
        pooled(api, "hourly", time_base="uses")


@pytest.mark.parametrize(
    ("kind", "limit"),
    [("prometheus", "--query.max-samples=2000"), ("victoria-metrics", "-search.maxPointsPerTimeseries=50")],
)
def test_queries_shrink_to_the_servers_limits(kind, limit, tmp_path):
    hosts = [host("api", f"h{n}", HOURS, at(n + 1, 200), reset_at=50 if n == 3 else None) for n in range(30)]
    with serving(kind, tmp_path, hosts, limit) as server:
        assert totals(pooled(QueryApi(server.url), "api")) == [60, 30 * 240 * HOUR]
