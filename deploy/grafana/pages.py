"""What both dashboards share: variables, links, and the columns that describe a group of series."""

from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import dashboard as model

from .queries import Scope
from .styles import SOURCE
from .tables import Column

FLEET_UID, SERVICE_UID = "fieldwatch-fleet", "fieldwatch-service"
JOBS = 'job=~"$job"'
AVAILABILITY = "Availability %"
_CARRIED = "${datasource:queryparam}&${job:queryparam}"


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
        .with_variable(several(variable("job", "Job", "fieldwatch_service_up")))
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


def several(choice: build.QueryVariable) -> build.QueryVariable:
    everything = model.VariableOption(True, ["All"], ["$__all"])
    return choice.multi(True).include_all(True).all_value(".*").current(everything)


def link_to_fleet() -> build.DashboardLink:
    link = build.DashboardLink("Fleet").type(model.DashboardLinkType.LINK).icon("dashboard")
    return link.url(f"/d/{FLEET_UID}?{_CARRIED}").keep_time(True)


def link_to_service(*from_row: str) -> str:
    """Takes these labels from a table's row, and the service, if it is not among them, from the page."""
    values = [f"var-{label}=${{__data.fields.{label}:percentencode}}" for label in from_row]
    service = [] if "service" in from_row else ["${service:queryparam}"]
    return f"/d/{SERVICE_UID}?" + "&".join([*service, *values, _CARRIED, "${__url_time_range}"])


def record_columns(scope: Scope, by: str) -> list[Column]:
    return [
        Column("Failures", scope.failures(by)),
        Column("Uptime", scope.total("uptime_seconds_total", by), "s"),
        Column("Observed MTTF", scope.observed_mttf(by), "s", optional=True),
        Column(AVAILABILITY, f"100 * {scope.availability(by)}", decimals=3),
    ]


def estimate_columns(scope: Scope, rows: str = "") -> list[Column]:
    """`rows` is PromQL that narrows each query."""
    metrics = {"Estimated MTTF": "mttf", "At least": "mttf_lower", "At most": "mttf_upper"}
    return [
        Column(title, scope.estimated(f"{name}_seconds", 'time_base="uptime"') + rows, "s")
        for title, name in metrics.items()
    ]
