"""Files about several units."""

import pytest

DAY = 86400


@pytest.mark.parametrize(
    ("text", "options", "failures", "exposure"),
    [
        ("hours,state\n10,F\n30,S\n20,F\n", {"column": "hours"}, 2, 60),
        ("time,state,qty\n10,failed,2\n30,running,3\n", {"count_column": "qty"}, 2, 110),
        ("serial,time\na,10\nb,20\nc,30\n", {"unit_column": "serial"}, 3, 60),
        ("machine,gap\na,5\na,7\nb,3\nb,4\n", {"end": "20"}, 4, 40),
        ("system,time\n1,5\n1,9\n1,12\n1,20\n2,3\n2,4\n2,10\n", {}, 7, 30),
        ("time,status\n5,1\n9,1\n20,0\n", {"censored": ["status=0"], "layout": "times"}, 2, 20),
        (
            "when,host,what\n2026-01-02,a,crash\n2026-01-03,b,retired\n2026-01-05,a,crash\n",
            {"unit_column": "host", "censored": ["what=retired"], "start": "2026-01-01", "end": "2026-01-11"},
            2,
            12 * DAY,
        ),
        (
            "date,host,failures\n2026-01-01,a,1\n2026-01-01,b,0\n2026-01-02,a,2\n",
            {"unit_column": "host", "layout": "counts"},
            3,
            3 * DAY,
        ),
        ("failures,miles\n2,100\n0,50\n1,70\n", {"length_column": "miles"}, 3, 220),
    ],
)
def test_exposure_is_pooled(read, text, options, failures, exposure):
    found = read(text, **options)
    assert (found.failures, found.history.end) == (failures, exposure)


def test_several_machines_on_one_clock_are_noted(read):
    found = read("when,machineID\n2026-01-02,1\n2026-01-03,2\n2026-01-07,1\n")
    assert found.history.end == 5 * DAY
    assert any("--unit-column machineID" in note for note in found.notes)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("tractor,time,event\na,5,1\na,9,0\nb,3,1\nb,7,0\nc,8,0\n", {}),
        ("tractor,time\na,1\na,5\na,7\na,9\nb,3\nb,4\nb,7\n", {"layout": "times"}),
    ],
)
def test_units_are_recognised_under_any_name(refusal, text, options):
    assert "--unit-column tractor" in refusal(text, **options).splitlines()[2]


@pytest.mark.parametrize(("name", "answer"), [("suspended", "suspended=yes"), ("failed", "failed=")])
def test_a_flag_may_be_blank_on_the_other_rows(refusal, name, answer):
    assert refusal(f"time,{name}\n5,yes\n9,\n20,yes\n30,\n").splitlines()[2].endswith(f"--censored {answer}")


def test_a_flag_of_zeros_and_ones_is_not_guessed(refusal):
    message = refusal("time,cens\n5,1\n9,0\n20,1\n")
    assert "--censored cens=0" in message and "--censored cens=1" in message
