import numpy as np
import pytest

from fieldwatch.tracker.policy import Timings
from fieldwatch.tracker.policy.pauses import Pauses
from support.policies import DAY, HOUR, advised, histogram, run

REGULAR = histogram(usual={0.99: 5 * DAY, 1.01: 5 * DAY})
HEARTBEAT, POLLED = {"heartbeat": True}, {"tcp": "127.0.0.1:1"}
CONFIRMED = [run(DAY, "hang", silence=30.0)] * 10


def timeout(overall, runs=(), release=None, probe=HEARTBEAT, **more):
    timings = Timings(overall, overall if release is None else release)
    return advised("hang_timeout", runs, timings, probe=probe, **more)


def with_pauses(pauses, days=30):
    return histogram(1 + pauses, {0.99: days * DAY / 2, 1.01: days * DAY / 2})


def test_a_regular_heartbeat_may_lose_two_beats():
    advice = timeout(REGULAR, CONFIRMED)

    assert 3 <= advice.seconds < 3.5
    assert advice.observations == 10 * DAY
    assert advice.downtime_saved == pytest.approx(30 - advice.seconds)


def test_a_service_that_never_hung_is_put_at_no_risk():
    assert timeout(REGULAR, [run(10 * DAY)]).hold_off
    assert not timeout(REGULAR, CONFIRMED[:1]).hold_off


def test_it_waits_a_week_and_a_day_of_each_release():
    assert not timeout(histogram(usual={1: 6 * DAY})).enough_data
    young = timeout(REGULAR, release=histogram(usual={1: 20 * HOUR}))
    assert (young.seconds, young.enough_data) == (None, False)
    assert "of this release" in young.evidence
    assert timeout(REGULAR, release=histogram(usual={1: 30 * HOUR})).seconds < 4


def test_the_timeout_is_longer_than_a_nightly_pause():
    assert timeout(with_pauses(np.full(30, 8.0))).seconds >= 18


@pytest.mark.parametrize("exponent", [1.5, 2, 3, 5])
def test_the_stated_rate_of_false_kills_holds_under_a_power_law(exponent):
    rng, rates = np.random.default_rng(7), []
    for _ in range(20):
        pauses = Pauses(with_pauses(0.2 * (1 + rng.pareto(exponent, 1000)), days=10), None)
        rates.append(36_500 * (0.2 / (pauses.outlasted_once_in(365 * DAY) - 1)) ** exponent)
    assert np.mean(rates) < 1


def test_polling_keeps_two_probes_and_more_where_some_are_missed():
    answered = histogram(usual={0.005: 100_000})
    assert timeout(answered, probe=POLLED).seconds == 13
    assert timeout(answered | histogram([10.005]), probe=POLLED).seconds == 23


def test_bounds_hold_and_never_make_it_shorter_than_is_safe():
    assert timeout(REGULAR, policy={"hang_timeout_min": 8}).seconds == 8
    assert timeout(REGULAR, policy={"hang_timeout_min": 60}).seconds == 30
    assert timeout(REGULAR, policy={"hang_timeout_max": 2}).seconds == 30


def test_a_shortened_timeout_is_undone_at_the_first_kill_of_a_service_that_never_hung():
    runs = [run(20 * DAY, "hang", silence=3.3), run(HOUR, None)]
    assert timeout(REGULAR, runs, in_force={"hang_timeout": 3.3}).seconds == 30


def test_faster_kills_undo_the_shortening_until_a_hang_is_confirmed():
    usual, hasty = [run(DAY, "hang", silence=3.3)] * 3, [run(HOUR, "hang", silence=3.3)] * 2

    assert timeout(REGULAR, CONFIRMED + usual).seconds < 4
    assert timeout(REGULAR, CONFIRMED + usual + hasty).seconds == 30
    assert timeout(REGULAR, CONFIRMED + usual + hasty + CONFIRMED[:1]).seconds < 4
    assert timeout(REGULAR, CONFIRMED + usual * 8).seconds == 30


def test_a_dismissed_hang_counts_as_a_pause():
    assert timeout(REGULAR, [run(DAY, "operator", silence=30.0)]).seconds == 60


def test_it_grows_where_long_pauses_are_killed_unless_real_hangs_cost_more():
    pauses = 3 * (1 + np.random.default_rng(1).pareto(2, 3000))
    gaps, killed = with_pauses(pauses[pauses < 28]), int((pauses >= 28).sum())

    def hanging(count):
        return [run(30 * DAY / count, "hang", silence=30.0)] * count

    advice = timeout(gaps, hanging(killed), policy={"failure_cost": 120})
    assert 40 < advice.seconds <= 62 and advice.downtime_saved > 0
    assert timeout(gaps, hanging(20 * killed)).seconds == 30


def test_a_steady_long_pause_does_not_make_real_hangs_look_false():
    assert timeout(with_pauses(np.full(30, 19.0)), CONFIRMED).seconds == 30
    close = with_pauses(np.full(30, 27.0))
    assert timeout(close, CONFIRMED).seconds > 30
    assert timeout(close, CONFIRMED + [run(DAY, "hang", silence=56.0)] * 4).seconds == 30


def test_a_lengthened_timeout_stays_while_pauses_need_it():
    assert timeout(with_pauses(np.full(5, 40.0)), in_force={"hang_timeout": 60.0}).seconds == 60
    assert timeout(REGULAR, in_force={"hang_timeout": 60.0}).seconds < 30
