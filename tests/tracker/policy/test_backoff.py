import numpy as np
import pytest

from fieldwatch.agent.service.restart_policy import RestartPolicy, backoff
from fieldwatch.tracker.policy import advise
from support.policies import DAY, NO_TIMINGS, advised, failed_start, run, task

DEFAULTS = RestartPolicy("always", 0.5, 30, 10, None, 10)


def outages(lengths, policy=DEFAULTS):
    """Runs as the lifecycle would have made them."""
    runs = [run(DAY)]
    for length in lengths:
        attempts = now = 0
        while (now := now + (wait := backoff(policy, attempts, 0.5))) < length:
            runs.append(failed_start(wait))
            now, attempts = now + 0.3, attempts + 1
        runs.append(run(DAY, waited=wait))
    return runs


def spread(median, count=40):
    return median * np.random.default_rng(3).lognormal(0, 0.8, count)


def longest_wait(runs, **more):
    return advised("backoff_max", runs, **more)


def test_short_outages_get_a_shorter_backoff_that_saves_what_it_says():
    before = outages(lengths := spread(20))
    advice = advise(before, NO_TIMINGS, task()).settings
    first, longest = advice["backoff_initial"], advice["backoff_max"]
    after = outages(lengths, RestartPolicy("always", first.seconds, longest.seconds, 10, None, 10))

    def downtime(runs):
        return sum(each.waited + (each.lifetime < 1) * each.lifetime for each in runs)

    assert longest.seconds < 10
    assert longest.downtime_saved == pytest.approx((downtime(before) - downtime(after)) / 41, rel=0.3)
    assert (
        longest_wait(
            after, in_force={"backoff_initial": first.seconds, "backoff_max": longest.seconds}
        ).seconds
        == longest.seconds
    )


def test_very_long_outages_get_fewer_restarts():
    assert longest_wait(outages(spread(40_000, 10))).seconds > 30


def test_few_outages_give_no_advice():
    assert not longest_wait(outages(spread(20, 7))).enough_data


def test_bounds_hold_and_giving_up_is_never_brought_forward():
    runs = outages(spread(20))
    assert longest_wait(runs, policy={"backoff_min": 9}).seconds >= 9
    assert longest_wait(runs, restart={"give_up_after": 20}).seconds == 30


def test_it_stays_above_a_rest_that_the_service_may_need():
    assert longest_wait(outages([20] * 20)).seconds >= 14.4


def test_an_outage_far_longer_than_the_others_withdraws_the_advice():
    assert not longest_wait(outages(spread(20)) + [failed_start(4)] * 60).enough_data


@pytest.mark.parametrize(
    ("runs", "verdict", "share"),
    [
        ([run(DAY, None)], None, None),
        (outages([0]), None, 1.0),
        (outages([0] * 9 + [1800]), True, 0.9),
        (outages([100] * 9 + [0]), False, 0.1),
        (outages([0] * 9) + [failed_start(1)] * 5, False, 0.9),
    ],
)
def test_the_advice_says_whether_restarts_help(runs, verdict, share):
    advice = advise(runs, NO_TIMINGS, task())
    assert (advice.restarts_help, advice.cure_rate) == (verdict, share)
