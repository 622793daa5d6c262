"""Ticket exports, and counts by date."""

import json
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

DAY = 86400
TICKETS = """\
Key,Resolved,Created,Summary,Priority
A-3,2026-03-09 10:00,2026-03-08 06:00,"Hung, restarted",high
A-1,2026-03-30 10:00,2026-03-01 06:00,"Crashed
twice",high
A-2,,2026-03-03 18:00,Slow,low
"""
SPELLINGS = {
    "iso": datetime.isoformat,
    "offset": lambda at: at.astimezone(timezone(timedelta(hours=5.5))).isoformat(),
    "unix": lambda at: f"{at.timestamp():.0f}",
    "unix-ms": lambda at: f"{at.timestamp() * 1000:.0f}",
    "spreadsheet": lambda at: f"{at.timestamp() / DAY + 25569:.7f}",
    "american": "{:%m/%d/%Y %I:%M %p}".format,
    "british": "{:%d/%m/%Y %H:%M}".format,
    "german": "{:%d.%m.%Y %H:%M:%S}".format,
    "jira": "{:%d/%b/%y %I:%M %p}".format,
    "mail": "{:%a, %d %b %Y %H:%M:%S GMT}".format,
    "prose": "{:%B %d, %Y %H:%M}".format,
    "japanese": "{:%Y年%m月%d日 %H:%M}".format,
}


def test_the_first_ticket_starts_the_clock(read):
    found = read(TICKETS)
    assert (found.failures, found.history.times.tolist()) == (3, [2.5 * DAY, 7 * DAY])
    assert "'Created'" in found.layout
    assert [detail.message for detail in found.details()] == [
        "Crashed\ntwice",
        "Slow",
        "Hung, restarted",
    ]


def test_start_and_end_give_the_whole_span(read):
    found = read(TICKETS, start="2026-03-01", end="2026-03-11", where=["priority=HIGH"])
    assert (found.history.times.tolist(), found.history.end) == ([0.25 * DAY, 7.25 * DAY], 10 * DAY)


@given(
    minutes=st.lists(st.integers(0, 3_000_000), min_size=2, max_size=20, unique=True),
    spelling=st.sampled_from(sorted(SPELLINGS)),
    as_json=st.booleans(),
)
def test_any_spelling_in_any_order_gives_the_same_timestamps(read, minutes, spelling, as_json):
    first = datetime(2021, 1, 25, 7, 1, tzinfo=UTC)  # its day settles the order of day and month
    timestamps = [first + timedelta(minutes=minute) for minute in (*minutes, -1)]
    records = [{"id": f"T-{n}", "opened": SPELLINGS[spelling](at)} for n, at in enumerate(timestamps)]
    rows = "id,opened\n" + "".join('{id},"{opened}"\n'.format(**record) for record in records)
    found = read(json.dumps(records) if as_json else rows, start="2021-01-01", end="2027-01-01")
    assert found.timestamps == sorted(at.timestamp() for at in timestamps)


def test_a_time_of_day_in_its_own_column_is_used(read):
    assert read("Date,Time\n2026-01-05,10:00\n2026-01-05,12:30\n").history.end == 2.5 * 3600
    assert read("Date,Downtime\n2026-01-05,10:00\n2026-01-06,12:30\n").history.end == DAY


def test_a_clock_change_is_allowed_for(read):
    text = "when\n2026-03-28 12:00\n2026-03-29 12:00\n"
    assert read(text, timezone="Europe/Paris").history.end == 23 * 3600


def test_a_two_digit_year_beside_a_month_name_is_noted_and_can_be_moved(read):
    text = "Created\n26-Jan-05\n26-Jan-07\n"
    assert any("--date-order" in note for note in read(text).notes)
    assert read(text, date_order="ymd").history.end == 2 * DAY


def test_days_that_often_repeat_become_counts(read):
    found = read("Opened\n2026-01-05\n2026-01-05\n2026-01-07\n2026-01-07\n2026-01-07\n")
    assert found.history.counts.tolist() == [2, 0, 3]


def test_counts_by_date_are_not_taken_for_one_failure_a_row(read, refusal):
    rows = "2026-01-05,3\n2026-01-06,0\n2026-01-07,2\n2026-01-08,4\n"
    assert read("date,failures\n" + rows).history.counts.tolist() == [3, 0, 2, 4]
    assert "--column seen --layout counts" in refusal("date,seen\n" + rows)
    assert read("date,seen\n" + rows, column="seen", layout="counts").failures == 9


def test_tickets_that_happen_to_be_evenly_spaced_are_still_tickets(read):
    rows = "".join(f"T-{day},2026-01-0{day} 10:00,{day % 2}\n" for day in range(1, 7))
    assert read("Key,Opened,Level\n" + rows).failures == 6


@pytest.mark.parametrize(
    ("text", "flag", "answer", "end"),
    [
        ("when\n01/02/2026\n03/02/2026\n", "--date-order", {"date_order": "dmy"}, 2 * DAY),
        ("when\n2026-01-05 10:00Z\n2026-01-06 10:00\n", "--timezone", {"timezone": "UTC"}, DAY),
        (
            "when\n2026-01-05 10:00 IST\n2026-01-06 10:00 IST\n",
            "--timezone",
            {"timezone": "Asia/Kolkata"},
            DAY,
        ),
        ("id,when\na,2026-01-05\nb,\nc,2026-01-06\n", "--skip-bad-dates", {"skip_bad_dates": True}, DAY),
        (
            "Started,Reported\n2026-01-05,2026-01-06\n2026-01-06,2026-01-09\n",
            "--column",
            {"column": "1"},
            DAY,
        ),
        (
            "when,state\n2026-01-05,down\n2026-01-06,up\n2026-01-07,down\n",
            "--where state=down",
            {"where": ["state=down"]},
            2 * DAY,
        ),
    ],
)
def test_an_ambiguous_export_names_the_flag_that_settles_it(read, refusal, text, flag, answer, end):
    assert flag in refusal(text)
    assert read(text, **answer).history.end == end


@pytest.mark.parametrize("date", ["2026-02-30", "1970-01-01", "Jan 5 10:00", "2062-01-12"])
def test_a_date_that_cannot_be_right_is_reported(refusal, date):
    good = "".join(f"2026-01-{day:02} 10:{day:02}\n" for day in range(1, 12))
    assert f"line 13: '{date}'" in refusal(f"Opened\n{good}{date}\n")
