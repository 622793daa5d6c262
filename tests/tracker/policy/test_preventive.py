import math

import numpy as np
import pytest

from fieldwatch.config.values import Window
from fieldwatch.tracker.policy.ageing import AgeingFit, fit_ageing
from fieldwatch.tracker.policy.lifetimes import Life
from fieldwatch.tracker.policy.outages import Costs
from fieldwatch.tracker.policy.replacement import downtime_rates
from support.policies import DAY, HOUR, advised, failed_start, run

MIB = 2**20
IN_FORCE = {"preventive_restart": 10 * HOUR}


def preventive(runs, in_force=None, **policy):
    return advised("preventive_restart", runs, in_force=in_force, policy={"failure_cost": 45} | policy)


def weibull(shape, count, seed=0):
    return DAY * np.random.default_rng(seed).weibull(shape, count)


def leaking(age, outcome, limit=DAY):
    return run(age, outcome, memory_start=100 * MIB, memory_end=int((100 + 900 * age / limit) * MIB))


WORN = [run(age) for age in weibull(6, 12)]
RESTART = run(10 * HOUR, "preventive")
LEAKED = [leaking(age, "oom", age) for age in weibull(20, 5)]


def test_the_age_is_nearly_the_best_for_the_true_lifetimes():
    ages = np.linspace(0, 2 * DAY, 2000)[1:]
    survival = np.exp(-((ages / DAY) ** 3))
    rates = (50 * (1 - survival) + 5 * survival) / (survival.cumsum() * ages[0])

    advice = preventive([run(age) for age in weibull(3, 500)])

    assert np.interp(advice.seconds, ages, rates) < 1.03 * rates.min()
    assert advice.downtime_saved == pytest.approx((rates[-1] - rates.min()) * DAY, rel=0.1)


def test_censoring_and_late_entry_do_not_bias_the_fit():
    entries = np.random.default_rng(1).uniform(0, 0.6 * DAY, 1500)
    lives = [
        Life(entered, min(age, 0.9 * DAY), age < 0.9 * DAY)
        for entered, age in zip(entries, weibull(3, 1500), strict=True)
        if age > entered
    ]
    ageing_fit = fit_ageing(lives)

    assert ageing_fit.shape == pytest.approx(3, rel=0.15)
    assert np.interp(0.8 * DAY, ageing_fit.ages, ageing_fit.survival) == pytest.approx(
        np.exp(-(0.8**3)), abs=0.03
    )


def test_late_entry_is_not_taken_for_ageing():
    adopted = [run(age, entered_at_age=5 * DAY) for age in weibull(1, 40)]
    assert preventive(adopted).seconds is None


@pytest.mark.parametrize("shape", [0.6, 1])
def test_a_service_that_does_not_age_is_left_alone_however_often_we_look(shape):
    records = [[run(age) for age in weibull(shape, 40, seed)] for seed in range(20)]
    begun = [any(preventive(runs[:count]).seconds for count in range(5, 41)) for runs in records]
    assert sum(begun) <= 1


def test_chance_alone_does_not_raise_the_odds_for_ageing():
    rng = np.random.default_rng(3)
    odds = [fit_ageing([Life(0, age, True) for age in rng.exponential(DAY, 4)]).odds for _ in range(1000)]
    assert np.mean(odds) < 1


def test_a_run_of_bad_luck_counts_for_less_after_a_long_record():
    streak = [run(40 * DAY), *(run(age) for age in np.linspace(0.75 * DAY, 1.25 * DAY, 8))]
    by_chance = [run(age) for age in 10 * weibull(1, 200)]

    assert preventive(streak).seconds
    assert preventive([*by_chance, *streak]).seconds is None


def test_a_crash_loop_is_not_ageing():
    assert not preventive([failed_start(30)] * 200).enough_data


def test_ageing_is_not_enough_where_a_crash_costs_no_more_than_a_restart():
    assert preventive(WORN).seconds
    advice = preventive(WORN, failure_cost=0)
    assert (advice.seconds, advice.enough_data) == (None, True)


def test_no_restart_is_advised_below_the_minimum_age():
    assert preventive(WORN, preventive_min=18 * HOUR).seconds == 18 * HOUR
    assert preventive(WORN, preventive_min=5 * DAY).seconds is None


def test_memory_growth_shows_ageing_after_two_deaths_but_not_before():
    deaths = [leaking(0.98 * DAY, "oom", 0.98 * DAY), leaking(1.02 * DAY, "oom", 1.02 * DAY)]
    growing = leaking(0.5 * DAY, None)

    assert not preventive([leaking(0.9 * DAY, "operator")] * 10 + [growing]).enough_data
    assert not preventive(deaths).enough_data
    advice = preventive([*deaths, growing])
    assert 0.6 * DAY < advice.seconds < 0.98 * DAY
    assert "37.5 MiB an hour" in advice.evidence


def test_two_memory_kills_confirm_a_leak_only_at_one_size_and_with_a_third_growing_run():
    deaths = [leaking(age, "oom", age) for age in (0.85 * DAY, 1.15 * DAY)]
    at_other_memory = [leaking(age, "oom") for age in (0.85 * DAY, 1.15 * DAY)]

    assert preventive([*deaths, leaking(0.4 * DAY, None)]).seconds
    assert preventive([*deaths, leaking(1.4 * DAY, "oom", 1.4 * DAY), leaking(0.4 * DAY, None)]).seconds
    assert not preventive([*deaths, leaking(0.1 * DAY, None, 0.25 * DAY)]).enough_data
    assert not preventive([*at_other_memory, leaking(0.4 * DAY, None)]).enough_data


