"""fieldwatch's own failure log."""

import csv
import io

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.domain.records import Failure, timestamp


def failure(uptime, **fields):
    usual = dict.fromkeys(Failure.__struct_fields__) | {
        "id": 1, "service": "api", "time": timestamp(1.7e9 + 2 * uptime), "kind": "crash", "fingerprint": "a",
        "message": "", "dismissed": False, "observed": True, "uptime": uptime, "cpu": uptime / 10, "uses": 0,
        "first_occurrence": False, "imported": False, "time_uncertainty": 0.0,
    }  # fmt: skip
    return usual | fields


def as_csv(failures):
    def guarded(value):
        return f"'{value}" if str(value).startswith(("=", "+", "-", "@")) else value

    text = io.StringIO()
    csv.writer(text).writerows([failures[0], *(map(guarded, row.values()) for row in failures)])
    return text.getvalue()


LOG = [
    failure(10.0),
    failure(20.0, dismissed=True),
    failure(25.0, service="web"),
    failure(30.0, observed=False),
    failure(40.0, kind="hang", fingerprint="b", exit_code=-9),
    failure(70.0),
]


@pytest.mark.parametrize("encode", [as_csv, msgspec.json.encode])
@pytest.mark.parametrize(
    ("options", "times", "end"),
    [
        ({}, [10, 40, 70], 70),
        ({"time_base": "cpu"}, [1, 4, 7], 7),
        ({"time_base": "calendar"}, [40, 60, 120], 120),
        ({"first_occurrences": True}, [10, 40], 70),
        ({"where": ["kind=hang"]}, [40], 70),
    ],
)
def test_the_log_is_read_on_the_clock_asked_for(read, encode, options, times, end):
    history = read(encode(LOG), service="api", **options).history
    assert (history.times.tolist(), history.end) == (times, end)


def test_several_services_are_not_mixed(refusal):
    assert "--where service=web" in refusal(as_csv(LOG))


def test_a_clock_without_readings_is_refused(refusal):
    assert "no uses" in refusal(as_csv(LOG), service="api", time_base="uses")


@given(st.lists(st.text('ab1 ,;|\t\n"=+-@#{', max_size=60), min_size=1, max_size=8))
def test_no_message_disturbs_the_reading(read, messages):
    log = [failure(10.0 * number, message=message) for number, message in enumerate(messages, 1)]
    found = read(as_csv(log))
    assert found.history.times.tolist() == [row["uptime"] for row in log]
    assert [detail.message.split() for detail in found.details()] == [text.split() for text in messages]


@pytest.mark.parametrize("encode", [as_csv, msgspec.json.encode])
@pytest.mark.parametrize("time_base", ["uptime", "cpu"])
@pytest.mark.parametrize(("episodes", "expected"), [((1, 1, 3, None), 3), ((None,) * 4, 4)])
def test_the_daemons_episodes_are_kept(read, encode, time_base, episodes, expected):
    log = [failure(10.0 * place, episode=episode) for place, episode in enumerate(episodes, 1)]
    assert read(encode(log), time_base=time_base).history.episodes == expected
