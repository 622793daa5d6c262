import re
from datetime import datetime

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fieldwatch.cli.analysis.report import write_report
from fieldwatch.domain.advice import Advice, Recommendation
from fieldwatch.domain.assessments import Assessment
from fieldwatch.domain.changes import Assessed, Dismissed
from fieldwatch.domain.refits import RefitTask
from fieldwatch.report import ReportSubject, Table
from fieldwatch.store.connections import open_for_reading
from fieldwatch.tracker import History
from fieldwatch.tracker.analysis import AnalysisOptions, analyze
from fieldwatch.tracker.assessment import assess_service
from fieldwatch.tracker.releases import Release
from fieldwatch.tracker.verdicts import FailureRecord
from support.pages import Contents, chromium
from support.records import BEGAN, ServiceRecord, invoke, json_of

pytest.importorskip("fieldwatch.report.render")

HOUR, DAY = 3600, 86400
LOG_TEXT = "<img src=x> pool exhausted"


def exponential(mean, size=None):
    return np.random.default_rng(4).exponential(mean, size)


def written(path, record, objective=None, **more):
    analysis = analyze(record, AnalysisOptions(models=("constant", "duane"), objective_mttf=objective))
    write_report(path, analysis, ReportSubject(name="api", read_as="a test", **more))
    return Contents(path.read_text(encoding="utf-8"))


@pytest.fixture
def without_drawings(monkeypatch):
    """Drawing is most of a report's cost, so tests of its words skip that."""
    monkeypatch.setattr("fieldwatch.report.render.draw", lambda chart: "")


@pytest.fixture(scope="module")
def bad_release(tmp_path_factory):
    """The report of a service whose second release fails twenty times as often."""
    service = ServiceRecord(tmp_path_factory.mktemp("report"), 'objective_mttf = "1d"')
    service.start("1.0")
    service.fail_after([DAY], message="a false alarm")
    service.fail_after(exponential(2 * DAY, 30), message="segmentation fault")
    service.start("<b>$2$")
    service.fail_after(exponential(0.1 * DAY, 20), "error", LOG_TEXT)
    advice = Advice({"hang_timeout": Recommendation(12, "No probe took over 4s.", True, 30)})
    service.write(Dismissed(1), Assessed("api", Assessment(service.now, "uptime", {}, advice=advice)))
    path = service.settings.with_name("api.html")
    assert json_of("analyze", *service.flags, "--model", "duane", "--report", path)["degraded"]
    return path


def test_a_browser_shows_the_verdict_then_the_evidence(bad_release):
    opened = chromium(bad_release, "--dump-dom", "--enable-logging=stderr")
    page = Contents(opened.stdout)
    parts = [
        "The failure rate has jumped", "How reliable", "How sure", "Better or worse", "Since when",
        "Fix or roll back release <b>$2$", f"since the rise began: “{LOG_TEXT}”", "Failures so far",
        "Failure intensity", "Releases side by side", "Still active", "Trend test", "U-plot",
        "Rejected: release <b>$2$", "Models", "Top causes", "segmentation fault", "No probe took over 4s.",
    ]  # fmt: skip
    assert sorted(parts, key=page.text.index) == parts
    assert "a false alarm" not in page.text
    assert page.tags.count("svg") == 7 and not {"img", "b"} & set(page.tags)
    assert ":CONSOLE" not in opened.stderr


def test_the_report_dates_an_alarm_as_the_command_does(bad_release):
    flags = ("-c", bad_release.with_name("fieldwatch.toml"), "--service", "api", "--model", "constant")
    [alarm] = json_of("analyze", *flags)["alarms"]

    began = datetime.fromisoformat(alarm["since_date"])
    assert f"began around {began.day} {began:%b %Y, %H:%M}" in Contents(bad_release.read_text()).text


