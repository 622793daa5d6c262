"""The page at `/`."""

import re
import urllib.error
import urllib.request

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.domain.assessments import Assessment, RateEstimate
from fieldwatch.domain.snapshot import ServiceSnapshot, Snapshot
from fieldwatch.exporters.status_page import render_status_page
from support.daemon import QUICK_RESTARTS
from support.waiting import wait_for


def test_it_needs_the_token_puts_trouble_first_and_holds_nothing_beyond_the_metrics(daemon):
    (daemon.folder / "token").write_text("s3cret")
    failing = {"command": ["false"], "restart": QUICK_RESTARTS | {"give_up_after": 4}, "objective_mttf": "1d"}
    services = {"calm": {"command": ["sleep", "99"], "release": "<script>1</script>"}, "failing": failing}
    daemon.start(services, http={"token_file": "token"}).reaches("failing", "gave-up")

    def fetch():
        request = urllib.request.Request(f"{daemon.url}/", headers={"Authorization": "Bearer s3cret"})
        with urllib.request.urlopen(request, timeout=30) as response:
            assert "default-src 'none'" in response.headers["Content-Security-Policy"]
            return response.read().decode()

    page = wait_for(lambda: "objective missed" in (page := fetch()) and page)

    with pytest.raises(urllib.error.HTTPError, match="401"):
        urllib.request.urlopen(f"{daemon.url}/", timeout=30)
    assert page.index(">failing<") < page.index(">calm<") and "2 services, 1 needs attention" in page
    assert (
        "5 failures" in page
        and "objective 1d" in page.replace("24h", "1d")
        and 'http-equiv="refresh"' in page
    )
    assert "<script" not in page and "&lt;script&gt;" in page and not re.search("https?:|src=", page)
    assert "exited with" not in page and str(daemon.folder) not in page


AMOUNTS = st.floats(1e-4, 1e11)


@given(st.lists(AMOUNTS, min_size=3, max_size=3).map(sorted), AMOUNTS, st.sampled_from(["uptime", "uses"]))
def test_the_objective_is_drawn_on_its_true_side_of_the_interval(figures, objective, base):
    low, mttf, high = figures
    estimate = RateEstimate(3, 1, 1 / mttf, 1 / high, 1 / low, mttf, low, high, "steady")
    assessment = Assessment(0, base, {base: estimate})
    service = ServiceSnapshot("api", "running", True, base, None, assessment, objective=objective)

    page = render_status_page(Snapshot((service,))).decode()

    left, width = map(float, re.search(r'"interval" x="([\d.]+)%" width="([\d.]+)%"', page).groups())
    line = float(re.search(r'"objective" x1="([\d.]+)%"', page)[1])
    assert 0 < left <= left + width < 100
    assert line <= left if objective < low else line >= left
    assert line >= left + width - 0.01 if objective > high else line <= left + width + 0.01
