"""The fleet overview: which services are worst, and which are getting worse."""

from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.models.dashboard import Panel, VariableOption

from .graphs import bars, lines, logarithmic
from .pages import (
    FLEET_UID,
    JOBS,
    estimate_columns,
    link_to_service,
    multi_select,
    page,
    record_columns,
    variable,
)
from .queries import RANGE, Selection
from .stats import figure, problem_count
from .styles import ALARMS, BAD, TRENDS, VERDICTS, WARNING
from .tables import Column, table

_FLEET = Selection(JOBS, 'service=~"$service"')
_SERVICE_ON_HOST = {"service": "Service", "instance": "Host"}
_WINDOWS = ("10m", "1h", "6h", "1d", "7d")
_LOWEST_SHOWN = 20
_TIMES = "suffix: times"

# Hosts that reported within the page's range, or whose target is named like ours.
_KNOWN_HOSTS = (
    f"group by (job, instance) (last_over_time({_FLEET.agent('start_timestamp_seconds')}[{RANGE}])"
    f' or up{{{JOBS}, job=~"(?i).*fieldwatch.*"}} == 0)'
)
_REPORTING = _FLEET.while_sampled(_FLEET.agent("start_timestamp_seconds"))
_RETIRED = f"(last_over_time(up{{{JOBS}}}[{RANGE}]) unless on (job, instance) up{{{JOBS}}})"
_SILENT = f"{_KNOWN_HOSTS} unless on (job, instance) {_REPORTING} unless on (job, instance) {_RETIRED}"
_DOWN = f"{_FLEET.condition} == bool 0"
_NOT_READY = f"{_FLEET.ready} == bool 0"
_MISSED = _FLEET.verdict_is("objective_verdict", "missed")
_WORSE = _FLEET.verdict_is("release_verdict", "worse")


def fleet_page() -> build.Dashboard:
    hour = VariableOption(True, "1h", "1h")
    window = build.CustomVariable("window").label("Rate window").values(",".join(_WINDOWS)).current(hour)
    dashboard = (
        page(FLEET_UID, "fieldwatch / Fleet", "Which services are worst, and which are getting worse.")
        .with_variable(multi_select(variable("service", "Service", f"fieldwatch_service_up{{{JOBS}}}")))
        .with_variable(window.options([VariableOption(each == "1h", each, each) for each in _WINDOWS]))
    )
    for panel in (*_counts(), _services(), _getting_worse(), *_graphs(), _lowest_estimates(), _daemons()):
        dashboard.with_panel(panel)
    pooled = build.Row("Pooled estimates, if you run fieldwatch fleet --listen").collapsed(True)
    return dashboard.with_row(pooled.with_panel(_pooled_estimates()))


def _counts() -> list[Builder[Panel]]:
    each = "A service counts once for each host."
    counts = [
        figure("Hosts reporting", "Daemons whose samples are fresh.", f"count({_REPORTING})"),
        problem_count(
            "Hosts gone quiet",
            "Targets that reported in this time range, but do not now. The other counts omit them.",
            f"count({_SILENT}) or 0 * count({_REPORTING})",
            BAD,
        ),
        problem_count("Down", f"Meant to run, but gone or hung. {each}", f"sum({_DOWN})", BAD),
        problem_count("Not ready", f"Down, or running but not serving. {each}", f"sum({_NOT_READY})", BAD),
        figure("In maintenance", each, f"sum({_FLEET.observed('service_maintenance')})"),
        problem_count("Degraded", f"Failing more often than before. {each}", f"sum({_FLEET.degraded})", BAD),
        problem_count(
            "Objective missed", f"Of those with an MTTF objective. {each}", f"sum({_MISSED})", WARNING
        ),
        problem_count(
            "Worse release", f"Of those with an earlier release on record. {each}", f"sum({_WORSE})", WARNING
        ),
    ]
    return [count.span(3) for count in counts]


def _services() -> Builder[Panel]:
    def hosts(title: str, flags: str, colour: str, *, optional: bool = False) -> Column:
        return Column(title, f"sum by (service) ({flags})", warning_colour=colour, optional=optional)

    return table(
        "Services, worst first",
        "Failures, uptime and availability are totals over all hosts in this time range. Observed MTTF is "
        "that uptime over those failures, and says little where they are few. Episodes count an outage once "
        "on each host, and omit hosts of release 0.1. The last five columns count hosts now.",
        {"service": "Service"},
        [
            Column("Failures a day", _FLEET.failures_per_day("service", RANGE)),
            *record_columns(_FLEET, "service"),
            Column("Hosts", f"count by (service) ({_FLEET.observed('service_up')})"),
            hosts("Down", _DOWN, BAD),
            hosts("Not ready", _NOT_READY, BAD, optional=True),
            hosts("Degraded", _FLEET.degraded, BAD),
            hosts("Objective missed", _MISSED, WARNING, optional=True),
        ],
        sort=["Down", "Failures a day"],
        link=link_to_service("service"),
    ).height(10)


