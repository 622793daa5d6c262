"""The service page. Estimates belong to one host, so the page lists the hosts and then shows one."""

from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.builders.table import Panel as TablePanel
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.models.dashboard import AnnotationQuery, Panel

from .graphs import band, bars, line, lines, timeline
from .pages import (
    JOBS,
    SERVICE_UID,
    estimate_columns,
    link_to_fleet,
    link_to_service,
    page,
    record_columns,
    variable,
)
from .queries import DAY, Selection
from .stats import figure, figures, word
from .styles import (
    ALARMS,
    BAD,
    CONDITIONS,
    GOOD,
    NEUTRAL,
    PLAIN,
    READINESS,
    SOURCE,
    TRENDS,
    VERDICTS,
    WARNING,
    coloured,
    mappings,
)
from .tables import Column, table

Panels = list[Builder[Panel]]

_SERVICE = 'service="$service"'
_HOST, _ALL_HOSTS = Selection(f'{JOBS}, instance="$instance"', _SERVICE), Selection(JOBS, _SERVICE)
_STATES = coloured(
    {"running": GOOD}
    | dict.fromkeys(("starting", "stopping", "backoff", "waiting"), WARNING)
    | dict.fromkeys(("down", "failing", "gave-up"), BAD)
    | dict.fromkeys(("stopped", "finished", "maintenance"), NEUTRAL)
)
_BAND = (
    "An outage or crash loop counts as one failure. The band is the 90% confidence interval. Before the "
    "first failure, only one bound is known."
)
_LEAK = "A line that rises until each restart shows a leak."
_MILLION = 1_000_000
_WORKERS = 'kind="worker"'


def service_page() -> build.Dashboard:
    dashboard = (
        page(SERVICE_UID, "fieldwatch / Service", "How often a service fails, and how sure that is.")
        .with_variable(variable("service", "Service", f"fieldwatch_service_up{{{JOBS}}}"))
        .with_variable(variable("instance", "Host", _ALL_HOSTS.raw("service_up")))
        .link(link_to_fleet())
        .annotations(_annotations())
    )
    sections = {
        "$service on every host": [_hosts().height(6)],
        "$service on $instance": [*_verdicts(), *_headline(), *_per_time("uptime", "uptime")],
        "Failures and availability": _record(),
        "Exposure and resources": _exposure(),
        "Restart policy": _policy(),
    }
    for title, panels in sections.items():
        dashboard.with_row(build.Row(title))
        for panel in panels:
            dashboard.with_panel(panel)
    for title, panels in {"Per CPU time": _per_time("cpu", "CPU time"), "Per use": _per_use()}.items():
        folded = build.Row(title).collapsed(True)
        for panel in panels:
            folded.with_panel(panel)
        dashboard.with_row(folded)
    return dashboard


def _annotations() -> list[Builder[AnnotationQuery]]:
    def annotation(name: str, colour: str, title: str, query: str) -> build.AnnotationQuery:
        marks = build.AnnotationQuery().name(name).datasource(SOURCE).enable(True).icon_color(colour)
        return marks.expr(query).step("15s").title_format(title)

    info = _HOST.raw("service_info")
    now, before = (f"group by (release) ({info}{offset})" for offset in ("", " offset $__interval"))
    # A series also appears after a gap in the scrapes, so require that another release ran before it.
    lately = f"count(group by (release) ({info} or last_over_time({info}[1h] offset $__interval))) > 1"
    return [
        annotation("Releases", "purple", "Release {{release}}", f"{now} unless {before} and on () {lately}"),
        annotation("Alarms", WARNING, "Degraded", f"max({_HOST.degraded}) == 1"),
    ]


def _verdicts() -> Panels:
    objective, release = _HOST.estimated("objective_verdict"), _HOST.estimated("release_verdict")
    return [
        word("State", "What the process is doing now.", _HOST.observed("service_state"), "state", _STATES),
        figure("Alarm", "Whether it fails more often than before.", f"max({_HOST.degraded})").mappings(
            mappings(ALARMS)
        ),
        word("Trend", "Over the whole record.", _HOST.estimated("trend"), "trend", TRENDS),
        word(
            "Objective",
            "The MTTF objective in the settings. It is undecided until the evidence is clear.",
            objective,
            "verdict",
            VERDICTS,
        ),
        word(
            "Release", "Named in the settings or by a command.", _HOST.observed("service_info"), "release", {}
        ),
        word("Against the last release", "By failure rate, on this host.", release, "verdict", VERDICTS),
    ]


