"""Every query of the dashboards on a real Prometheus.

It holds a real daemon's scrapes, spread over 15 minutes and copied to hosts with different problems.
"""

import copy
import math
import re
import time
from collections import defaultdict

import numpy as np
import pytest

from fieldwatch.exporters.exposition import Exposition
from fieldwatch.exporters.fleet_metrics import FleetService, FleetSnapshot, render_fleet
from support.backfill import DAY, backfill, prometheus_over
from support.daemon import QUICK_RESTARTS, Daemon, Metrics
from support.dashboards import FLEET, PAGES, SERVICE, STEP, Viewer, panel, panels
from support.deploy import import_past
from support.processes import Processes
from support.reports import reporting_service
from support.waiting import wait_for

# As patterns, these names would match the other service and the other live host.
API, WORKER, MAIN, OTHER = "api.v2", "apixv2", "web.1:9788", "web-1:9788"
IPV6 = "[fd00::1]:9788"
SCRAPES, SETTLED = 60, 24
SHORTER = 100
EARLIER = 7200  # seconds; the hosts whose database is replaced have a time range to themselves
NEW_METRICS = {"service_ready", "service_maintenance", "episodes_total", "record_created_timestamp_seconds"}


def record_scrapes(daemon):
    """Scrape a bad release until it is given up, among other services. Also return its last assessment."""
    restart = QUICK_RESTARTS | {"stable_after": "2s", "give_up_after": 12}
    api = {"command": ["sleep", "1000"], "release": "1.9", "objective_mttf": "1h", "restart": restart}
    others = {
        WORKER: reporting_service(
            "r = Reporter(); r.use(50); r.flush(); time.sleep(0.5); sys.exit(1)",
            time_base="uses",
            objective_uses=1,
        ),
        "idle": {
            "command": ["sleep", "1000"],
            "time_base": "cpu",
            "objective_mttf": "1h",
            "objective_availability": 0.99,
        },
        "held": {"command": ["sleep", "1000"]},
        # Every other run fails at once, which is what advice on the backoff needs.
        "stubborn": {
            "command": ["sh", "-c", "rm marker || { touch marker; sleep 0.4; }; exit 1"],
            "restart": QUICK_RESTARTS | {"stable_after": "200ms"},
        },
    }
    scrapes = []

    def scrape_until(condition):
        wait_for(lambda: scrapes.append(daemon.metrics()) or condition(scrapes[-1]), timeout=120, pause=0.25)

    daemon.configure({API: api} | others)
    import_past(daemon, API, [DAY] * 5)
    import_past(daemon, "stubborn", [100 * DAY] * 3 + [DAY] * 12)
    daemon.start().run("stop", "held")
    scrape_until(lambda m: m("uptime_seconds_total", API) > 2 and m("mttf_uses", WORKER))
    bad = api | {"command": ["false"], "release": "1.10"}
    daemon.configure({API: bad} | others).run("reload")
    scrape_until(lambda m: m("service_state", API, state="gave-up"))
    scrape_until(lambda m: m("advice_seconds", "stubborn"))
    gave_up = time.time()
    daemon.run("reload")
    scrape_until(lambda m: (m("last_refit_timestamp_seconds", API) or 0) > gave_up)
    replayed = [scrapes[round(index)] for index in np.linspace(0, len(scrapes) - 1, SCRAPES - SETTLED)]
    # A backfill cannot mark a series as ended, so the last five minutes must hold only the final ones.
    return replayed + [daemon.metrics() for _ in range(SETTLED)], daemon.service(API).assessment


class Replay:
    """A host's scrapes, 15 s apart. `change` may alter each value."""

    def __init__(
        self, instance, scrapes, start, change=lambda name, value, index: value, job="edge", scraped=False
    ):
        self.found = defaultdict(list)
        for index, scrape in enumerate(scrapes):
            for (name, labels), value in scrape.items():
                # The replay may repeat a scrape, but no two of a live daemon have the same sample age.
                moved = value + index / 1e6 if name == "agent_sample_age_seconds" else value
                self.found[f"fieldwatch_{name}", labels].append(
                    (start + 15 * index, change(name, moved, index))
                )
            if scraped:
                self.found["up", ()].append((start + 15 * index, 1))
        self.target = {"job": job, "instance": instance}

    def series(self):
        for (name, labels), samples in self.found.items():
            yield name, dict(labels) | self.target, *np.array(samples, float).T


def pooled(assessment):
    service = FleetService(
        name=API,
        time_base="uptime",
        hosts=2,
        hosts_reporting=2,
        estimate=assessment.estimates["uptime"],
        alarm=assessment.alarm,
        objective=assessment.objective,
        releases=assessment.releases,
        outliers={},
    )
    return Metrics.parse(
        render_fleet(Exposition(), FleetSnapshot(interval=60, services=[service], age=1)).decode()
    )