def _getting_worse() -> Builder[Panel]:
    worse = _FLEET.estimated("release_verdict", 'verdict="worse"')
    ratio = f"{_FLEET.raw('release_rate_lower_ratio')} and ignoring (verdict) {worse}"
    return table(
        "Getting worse",
        "Services with a degradation alarm, a worsening trend or a worse release. Rise is the failure rate "
        "over the rate before. The release's figure is the lower end of a 90% interval.",
        _SERVICE_ON_HOST,
        [
            Column("Alarm", f"{_FLEET.degraded} == 1", texts=ALARMS),
            Column(
                "Since", f"1000 * {_FLEET.estimated('degraded_since_timestamp_seconds')}", "dateTimeFromNow"
            ),
            Column("Rise", _FLEET.estimated("degradation_ratio"), _TIMES, decimals=1),
            Column("Trend", _FLEET.estimated("trend", 'trend="worsening"'), label="trend", texts=TRENDS),
            Column("Worse release", worse, label="release"),
            Column("Than", worse, label="previous"),
            Column("By at least", ratio, _TIMES, decimals=1),
        ],
        sort=["Rise"],
        link=link_to_service("service", "instance"),
        empty_text="no service is known to be getting worse",
    )


def _graphs() -> list[Builder[Panel]]:
    rate = f"{_FLEET.failures_per_day('service', '$window')} > 0"
    return [
        logarithmic(
            lines(
                "Failures a day of uptime, over the last $window",
                "All hosts' failures over all their uptime. A service without a failure has no line.",
                "short",
                {"{{service}}": f"{rate} and on (service) {_FLEET.observed('service_up')}"},
            ).max_data_points(200)
        ),
        bars("Failures by kind", "Over all hosts.", "kind", _FLEET.per_bar("failures_total", "kind")),
        bars(
            "Episodes by service",
            "An outage or crash loop counts once on each host. Hosts of release 0.1 are left out.",
            "service",
            _FLEET.per_bar("episodes_total", "service"),
        ),
        bars(
            "Worker crashes by service",
            "Workers that crashed while the main process lived on.",
            "service",
            _FLEET.per_bar("failures_total", "service", 'kind="worker"'),
        ),
    ]


def _lowest_estimates() -> Builder[Panel]:
    mttf = _FLEET.estimated("mttf_seconds", 'time_base="uptime"')
    return table(
        f"The {_LOWEST_SHOWN} lowest MTTF estimates",
        "Each host's present estimate of the uptime between episodes, with its 90% confidence interval.",
        _SERVICE_ON_HOST,
        estimate_columns(_FLEET, f" and on (job, instance, service) bottomk({_LOWEST_SHOWN}, {mttf})"),
        sort=["Estimated MTTF"],
        descending=False,
        link=link_to_service("service", "instance"),
    ).span(12)


def _daemons() -> Builder[Panel]:
    def failing(title: str, name: str, text: str) -> Column:
        return Column(title, f"{_FLEET.agent(name)} == 0", texts={"0": (text, BAD)})

    return table(
        "Daemons in trouble",
        "Why a host shows no data. Ages appear only where they are too high.",
        {"instance": "Host"},
        [
            Column("Reports", _SILENT, texts={"1": ("quiet", BAD)}),
            Column("Sample age", _FLEET.stale_samples, "s", warning_colour=BAD),
            Column("Refit age", _FLEET.stale_fit, "s", warning_colour=WARNING),
            failing("Database", "database_success", "no writes"),
            failing("Reload", "settings_success", "refused"),
        ],
        sort=["Host"],
        descending=False,
        empty_text="no daemon is known to be in trouble",
    ).span(12)


def _pooled_estimates() -> Builder[Panel]:
    def pooled(name: str, matchers: str = "") -> str:
        # `fleet --listen` is scraped by another job, and withdraws its own results when they are stale.
        return f"fieldwatch_fleet_{name}{{{_FLEET.services}{matchers}}}"

    return table(
        "One estimate from all hosts",
        "The present MTTF of one host, with its 90% confidence interval. A shared outage counts once.",
        {"service": "Service"},
        [
            Column("Hosts", pooled("hosts_reporting")),
            Column("Time base", pooled("exposure_seconds"), label="time_base"),
            Column("Estimated MTTF", pooled("mttf_seconds"), "s"),
            Column("At least", pooled("mttf_lower_seconds"), "s"),
            Column("At most", pooled("mttf_upper_seconds"), "s"),
            Column("Alarm", pooled("degraded"), texts=ALARMS),
            Column("Trend", pooled("trend"), label="trend", texts=TRENDS),
            Column("Objective", pooled("objective_verdict"), label="verdict", texts=VERDICTS, optional=True),
            Column(
                "Worse release",
                pooled("release_verdict", ', verdict="worse"'),
                label="release",
                optional=True,
            ),
            Column("Outlying hosts", pooled("outlying_hosts"), warning_colour=WARNING),
        ],
        sort=["Alarm"],
        link=link_to_service("service"),
    )