def _headline() -> Panels:
    followed = f"and on (time_base) {_HOST.raw('service_info')}"
    in_uses = "and on () " + _HOST.raw("service_info", 'time_base="uses"')
    metrics = {
        "at least": "mttf_lower",
        "estimate": "mttf",
        "at most": "mttf_upper",
        "objective": "objective_mttf",
    }
    mttf: dict[str, str] = {}
    for name, metric in metrics.items():
        seconds = f"max by (time_base) ({_HOST.estimated(f'{metric}_seconds')} {followed})"
        mttf[f"{name} ({{{{time_base}}}})"] = seconds
        mttf[f"{name} (uses)"] = f"max({_HOST.estimated(f'{metric}_uses')} {in_uses})"
    times = {
        "last sample": _HOST.agent("last_sample_timestamp_seconds"),
        "last refit": _HOST.raw("last_refit_timestamp_seconds"),
    }
    return [
        figures(
            "MTTF now",
            "The mean time between episodes, with its 90% confidence interval, in the service's time base.",
            "s",
            mttf,
            counts=[f"{name} (uses)" for name in metrics],
        ).span(16),
        figures(
            "Freshness",
            "On the host's clock. Where these are too old, the other panels show no data.",
            "dateTimeFromNow",
            {name: f"1000 * max({query})" for name, query in times.items()},
        ).span(8),
    ]


def _per_time(base: str, clock: str) -> Panels:
    def of(name: str) -> str:
        return _HOST.estimated(name, f'time_base="{base}"')

    return [
        band(
            f"MTTF, in {clock}",
            f"Mean time to failure: higher is better. {_BAND}",
            "s",
            estimate=of("mttf_seconds"),
            lower=of("mttf_lower_seconds"),
            upper=of("mttf_upper_seconds"),
            objective=of("objective_mttf_seconds"),
        ),
        band(
            f"Failure intensity, per day of {clock}",
            f"Lower is better. {_BAND}",
            "short",
            estimate=f"{DAY} * {of('failure_intensity_per_second')}",
            lower=f"{DAY} * {of('failure_intensity_lower_per_second')}",
            upper=f"{DAY} * {of('failure_intensity_upper_per_second')}",
            objective=f"{DAY} / {of('objective_mttf_seconds')}",
        ),
    ]


def _per_use() -> Panels:
    estimate, lower, upper, objective = (
        _HOST.estimated(f"{name}_uses") for name in ("mttf", "mttf_lower", "mttf_upper", "objective_mttf")
    )
    needs = f"Needs an application that reports its uses. {_BAND}"
    return [
        band(
            "Mean uses to failure",
            needs,
            "short",
            estimate=estimate,
            lower=lower,
            upper=upper,
            objective=objective,
        ),
        band(
            "Failure intensity, per million uses",
            needs,
            "short",
            estimate=f"{_MILLION} / {estimate}",
            lower=f"{_MILLION} / {upper}",
            upper=f"{_MILLION} / {lower}",
            objective=f"{_MILLION} / {objective}",
        ),
    ]


def _record() -> Panels:
    restoring, restores = (
        _HOST.total(name, "service") for name in ("restore_seconds_total", "restores_total")
    )
    return [
        figures(
            "In this time range",
            "Episodes count an outage or crash loop once. Planned stops are neither failures nor downtime.",
            "s",
            {
                "failures": _HOST.failures("service"),
                "episodes": _HOST.episodes("service"),
                "worker crashes": _HOST.failures("service", _WORKERS),
                "forced stops": f"round({_HOST.total('forced_stops_total', 'service')})",
                "downtime": _HOST.total("downtime_seconds_total", "service"),
                "mean time to restore": f"{restoring} / ({restores} > 0)",
            },
            counts=["failures", "episodes", "worker crashes", "forced stops"],
        ).span(16),
        figure(
            "Availability in this range",
            "Its share of time on duty spent serving.",
            _HOST.availability("service"),
        )
        .unit("percentunit")
        .decimals(3)
        .span(8)
        .height(4),
        bars("Failures by kind", "Dismissed ones too.", "kind", _HOST.per_bar("failures_total", "kind")).span(
            8
        ),
        bars(
            "Episodes",
            "An outage or crash loop counts once.",
            "service",
            _HOST.per_bar("episodes_total", "service"),
        ).span(8),
        bars(
            "Worker crashes",
            "Workers that crashed while the main process lived on.",
            "kind",
            _HOST.per_bar("failures_total", "kind", _WORKERS),
        ).span(8),
        bars("Restarts by reason", "Planned or not.", "reason", _HOST.per_bar("restarts_total", "reason")),
        lines(
            "Availability",
            "This shows outages that are too short for the timelines below.",
            "percentunit",
            {
                "availability": _HOST.availability("service", "$__rate_interval"),
                "objective": f"max({_HOST.observed('objective_availability_ratio')})",
            },
        )
        .max(1)
        .axis_soft_min(0.99),
        timeline("Process", "As of each scrape. A gap is no data.", f"max({_HOST.condition})", CONDITIONS),
        timeline(
            "Readiness",
            "Whether it runs and has passed its health check. Planned stops and maintenance are gaps.",
            f"max({_HOST.ready})",
            READINESS,
        ),
    ]


