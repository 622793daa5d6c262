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


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        ("time,status\n5,0\n30,1\n9,0\n30,1\n30,1\n", "status=1"),
        ("time,cens\n5,1\n30,0\n9,1\n30,0\n30,0\n", "cens=0"),
        ("time,stan\n5,awaria\n30,sprawny\n9,awaria\n30,sprawny\n30,sprawny\n", "stan=sprawny"),
        ("id,time,status\na,5,0\na,9,1\nb,3,0\nb,7,1\nc,8,1\n", "status=1"),
    ],
)
def test_the_ages_show_which_way_round_a_flag_is(refusal, text, flag):
    assert refusal(text).splitlines()[2].endswith(f"--censored {flag}")


def test_start_stop_rows_are_read_as_recurrent_failures(read):
    text = "pompa,od,do,event\na,0,5,1\na,5,9,1\na,9,12,0\nb,0,4,1\nb,4,8,0\nc,0,7,0\n"
    found = read(text, column="do", censored=["event=0"])
    assert (found.failures, found.units.ends.tolist()) == (3, [12, 8, 7])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("entry,time,failed\n2,9,1\n0,5,0\n4,7,1\n", "late entry"),
        ("id,start,stop,event\na,0,5,1\na,7,9,0\nb,0,4,0\n", "late entry"),
        ("left,right\n0,5\n5,\n5,10\n", "interval censoring"),
        (
            "serial,installed,removed,failed\na,2026-01-01,2026-03-01,1\nb,2026-01-09,2026-04-01,0\n",
            "as dates",
        ),
    ],
)
def test_unsupported_life_data_is_refused_without_a_command(refusal, text, cause):
    assert cause in (message := refusal(text))
    assert "\n" not in message


def test_late_entry_is_read_from_the_observed_lengths(read):
    text = "entry,time,failed,observed\n2,9,1,7\n0,5,0,5\n1,7,1,6\n"
    found = read(text, column="observed", layout="gaps", censored=["failed=0"])
    assert (found.failures, found.history.end) == (2, 18)


def test_grouped_life_data_is_not_read_as_one_unit_a_row(refusal):
    text = "Number in State,State,State End Time\n2,F,120\n1,F,80\n20,S,1000\n"
    assert "--count-column 'Number in State'" in refusal(text).splitlines()[2]


def test_periods_given_by_start_and_end_keep_their_lengths(read):
    assert read("start,end,failures\n0,10,3\n10,50,2\n50,60,4\n").history.end == 60
