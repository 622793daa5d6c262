"""The checks of the assumption that each row is one failure."""

import pytest

from fieldwatch.readers import Question

DATES = ["2026-01-05 10:00", "2026-01-07 03:10", "2026-01-12 18:45", "2026-01-13 09:05"]


def dated(name, values):
    return f"when,{name}\n" + "".join(
        f"{date},{value}\n" for date, value in zip(DATES, values.split(","), strict=True)
    )


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Priority", "Critical,High,Low,Planning"),
        ("Severity", "blocker,critical,normal,minor"),
        ("Severity", "critical,warning,warning,critical"),
        ("Status", "Open,Closed,Resolved,In Progress"),
        ("Status", "Scheduled,Completed,Follow up,Won't fix"),
        ("Impact", "none,minor,major,critical"),
        ("Root cause", "Maintenance,Change,Bug,Hardware"),
        ("Category", "Information Security,Scheduled job,Network,Network"),
        ("state_reason", "completed,not_planned,completed,completed"),
        ("Team", "Maintenance,Network,Network,Storage"),
        ("Type", "Unplanned outage,Crash,Hang,Emergency maintenance failed"),
        ("Comment count", "0,3,1,0"),
        ("Resolved", "yes,no,yes,yes"),
        ("Key", "A-1,A-2,A-3,A-4"),
        ("failures", "1,1,1,1"),
    ],
)
def test_an_ordinary_export_is_read_without_a_question(read, name, values):
    assert read(dated(name, values)).failures == 4


@pytest.mark.parametrize(
    ("name", "values", "failures"),
    [
        ("level", "error,info,warn,fatal", 2),
        ("level", "30,50,30,30", 1),
        ("Level", "I,E,W,I", 1),
        ("type", "Normal,Warning,Normal,Normal", 1),
        ("Issue Type", "Bug,Story,Sub-task,Bug", 2),
        ("pull_request.url", ",https://a/1,,", 3),
        ("is_planned", "true,false,false,false", 3),
        ("Machine failure", "0,1,0,0", 1),
        ("conclusion", "success,failure,success,cancelled", 1),
        ("status", "200,500,404,503", 2),
        ("exit_code", "0,139,0,1", 2),
        ("event", "Failure,Loss,Decay,Failure", 2),
        ("action", "start,crash,stop,crash", 2),
        ("Zustand", "OK,ERROR,OK,OK", 1),
        ("Reason", "Pump failure,Maintenance,Valve,Valve", 3),
        ("Outage type", "Planned outage,Forced outage,Forced outage,Forced outage", 3),
        ("status", "Planned,Forced Outage,Planned,Planned", 1),
        ("Stufe", "INFO,WARN,ERROR,INFO", 1),
        ("ticket", "T-1,T-1,T-2,T-1", 2),
        ("occurrences", "3,1,0,2", 6),
        ("failures", "3,1,1,2", 7),
    ],
)
def test_other_rows_raise_a_question_whose_first_answer_counts_the_failures(read, name, values, failures):
    with pytest.raises(Question) as caught:
        read(dated(name, values))
    assert caught.value.answers[0].failures == failures
    assert read(dated(name, values), every_row=True).failures == 4


def test_a_damaged_cell_does_not_hide_a_column_of_counts(refusal):
    assert "--count-column occurrences" in refusal(dated("occurrences", "3,n/a,0,2"))


def test_the_lines_of_a_plain_log_are_not_counted(refusal):
    lines = [
        f"{date}:00,123 {level} worker 7" for date, level in zip(DATES, ["INFO", "ERROR"] * 2, strict=True)
    ]
    assert "grep" in refusal("\n".join(lines))


def test_conditions_combine(read):
    text = dated("impact", "minor,major,maintenance,info")
    assert read(text, where=["impact!=Maintenance", "impact!=info"]).failures == 2
    assert read(text, where=["impact=minor", "impact=major", "impact!=major"]).failures == 1


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("gap (hours),gap (minutes)\n1.5,90\n2.33,140\n", 3.83),
        ("Date,Created\n2026-01-05,2026-01-05 10:00\n2026-01-06,2026-01-06 11:00\n", 25 * 3600),
        ("created,ts\n2026-01-05T00:00:10Z,1767571210250\n2026-01-05T00:01:10Z,1767571270100\n", 60),
    ],
)
def test_columns_that_say_the_same_raise_no_question(read, text, end):
    assert read(text).history.end == pytest.approx(end)