@pytest.mark.parametrize("share_of_ceiling", [0.8, 1])
def test_a_cache_that_fills_is_not_taken_for_a_leak(share_of_ceiling):
    def caching(age, outcome):
        grown = 900 * share_of_ceiling * -math.expm1(-age / HOUR)
        return run(age, outcome, memory_start=100 * MIB, memory_end=int((100 + grown) * MIB))

    record = [leaking(age, "oom", age) for age in (0.9 * DAY, 1.1 * DAY)]
    record += [caching(0.8 * DAY, "operator")] * 10
    for age in np.geomspace(0.1 * HOUR, 2 * DAY, 30):
        assert preventive([*record, caching(age, None)]).seconds is None


def test_a_leaking_run_gets_headroom_below_the_least_memory_that_was_fatal():
    advice = preventive(LEAKED)
    assert (advice.headroom.start, advice.headroom.safe) == pytest.approx((100 * MIB, 865 * MIB))
    assert "goes on up to 865 MiB" in advice.evidence

    assert preventive([*LEAKED, leaking(DAY, "hang", 1.5 * DAY)]).headroom.safe == pytest.approx(610 * MIB)
    assert preventive([*LEAKED, leaking(DAY, "hang", math.inf)]).headroom is None
    assert preventive([*LEAKED, run(DAY, "hang")]).headroom is None
    assert preventive(WORN).headroom is None


def test_age_alone_decides_for_a_while_after_waiting_has_failed():
    restart, in_force = leaking(0.85 * DAY, "preventive"), {"preventive_restart": 0.7 * DAY}
    runs = LEAKED + [restart] * 5
    assert preventive(runs, in_force).headroom

    runs.append(leaking(DAY, "oom"))
    advice = preventive(runs + [restart] * 40, in_force)
    assert advice.seconds and advice.headroom is None
    assert preventive(runs + [restart] * 60, in_force).headroom


def test_preventive_restarts_that_work_are_not_withdrawn():
    by_chance = [run(age) for age in np.linspace(0.5 * HOUR, 9.5 * HOUR, 20)]
    runs = WORN + [each for crash in by_chance for each in (*[RESTART] * 10, crash)]
    assert preventive(runs, IN_FORCE).seconds > 10 * HOUR


def test_an_occasional_run_is_not_restarted_and_its_end_decides():
    runs = WORN + [RESTART] * 300

    assert not preventive(runs[:100], IN_FORCE).hold_off
    assert preventive(runs, IN_FORCE).hold_off
    confirmed = preventive([*runs, run(DAY)], IN_FORCE)
    assert confirmed.seconds and not confirmed.hold_off
    assert preventive([*runs, run(3 * DAY, None)], IN_FORCE).seconds is None


def test_the_trial_comes_sooner_after_a_release_or_once_the_leak_has_gone():
    assert preventive(WORN + [run(10 * HOUR, "preventive", release="2")] * 30, IN_FORCE).hold_off
    assert not preventive(LEAKED + [leaking(10 * HOUR, "preventive")] * 3, IN_FORCE).hold_off
    assert preventive(LEAKED + [leaking(10 * HOUR, "preventive", 100 * DAY)] * 3, IN_FORCE).hold_off


def test_a_long_calm_past_does_not_hide_faster_ageing():
    runs = WORN + [RESTART] * 200 + [run(age / 4) for age in weibull(10, 6)]
    assert preventive(runs, IN_FORCE).seconds < 5 * HOUR


def test_restarts_stop_when_failures_follow_the_clock():
    nightly = [run(age) for age in weibull(60, 8)]
    runs = nightly + [run(22 * HOUR, "preventive"), run(2 * HOUR)] * 3
    advice = preventive(runs, {"preventive_restart": 22 * HOUR})
    assert advice.seconds is None and "age is not the cause" in advice.evidence


def test_a_window_that_comes_too_seldom_is_of_no_use():
    assert preventive(WORN, maintenance_window="Sun 02:00-04:00").seconds is None


@pytest.mark.parametrize("text", ["02:00-04:00", "Sat,Sun,Wed 22:00-06:00"])
def test_the_cost_of_waiting_for_the_window_matches_a_simulation(text):
    window, rng, limit = Window(text).openings(), np.random.default_rng(2), 1.5 * DAY
    now = downtime = 0.0
    for life in 3 * DAY * rng.weibull(4, 20_000):
        due = now + limit
        since = [(due - start) % (7 * DAY) for start, _ in window]
        wait = 0 if min(since) < window[0][1] else 7 * DAY - max(since) + 1
        now, downtime = now + min(life, limit + wait), downtime + (50 if life < limit + wait else 5)
    ages = np.linspace(0, 10 * DAY, 2000)
    ageing_fit = AgeingFit(1e6, 4, ages, np.exp(-((ages / 3 / DAY) ** 4)))

    assert downtime_rates(np.array([limit]), ageing_fit, Costs(0, 50, 5), window)[0] == pytest.approx(
        downtime / now, rel=0.1
    )


def test_long_lives_from_before_do_not_hide_new_ageing():
    runs = [run(200 * DAY, "reload"), *(run(age) for age in weibull(10, 10))]
    advice = preventive(runs)
    assert 0.5 * DAY < advice.seconds < DAY and "since its lifetimes changed" in advice.evidence
    assert preventive(
        runs + [run(advice.seconds, "preventive")] * 50, {"preventive_restart": advice.seconds}
    ).seconds
