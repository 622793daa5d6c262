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
        ("Ursache", "Wartung,Fehler,Netz,Netz"),
        ("Tipo", "No programado,Fallo,Fallo,Fallo"),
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
        ("Ebene", "Fehler,Informationen,Warnung,Fehler", 2),
        ("Art", "Störung,Wartung,Störung,Störung", 3),
        ("panne", "oui,non,non,non", 1),
        ("averías", "3,1,1,2", 7),
        ("Level", "INFO,WARN,INFO,INFO", 1),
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


def first_answer(read, text):
    with pytest.raises(Question) as caught:
        read(text)
    return caught.value.answers[0]


@pytest.mark.parametrize("jitter", [0, 2])
@pytest.mark.parametrize(("good", "bad"), [("1", "0"), ("działa", "awaria")])
def test_checks_on_a_timer_are_not_failures(read, good, bad, jitter):
    rows = (f"{1_700_000_000 + 300 * at + at % 2 * jitter},{good if at % 10 else bad}\n" for at in range(30))
    assert first_answer(read, "timestamp,stan\n" + "".join(rows)).failures == 3


def test_an_id_is_recognised_under_any_name_by_its_first_state(read):
    rows = (
        f"Z{day},2026-01-{day:02} {day + hours:02}:00,{state}\n"
        for day in range(1, 11)
        for hours, state in enumerate(["nowe", "w toku", "gotowe"])
    )
    assert first_answer(read, "sprawa,czas,stan\n" + "".join(rows)).options == {"id_column": "sprawa"}


def test_daily_rows_of_each_unit_give_its_exposure(read):
    text = "date,serial,failure\n2026-01-01,a,0\n2026-01-01,b,1\n2026-01-02,a,0\n2026-01-03,a,0\n"
    found = read(text, **first_answer(read, text).options)
    assert (found.failures, found.history.end) == (1, 4 * 86400)


def test_numbers_beside_months_are_not_taken_as_gaps(refusal):
    assert "--layout counts" in refusal("okres,awarie\n2026-01,4\n2026-02,9\n2026-03,5\n", column="awarie")


def with_columns(names, *rows):
    return f"when,{names}\n" + "".join(f"{date},{row}\n" for date, row in zip(DATES, rows, strict=True))


def test_the_repeats_of_an_alert_are_one_ticket(read):
    found = read(with_columns("Alert ID,Priority,Count", "a,P1,1", "b,P3,7", "c,P1,2", "d,P2,1"))
    assert found.failures == 4
    assert any("--count-column Count" in note for note in found.notes)


def test_the_event_codes_of_a_log_are_not_incident_ids(read):
    assert (
        read(with_columns("Id,Level", "7031,Error", "1000,Error", "7031,Error", "1000,Error")).failures == 4
    )


def test_a_message_may_have_no_name_in_the_header(read):
    text = with_columns("Level,Source", *["Error,SCM,The service stopped."] * 3, "Information,SCM,Started.")
    assert first_answer(read, text).failures == 3


def test_a_date_and_a_time_may_be_bare_digits(read):
    assert read("Date,Time\n081109,203615\n081110,003615\n", date_order="ymd").history.end == 4 * 3600


@pytest.mark.parametrize("names", ["Geschlossen;Erstellt", "Date de résolution;Date d'ouverture"])
def test_the_opening_date_is_recognised_in_other_languages(read, names):
    assert read(f"{names}\n2026-01-09;2026-01-01\n2026-01-04;2026-01-03\n").history.end == 2 * 86400


def test_a_rare_priority_does_not_make_regular_tickets_checks(read):
    rows = (f"2026-01-{day:02},{'P2' if day % 10 else 'P1'}\n" for day in range(1, 31))
    assert read("opened,priority\n" + "".join(rows)).failures == 30


def test_names_from_life_data_mean_nothing_in_other_tables(read):
    assert read(with_columns("left,right", "1,2", "1,3", "2,3", "1,2")).failures == 4
    assert read("start,time,status\n3,9,open\n53,60,closed\n70,85,open\n").failures == 3