def test_it_prints_on_a_few_pages(bad_release):
    printed = bad_release.with_suffix(".pdf")
    chromium(bad_release, f"--print-to-pdf={printed}")
    assert 2 <= len(re.findall(rb"/Type /Page\b", printed.read_bytes())) <= 5


@pytest.mark.parametrize(
    ("history", "objective", "said"),
    [
        (History.from_times([]), DAY, ["nothing to estimate yet"]),
        (History.from_times([], 30 * DAY), DAY, ["No failure in 30 days", "at least 10 days", "Accepted"]),
        (
            History.from_gaps([DAY, 3 * DAY], DAY),
            3 * DAY,
            ["only 2 failures", "too early", "still undecided"],
        ),
        (History.from_gaps(exponential(HOUR * 1.05 ** np.arange(80))), None, ["is improving", "clear since"]),
        (History.from_gaps([*exponential(DAY, 30), *exponential(HOUR, 90)], 12 * DAY), None, ["both ways"]),
    ],
    ids=["never ran", "no failures", "two failures", "growth", "a burst that passed"],
)
@pytest.mark.usefixtures("without_drawings")
def test_the_verdict_follows_the_record(tmp_path, history, objective, said):
    text = written(tmp_path / "out.html", FailureRecord(history, "seconds"), objective).text
    assert [words for words in said if words not in text] == []


@pytest.mark.usefixtures("without_drawings")
def test_the_report_the_plan_and_the_daemon_agree_on_a_burst_before_a_rollback(tmp_path):
    service, path = ServiceRecord(tmp_path, 'objective_mttf = "1d"'), tmp_path / "out.html"
    for release, gaps in (("1", [20 * HOUR, *[1000] * 7]), ("2", [HOUR]), ("1", [])):
        service.start(release)
        service.fail_after(gaps)
    service.run(20 * HOUR)
    with open_for_reading(service.database) as db:
        exported = assess_service(db, "api", RefitTask("uptime", DAY, 0.1)).objective
    assert exported.demonstration == json_of("plan", "demonstrate", *service.flags)["decision"] == "reject"
    invoke("analyze", *service.flags, "--model", "constant", "--report", path)
    text = Contents(path.read_text(encoding="utf-8")).text
    assert "Rejected: release 1" in text and "the answer would be to continue" in text


def test_a_hundred_thousand_failures_make_a_small_page_with_enough_digits(tmp_path):
    path = tmp_path / "out.html"
    text = written(path, FailureRecord(History.from_gaps(exponential(600, 100_000)), "seconds"), 300).text
    low, high = re.search(r"the MTTF is ([\d.]+) to ([\d.]+) minutes", text).groups()
    assert float(low) < float(high) and "chance alone may raise about 53" in text
    assert path.stat().st_size < 400_000


def test_counts_with_dates_releases_and_a_table_of_their_own(tmp_path):
    old, new = (np.random.default_rng(1).poisson(mean, 24) for mean in (3, 12))
    lengths = np.full(24, 400.0 * HOUR)
    record = FailureRecord(
        History.from_counts([*old, *new], [*lengths, *lengths]),
        "seconds",
        timestamps=[BEGAN + HOUR * period for period in range(1, 49)],
        releases=[
            Release("1", 0, History.from_counts(old, lengths)),
            Release("2", lengths.sum(), History.from_counts(new, lengths)),
        ],
    )
    hosts = Table("Outlying hosts", ["Host"], [["web-7"]])
    text = written(tmp_path / "out.html", record, None, time_base="uptime", extra_tables=[hosts]).text
    for words in (
        "record ends 3 Jan 2026",
        "began around 2 Jan 2026",
        "Date (UTC)",
        "Release 2 is worse",
        "web-7",
    ):
        assert words in text


