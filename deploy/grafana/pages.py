"""What both dashboards share: variables, links, and the columns that describe a group of series."""

from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import dashboard as model

from .queries import Selection
from .styles import SOURCE
from .tables import Column

FLEET_UID, SERVICE_UID = "fieldwatch-fleet", "fieldwatch-service"
JOBS = 'job=~"$job"'
_KEPT_VARIABLES = "${datasource:queryparam}&${job:queryparam}"


def page(uid: str, title: str, description: str) -> build.Dashboard:
    return (
        build.Dashboard(title)
        .uid(uid)
        .description(description)
        .tags(["fieldwatch"])
        .time("now-24h", "now")
        .refresh("1m")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(build.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(multi_select(variable("job", "Job", "fieldwatch_service_up")))
    )


def variable(label: str, title: str, series: str) -> build.QueryVariable:
    return (
        build.QueryVariable(label)
        .label(title)
        .datasource(SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_CASE_INSENSITIVE_ASC)
    )


def multi_select(choice: build.QueryVariable) -> build.QueryVariable:
    everything = model.VariableOption(True, ["All"], ["$__all"])
    return choice.multi(True).include_all(True).all_value(".*").current(everything)


def link_to_fleet() -> build.DashboardLink:
    link = build.DashboardLink("Fleet").type(model.DashboardLinkType.LINK).icon("dashboard")
    return link.url(f"/d/{FLEET_UID}?{_KEPT_VARIABLES}").keep_time(True)


def link_to_service(*from_row: str) -> str:
    """A link that takes these labels from a table's row. If `service` is not one, the page gives it."""
    values = [f"var-{label}=${{__data.fields.{label}:percentencode}}" for label in from_row]
    service = [] if "service" in from_row else ["${service:queryparam}"]
    return f"/d/{SERVICE_UID}?" + "&".join([*service, *values, _KEPT_VARIABLES, "${__url_time_range}"])


def record_columns(selection: Selection, by: str) -> list[Column]:
    """What was observed in the time range, summed by the label `by`."""
    return [
        Column("Failures", selection.failures(by)),
        Column("Episodes", selection.episodes(by), optional=True),
        Column("Uptime", selection.total("uptime_seconds_total", by), "s"),
        Column("Observed MTTF", selection.observed_mttf(by), "s", optional=True),
        Column("Availability", selection.availability(by), "percentunit", decimals=3),
    ]


def estimate_columns(selection: Selection, rows: str = "") -> list[Column]:
    """The MTTF and its bounds. `rows` is PromQL to append to each query, to select rows."""
    metrics = {"Estimated MTTF": "mttf", "At least": "mttf_lower", "At most": "mttf_upper"}
    return [
        Column(title, selection.estimated(f"{name}_seconds", 'time_base="uptime"') + rows, "s")
        for title, name in metrics.items()
    ]