@pytest.fixture(scope="module")
def viewer(tmp_path_factory):
    folder, processes = tmp_path_factory.mktemp("dashboards"), Processes()
    try:
        daemon = Daemon(folder, processes)
        scrapes, assessment = record_scrapes(daemon)
        daemon.stop()
        start = int(time.time()) - 3600

        def ends_with(instance, **last):
            def change(name, value, index):
                drift = index if name == "agent_sample_age_seconds" else 0
                return last[name] + drift if name in last and index >= SCRAPES - SETTLED else value

            return Replay(instance, scrapes, start, change)

        def shorter(name, value, index):
            return value / SHORTER if name == "uptime_seconds_total" else value

        def frozen(name, value, index):
            return 0.05 if name == "agent_sample_age_seconds" and index >= SCRAPES - SETTLED else value

        def swapped(instance, **added):
            # The query's steps follow the wall clock, and a rise before its first step would not count.
            lead_in = [api_only[0]] * (STEP // 15)

            def change(name, value, index):
                return value + added.get(name, 0) * (index - len(lead_in) >= SCRAPES - SETTLED // 2)

            return Replay(instance, lead_in + api_only, start - EARLIER - STEP, change)

        api_only = [
            {key: value for key, value in each.items() if ("service", API) in key[1]} for each in scrapes
        ]
        release_01 = [
            {key: value for key, value in each.items() if key[0] not in NEW_METRICS} for each in scrapes
        ]
        hosts = [
            Replay(MAIN, scrapes, start),
            Replay(OTHER, release_01, start, shorter),
            Replay(IPV6, scrapes, start, job="node+staging"),
            Replay("gone", scrapes[:-SETTLED], start),
            Replay("retired", scrapes[:1], start, scraped=True),
            Replay("frozen", scrapes, start, frozen),
            ends_with("stalled", agent_sample_age_seconds=100),
            ends_with("unfitted", agent_refit_age_seconds=400_000, agent_settings_success=0),
            ends_with("full", agent_database_success=0),
            swapped("restored", failures_total=-1, uptime_seconds_total=-1),
            swapped("older", failures_total=59, uptime_seconds_total=300 * DAY),
            swapped("same-age", failures_total=59, record_created_timestamp_seconds=7),
            Replay("pool", [pooled(assessment)] * SCRAPES, start, job="pool"),
        ]
        backfill(folder / "prometheus", hosts)
        viewer = Viewer(prometheus_over(folder / "prometheus", processes), start + 15 * (SCRAPES - 1))
        viewer.first, viewer.last = scrapes[0], scrapes[-1]
        yield viewer
    finally:
        processes.close()


def grown(viewer, counter):
    return viewer.last(counter, API) - viewer.first(counter, API)


@pytest.mark.parametrize("uid", PAGES)
def test_every_query_has_data_and_no_nan_or_infinity(viewer, uid):
    page, empty = PAGES[uid], []
    views = [{"service": name, "instance": MAIN} for name in (API, WORKER, "idle", "held", "stubborn")]
    targets = [(each["title"], target) for each in panels(page) for target in each["targets"]]
    targets += [(each["name"], each) for each in page["annotations"].get("list", ())]

    for title, target in targets:
        found = [s for view in (views if page is SERVICE else [{}]) for s in viewer.run(page, target, **view)]
        assert all(math.isfinite(value) for _, values in found for value in values.values()), title
        if not found:
            empty.append((title, target.get("refId")))

    assert empty == []


def test_the_variables_offer_the_jobs_services_and_hosts(viewer):
    offered = {}
    for variable in SERVICE["templating"]["list"][1:]:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        series = series.replace("$job", "node.staging").replace("$service", API)
        offered[variable["name"]] = viewer.ask(f"label/{label}/values", **{"match[]": series})

    assert offered == {
        "job": ["edge", "node+staging"],
        "service": [API, WORKER, "held", "idle", "stubborn"],
        "instance": [IPV6],
    }


def test_names_with_pattern_characters_select_only_themselves(viewer):
    rows = viewer.table(FLEET, "Services, worst first", job=["node+staging"], service=[API])
    mttf = viewer.present(SERVICE, "MTTF, in uptime", service=API, instance=IPV6)

    assert {name: row["Hosts"] for name, row in rows.items()} == {API: 1}
    assert mttf["estimate"] == viewer.last("mttf_seconds", API, time_base="uptime")


@pytest.mark.parametrize("base", ["uptime", "CPU time"])
def test_bands_enclose_the_estimate_and_intensity_mirrors_mttf(viewer, base):
    mttf = viewer.present(SERVICE, f"MTTF, in {base}", service=WORKER, instance=MAIN)
    rate = viewer.present(SERVICE, f"Failure intensity, per day of {base}", service=WORKER, instance=MAIN)

    assert mttf["lower bound"] < mttf["estimate"] < mttf["upper bound"]
    assert rate["estimate"] == pytest.approx(86400 / mttf["estimate"])
    assert rate["upper bound"] == pytest.approx(86400 / mttf["lower bound"])


def test_a_service_that_never_failed_has_a_lower_bound_and_no_mttf(viewer):
    row = viewer.table(SERVICE, "Hosts", service="idle")[MAIN]

    assert row["Failures"] == 0 and row["At least"] > 0
    assert not {"Observed MTTF", "Estimated MTTF", "At most"} & row.keys()


def test_the_fleets_mttf_is_total_uptime_over_total_failures(viewer):
    hosts = viewer.table(SERVICE, "Hosts", service=API)
    fleet = viewer.table(FLEET, "Services, worst first")[API]

    assert hosts[MAIN]["Failures"] == grown(viewer, "failures_total")
    assert hosts[MAIN]["Observed MTTF"] == pytest.approx(SHORTER * hosts[OTHER]["Observed MTTF"])
    uptime, failures = (sum(row[name] for row in hosts.values()) for name in ("Uptime", "Failures"))
    assert fleet["Observed MTTF"] == pytest.approx(uptime / failures, rel=0.01)
    assert fleet["Failures a day"] == pytest.approx(86400 * failures / uptime, rel=0.01)


def test_tables_name_each_state(viewer):
    def row(service):
        return viewer.table(SERVICE, "Hosts", service=service)[MAIN]

    states = {name: (row(name)["Process"], row(name)["Alarm"]) for name in (API, "idle", "held")}
    problems = viewer.table(FLEET, "Daemons in trouble")

    assert states == {API: ("down", "degraded"), "idle": ("up", "none"), "held": ("stopped", "none")}
    assert row("idle")["Availability"] == pytest.approx(1)
    assert problems["gone"]["Reports"] == "quiet"
    assert (problems["full"]["Database"], problems["unfitted"]["Reload"]) == ("no writes", "refused")


def test_the_bars_hold_each_failure_once(viewer):
    (target,) = panel(SERVICE, "Failures by kind")["targets"]

    bars = viewer.run(SERVICE, target, service=API, instance=MAIN)

    assert sum(sum(values.values()) for _, values in bars) == grown(viewer, "failures_total")


@pytest.mark.parametrize("host", ["restored", "older", "same-age"])
def test_a_replaced_database_adds_no_failures_and_no_uptime(viewer, host):
    earlier = copy.copy(viewer)
    earlier.now -= EARLIER
    (target,) = panel(SERVICE, "Failures by kind")["targets"]

    row = earlier.table(SERVICE, "Hosts", service=API)[host]
    bars = earlier.run(SERVICE, target, service=API, instance=host)

    assert (
        row["Failures"] == sum(sum(values.values()) for _, values in bars) == grown(viewer, "failures_total")
    )
    assert row["Uptime"] == pytest.approx(grown(viewer, "uptime_seconds_total"))


def test_readiness_shows_for_both_releases_and_episodes_only_where_they_are_counted(viewer):
    api, idle, held = (viewer.table(SERVICE, "Hosts", service=name) for name in (API, "idle", "held"))

    for host in (MAIN, OTHER):
        assert (api[host]["Ready"], idle[host]["Ready"], held[host].get("Ready")) == (
            "not ready",
            "ready",
            None,
        )
    assert (api[MAIN]["Episodes"], api[OTHER].get("Episodes")) == (grown(viewer, "episodes_total"), None)


def test_a_release_is_marked_once_and_a_new_service_is_not_marked(viewer):
    (releases,) = (each for each in SERVICE["annotations"]["list"] if each["name"] == "Releases")

    marks = viewer.run(SERVICE, releases, service=API, instance=MAIN)

    assert [(labels, len(values)) for labels, values in marks] == [({"release": "1.10"}, 1)]


ESTIMATES = ["Alarm", "Trend", "Objective", "MTTF now", "MTTF, in uptime", "Restarts help"]
OBSERVATIONS = ["State", "Process", "CPU", "Observed on this host", "Counted on this host"]


@pytest.mark.parametrize(
    ("host", "blank"),
    [(MAIN, [])]
    + [(host, ESTIMATES + OBSERVATIONS) for host in ("gone", "frozen", "stalled")]
    + [(host, ESTIMATES) for host in ("unfitted", "full")],
)
def test_stale_figures_show_as_no_data(viewer, host, blank):
    shown = {
        title: viewer.present(SERVICE, title, service=API, instance=host)
        for title in ESTIMATES + OBSERVATIONS
    }

    assert [title for title, values in shown.items() if not values] == blank


def test_the_fleet_counts_only_what_is_known_and_names_the_rest(viewer):
    def counts(**chosen):
        titles = [each["title"] for each in panels(FLEET) if each["type"] == "stat"]
        return {title: viewer.present(FLEET, title, **chosen).get(title) for title in titles}

    problems = {host: set(row) - {"Host"} for host, row in viewer.table(FLEET, "Daemons in trouble").items()}

    assert counts(service=[API, "held"]) == {
        "Hosts reporting": 5,
        "Hosts gone quiet": 3,
        "Down": 5,
        "Not ready": 5,
        "In maintenance": 0,
        "Degraded": 3,
        "Objective missed": 3,
        "Worse release": 3,
    }
    assert counts(job=["node+staging"], service=["held"])["Down"] == 0
    assert set(counts(job=["no-such-job"]).values()) == {None}
    assert problems == {
        "gone": {"Reports"},
        "frozen": {"Reports"},
        "stalled": {"Reports", "Sample age"},
        "unfitted": {"Refit age", "Reload"},
        "full": {"Database"},
    }
