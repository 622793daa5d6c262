from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.fleet.periods import Periods
from fieldwatch.fleet.queries import batches

DAY = 86_400_000


@given(
    st.integers(0, 20_000 * DAY),
    st.integers(1000, 4000 * DAY) | st.integers(1000, DAY),
    st.floats(100, 3_600_000),
    st.integers(0, 100_000),
)
def test_periods_cover_the_window_and_runs_cover_the_periods(start, length, scrape_interval, hosts):
    periods = Periods.automatic(start, start + length, scrape_interval, hosts)
    assert (periods.edges[0], periods.edges[-1]) == (start, start + length)
    assert len(periods) <= 200
    assert len(periods) == 1 or min(map(periods.length, range(len(periods)))) >= scrape_interval
    runs = list(periods.runs(range(len(periods)), 7))
    assert [period for run in runs for period in run] == list(range(len(periods)))
    for run in (run for run in runs if len(run) > 1):
        (step,) = set(map(periods.length, run))
        assert len(run) <= 7
        assert periods.end(run[0]) % step == 0


def test_the_latest_periods_are_finer():
    periods = Periods.automatic(100 * DAY, 130 * DAY, 15_000, 100)
    assert (periods.length(1), periods.length(len(periods) - 2)) == (DAY // 4, DAY // 48)


def test_batches_hold_every_host_once_and_share_all_but_the_last_label():
    hosts = [(cluster, f"host-{number}.example.org") for cluster in "ab" for number in range(3000)]
    found = list(batches(hosts))
    assert sorted(host for batch in found for host in batch) == sorted(hosts)
    assert all(len({host[0] for host in batch}) == 1 and len(batch) < 2000 for batch in found)
