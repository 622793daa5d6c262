from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.domain.records import Clocks, Totals
from fieldwatch.domain.snapshot import ServiceSnapshot, Snapshot
from fieldwatch.exporters.exposition import Exposition

SERVICES = st.dictionaries(st.sampled_from("abc"), st.tuples(st.booleans(), st.integers(0, 2)))


def service(name, up, crashes):
    totals = Totals(Clocks(crashes), {"failures": {"crash": crashes}}, None, False)
    return ServiceSnapshot(name, "running" if up else "down", up, "uptime", totals, None)


@given(st.lists(SERVICES, max_size=6))
def test_caching_never_changes_what_a_scrape_returns(states):
    cached = Exposition()

    for state in states:
        snapshot = Snapshot(tuple(service(name, *values) for name, values in state.items()))
        assert cached.render(snapshot) == Exposition().render(snapshot)
