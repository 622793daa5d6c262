import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.fleet.outliers import HostCounts, find_outliers
from fieldwatch.tracker.dispersion import neighbour_dispersion


def host_counts(number, count, exposure, expected, dispersion=1.0):
    counts = {"failures": int(count), "episodes": int(count)}
    return HostCounts(name=str(number), **counts, exposure=exposure, expected=expected, dispersion=dispersion)


def named(failures, exposures):
    rate = sum(failures) / (sum(exposures) or 1)
    hosts = [
        host_counts(number, count, exposure, rate * exposure)
        for number, (count, exposure) in enumerate(zip(failures, exposures, strict=True))
    ]
    return sorted(int(outlier.host) for outlier in find_outliers(hosts))


@pytest.mark.parametrize("burst", [1, 3])
@pytest.mark.parametrize(("hosts", "mean"), [(10, 2), (100, 20), (2000, 0.05), (2000, 2)])
def test_equal_hosts_are_seldom_named_however_many_and_however_bursty(hosts, mean, burst):
    random, fleets = np.random.default_rng(hosts + burst), 100

    def any_named():
        exposures = random.uniform(0.1, 1.9, hosts)
        bursts = random.poisson(mean * exposures / burst)
        further = random.negative_binomial(np.maximum(bursts, 1), 1 / burst) * (bursts > 0)
        return bool(named((bursts + further).tolist(), exposures.tolist()))

    assert sum(any_named() for _ in range(fleets)) <= 0.05 * fleets


@pytest.mark.parametrize(("hosts", "bad"), [(2, 1), (12, 2), (200, 20), (5000, 3)])
def test_bad_hosts_are_named_and_do_not_hide_each_other(hosts, bad):
    failures = np.random.default_rng(hosts).poisson(np.where(np.arange(hosts) < bad, 60, 3))
    assert named(failures, np.ones(hosts)) == list(range(bad))


def named_by_period(counts):
    totals, lengths = counts.sum(axis=1), np.ones(counts.shape[1])
    hosts = [
        host_counts(number, total, 1.0, totals.mean(), neighbour_dispersion(own, lengths))
        for number, (total, own) in enumerate(zip(totals, counts, strict=True))
    ]
    return [int(outlier.host) for outlier in find_outliers(hosts)]


def test_a_few_long_bursts_name_no_host():
    random = np.random.default_rng(1)
    fleets = random.geometric(0.1, (200, 20, 40)) * (random.random((200, 20, 40)) < 3 / 800)
    assert np.mean([bool(named_by_period(counts)) for counts in fleets]) <= 0.02


def test_a_burst_far_beyond_what_the_other_hosts_show_is_named():
    counts = np.random.default_rng(2).poisson(1 / 40, (20, 40))
    counts[7, 20] = 100
    assert named_by_period(counts) == [7]


def test_a_host_that_ran_longer_may_fail_more():
    assert named([300, *[3] * 50], [100, *[1] * 50]) == []


@given(st.lists(st.tuples(st.integers(0, 10**6), st.just(0.0) | st.floats(1e-3, 1e9)), max_size=12))
def test_the_best_host_is_never_named(hosts):
    failures, exposures = [count for count, _ in hosts], [exposure for _, exposure in hosts]
    rates = [count / exposure for count, exposure in hosts if exposure]
    assert all(failures[number] / exposures[number] > min(rates) for number in named(failures, exposures))
