import msgspec
import numpy as np
import pytest

from fieldwatch.store.connections import open_for_reading
from fieldwatch.store.reading import read_failures, read_history
from fieldwatch.store.resuming import read_totals
from support.records import ServiceRecord, invoke
from support.waiting import wait_for

DAY = 86400
TICKETS = "Opened,Summary\n2025-12-21,Disk 1 full\n2025-12-01,Disk 2 full\n2025-12-11,Hung\n"


@pytest.fixture
def service(tmp_path):
    return ServiceRecord(tmp_path)


def bring(service, text, *flags):
    path = service.settings.with_name("past.csv")
    path.write_text(text)
    return invoke("import", path, *service.flags, *flags)


def stored(service, time_base="uptime"):
    with open_for_reading(service.database) as db:
        history = read_history(db, "api", time_base)
    return history.times, history.end


def test_the_past_goes_before_the_live_record_and_into_no_counter(service):
    service.start("1.0")
    service.fail_after([100])
    assert "2 failures added" in bring(service, "1\n2\n-1\n", "--unit", "hours").output
    assert stored(service) == ([3600, 10800, 14500], 14500)
    assert stored(service, "cpu") == ([10], 10)
    with open_for_reading(service.database) as db:
        totals = read_totals(db, {}, set())["api"]
    assert (sum(totals.counters["failures"].values()), totals.clocks.uptime) == (1, 100)


@pytest.mark.parametrize(
    ("text", "flags", "failures"),
    [
        (TICKETS, (), 3),
        ("5\n0\n0\n7\n", (), 4),
        ("\n".join(map(str, np.random.default_rng(1).exponential(3, 2000))), ("--unit", "days"), 2000),
        ("T,FC\n10,3\n20,1\n", ("--spread",), 4),
    ],
    ids=["dates", "ties", "fractions", "counts"],
)
def test_importing_twice_adds_nothing_twice(service, text, flags, failures):
    bring(service, text, *flags)
    once = stored(service)
    assert f"0 failures added, {failures:,} already there" in bring(service, text, *flags).output
    assert stored(service) == once and len(once[0]) == failures


def test_a_longer_export_adds_what_is_new(service):
    bring(service, TICKETS)
    assert "1 failure added, 3 already there" in bring(service, TICKETS + "2025-11-30,Older\n").output
    assert stored(service) == ([0, DAY, 11 * DAY, 21 * DAY], 21 * DAY)


def test_another_past_needs_replace(service):
    bring(service, "1\n2\n")
    refused = bring(service, "5\n6\n")
    assert refused.exit_code == 2 and "--replace" in refused.stderr
    assert stored(service) == ([1, 3], 3)
    bring(service, "5\n6\n", "--replace")
    assert stored(service) == ([5, 11], 11)


def test_tickets_keep_their_dates_and_causes(service):
    bring(service, TICKETS)
    with open_for_reading(service.database) as db:
        first, second, third = read_failures(db)
    assert (first.time, first.message, first.imported) == ("2025-12-01T00:00:00.000Z", "Disk 2 full", True)
    assert first.fingerprint == third.fingerprint != second.fingerprint


def test_time_that_was_watched_is_not_counted_twice(service):
    service.start("1.0")
    service.run(5 * DAY)
    assert "ends where fieldwatch began" in bring(service, TICKETS, "--end", "2026-01-06").output
    assert stored(service)[1] == 36 * DAY


def test_a_log_moves_to_another_host_but_not_into_its_own(service, tmp_path_factory):
    service.fail_after([100, 50], kind="hang")
    with open_for_reading(service.database) as db:
        log = msgspec.json.encode(list(read_failures(db))).decode()
    assert "would count twice" in bring(service, log).stderr
    other = ServiceRecord(tmp_path_factory.mktemp("other"))
    bring(other, log)
    assert stored(other) == stored(service) == ([100, 150], 150)


@pytest.mark.parametrize(
    ("text", "flags", "remedy"),
    [
        ("T,FC\n10,3\n20,1\n", (), "--spread"),
        ("3\nx\n", (), "line 2"),
        ("3\n4\n", ("--unit", "runs"), "--time-base uses"),
        (TICKETS, ("--time-base", "cpu"), "Drop --time-base"),
        ("Opened\n2025-12-01\n2125-12-01\n", (), "in the future"),
        ("Opened\n2025-12-01\n", (), "spans no time"),
        ("3\n4\n", ("--service", "apy"), "api"),
        ("2\n1\n" * 50_001, (), "at most 100,000"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_cannot_be_imported_stores_nothing(service, text, flags, remedy):
    result = bring(service, text, *flags)
    assert result.exit_code == 2 and remedy in result.stderr
    assert stored(service) == ([], 0)


def test_a_running_daemon_takes_the_past_and_estimates_from_it(daemon, tmp_path):
    daemon.start({"api": {"command": ["sleep", "600"]}})
    path = tmp_path / "past.txt"
    path.write_text("\n".join(map(str, np.random.default_rng(1).exponential(1000, 5000))))
    assert "5,000 failures added" in daemon.run("import", path, "--service", "api")
    assert "5,000 already there" in daemon.run("import", path, "--service", "api")
    mttf = wait_for(lambda: daemon.metric("mttf_seconds", "api", time_base="uptime"))
    assert mttf == pytest.approx(1000, rel=0.3)
    assert daemon.metric("failures_total", "api", kind="manual") == 0
