import numpy as np
import pytest

from fieldwatch.domain.assessments import RateEstimate
from fieldwatch.domain.refits import RefitTask
from fieldwatch.store.connections import open_for_reading
from fieldwatch.tracker.assessment import assess_service
from fieldwatch.tracker.policy import advise_checkpoints
from support.policies import DAY, task
from support.records import ServiceRecord


@pytest.mark.parametrize("cost", [1e-5, 1, 600, 2 * DAY])
def test_the_interval_makes_the_expected_running_time_least(cost):
    intervals = np.geomspace(0.1, 10 * DAY, 100_000)
    best = intervals[(np.expm1((intervals + cost) / DAY) / intervals).argmin()]
    estimate = RateEstimate(10, 10 * DAY, None, None, None, DAY, DAY / 2, 2 * DAY, "steady")

    assert advise_checkpoints(estimate, cost).seconds == pytest.approx(best, rel=0.01)


def test_only_failures_that_lose_state_count(tmp_path):
    record = ServiceRecord(tmp_path)
    record.start("1")

    def advice():
        with open_for_reading(record.database) as db:
            request = RefitTask("uptime", None, 0.1, task(policy={"checkpoint_cost": 10}))
            return assess_service(db, "api", request).advice.settings["checkpoint_interval"]

    record.fail_after([60] * 20, "error")
    assert (advice().seconds, advice().enough_data) == (None, False)
    record.fail_after([DAY] * 20)
    assert advice().seconds == pytest.approx((2 * 10 * DAY) ** 0.5, rel=0.1)