@pytest.mark.usefixtures("without_drawings")
def test_tickets_are_grouped_by_summary_and_our_folders_are_not_named(tmp_path):
    tickets, path = tmp_path / "tickets.csv", tmp_path / "out.html"
    tickets.write_text("Opened,Summary\n2026-01-01,Disk 1 full\n2026-01-04,Hung\n2026-01-09,Disk 7 full\n")
    assert f"Wrote {path}" in invoke("analyze", tickets, "--report", path).output
    text = Contents(path.read_text(encoding="utf-8")).text
    assert "Disk 7 full 2 67% 9 Jan 2026" in text and str(tmp_path) not in text


@pytest.mark.filterwarnings("error")
@settings(max_examples=12)
@example(amounts=[1], scale=1e4, counted=False, place=("seconds", BEGAN), objective=None)
@given(
    amounts=st.lists(st.sampled_from([0, 0, 1, 2, 7, 5000]), max_size=12),
    scale=st.sampled_from([1e-6, 1, 1e4]),
    counted=st.booleans(),
    place=st.sampled_from([(None, None), ("uses", None), ("seconds", None), ("seconds", BEGAN)]),
    objective=st.sampled_from([None, 1e-9, 5, 1e12]),
)
def test_any_record_gives_a_page_without_a_broken_number(
    tmp_path_factory, amounts, scale, counted, place, objective
):
    history = (
        History.from_counts(amounts, [scale] * len(amounts))
        if counted
        else History.from_gaps(np.array(amounts[1:]) * scale, sum(amounts[:1]) * scale)
    )
    text = written(
        tmp_path_factory.getbasetemp() / "any.html", FailureRecord(history, *place), objective
    ).text
    assert "What to do" in text and not re.search(r"\b(nan|inf|None)\b", text)


@pytest.mark.parametrize(
    ("name", "cause"), [("gaps.txt", "would overwrite"), ("absent/out.html", "no folder")]
)
def test_a_bad_destination_is_refused_and_nothing_is_lost(tmp_path, name, cause):
    gaps = tmp_path / "gaps.txt"
    gaps.write_text("3\n4\n")
    result = invoke("analyze", gaps, "--report", tmp_path / name)
    assert result.exit_code == 2 and cause in result.stderr
    assert gaps.read_text() == "3\n4\n"


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("fieldwatch.cli.analysis.report.find_spec", lambda name: None)
    result = invoke("analyze", "gaps.txt", "--report", tmp_path / "out.html")
    assert result.exit_code == 2 and "fieldwatch[report]" in result.stderr


@pytest.mark.usefixtures("without_drawings")
def test_a_loop_is_one_line_and_no_release_is_blamed_against_an_unnamed_past(tmp_path):
    service, path = ServiceRecord(tmp_path), tmp_path / "out.html"
    service.fail_after([5 * DAY] * 6, message="segmentation fault")
    service.run(DAY)
    service.start("1.0")
    service.fail_after([HOUR, *[10] * 29], message="connection refused")
    flags = ("analyze", *service.flags, "--model", "constant")
    assert "STILL GOING ON, with 30 failures" in invoke(*flags).output
    service.run(DAY)

    result = json_of(*flags, "--report", path)

    assert (result["failures"], result["episodes"], result["degraded"]) == (36, 7, False)
    assert [release["verdict"] for release in result["releases"]] == [None, None]
    with open_for_reading(service.database) as db:
        assessment = assess_service(db, "api", RefitTask("uptime", None, 0.1))
    assert (assessment.estimates["uptime"].mttf, assessment.releases) == (result["mttf"], ())
    assert assessment.estimates["cpu"].mttf == pytest.approx(result["mttf"] / 10)
    text = Contents(path.read_text(encoding="utf-8")).text
    assert "30 4.8 minutes connection refused" in text and "All figures count episodes" in text


@pytest.mark.usefixtures("without_drawings")
def test_a_verdict_that_differs_from_the_chart_says_why(tmp_path):
    record = FailureRecord(History.from_gaps([HOUR] * 6 + [2 * DAY] * 2), "seconds")
    text = written(tmp_path / "out.html", record, DAY).text
    assert "The objective is still undecided" in text and "chart below says “rejected” because" in text