def _exposure() -> Panels:
    def rate(counter: str) -> str:
        return f"max({_HOST.per_second_of_uptime(counter)})"

    def totals(title: str, unit: str, named: dict[str, str]) -> Builder[Panel]:
        description = "Over the whole record. The more there is, the narrower the bands."
        return figures(title, description, unit, {name: f"max({query})" for name, query in named.items()})

    times = {
        "uptime": _HOST.observed("uptime_seconds_total"),
        "CPU time": _HOST.observed("cpu_seconds_total"),
    }
    counts = {
        "uses": f"{_HOST.observed('uses_total')} > 0",
        "failures": f"sum without (kind) ({_HOST.observed('failures_total')})",
    }
    graphs = [
        line(
            "CPU",
            "Of its whole process tree, while it runs. 100% is one core.",
            "percentunit",
            rate("cpu_seconds_total"),
        ),
        line("Uses", "As the application reports them.", "ops", rate("uses_total")),
        line(
            "Memory",
            _LEAK,
            "bytes",
            f"max({_HOST.observed('memory_bytes')})",
        ),
    ]
    leaks = [
        line(title, f"Summed over its processes. {_LEAK}", "short", f"max({_HOST.observed(metric)})")
        for title, metric in {"Threads": "threads", "Open file descriptors": "open_fds"}.items()
    ]
    return [
        totals("Observed on this host", "s", times),
        totals("Counted on this host", "locale", counts),
        *(graph.min(0).span(8).height(6) for graph in graphs),
        *(graph.min(0).decimals(0).height(6) for graph in leaks),
    ]


def _policy() -> Panels:
    enough = {"0": ("not yet", PLAIN), "1": ("yes", NEUTRAL)}
    helps = {"0": ("seldom", BAD), "1": ("yes", GOOD)}
    policy = table(
        "In force and advised",
        'With tuning = "apply", advice on enough data comes into force. '
        "For a preventive restart, enough data and no value means that none is advised.",
        {"setting": "Setting"},
        [
            Column("In force", _HOST.observed("policy_seconds"), "s", optional=True),
            Column("Advised", _HOST.estimated("advice_seconds"), "s", optional=True),
            Column("Enough data", _HOST.estimated("advice_enough_data"), texts=enough),
            Column("Observations", _HOST.estimated("advice_observations"), optional=True),
            Column(
                "Downtime saved a day",
                f"{DAY} * {_HOST.estimated('advice_downtime_saved_ratio')}",
                "s",
                optional=True,
            ),
        ],
        sort=["Setting"],
        descending=False,
    )
    cure = [
        figure(
            "Restarts help", "Needs several failures.", f"max({_HOST.estimated('restarts_help')})"
        ).mappings(mappings(helps)),
        figure(
            "Cured by a restart",
            "Its outages that one restart ended.",
            f"max({_HOST.estimated('restart_cure_ratio')})",
        )
        .unit("percentunit")
        .decimals(0),
    ]
    return [policy.span(16).height(7), *(each.height(7) for each in cure)]


def _hosts() -> TablePanel:
    return table(
        "Hosts",
        "Choose a host to see it below. Failures to availability cover this time range. The estimate is "
        "each host's present uptime between episodes, with its 90% confidence interval.",
        {"instance": "Host"},
        [
            Column("Process", _ALL_HOSTS.condition, texts=CONDITIONS),
            Column("Ready", _ALL_HOSTS.ready, texts=READINESS, optional=True),
            Column("Alarm", _ALL_HOSTS.degraded, texts=ALARMS),
            Column("Release", _ALL_HOSTS.observed("service_info"), label="release", optional=True),
            *record_columns(_ALL_HOSTS, "instance"),
            *estimate_columns(_ALL_HOSTS),
        ],
        sort=["Availability"],
        descending=False,
        link=link_to_service("instance"),
    )
