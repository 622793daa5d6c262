"""`fieldwatch fleet`: the analysis of one host, over all the hosts that a Prometheus scrapes."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import click

from ...config.errors import SettingsError
from ...config.settings import TimeBase
from ...config.values import Address
from ...exporters.fleet_metrics import FleetService
from ...fleet import FleetError, analyze_pool
from ...tracker.models import EXPORTED_MODELS, MODEL_NAMES
from ..analysis.model_text import model_option
from ..analysis.report import report_option
from ..common import BadInput, json_option, print_json, printable, read_settings
from ..progress import show_progress
from .options import FleetOptions, read_duration
from .output import as_json, as_metrics, print_fleet, write_fleet_report

log = logging.getLogger(__name__)

_FILE = click.Path(path_type=Path, readable=False)


@click.command("fleet")
@click.option(
    "--prometheus", "url", metavar="URL", required=True, help="Any server of Prometheus's query API."
)
@click.option("--service", "services", metavar="NAME", multiple=True, help="Default: all. May be repeated.")
@click.option(
    "--since", default="30d", metavar="WHEN", help="A duration before --end, or a date. Default: 30d."
)
@click.option("--end", default="now", metavar="WHEN", help="A date (UTC) or Unix time. Default: now.")
@click.option(
    "--exclude",
    "exclusions",
    metavar="START..END",
    multiple=True,
    help="Leave out this time, such as 2026-01-31T14:00..2026-01-31T15:30 (UTC). May be repeated.",
)
@click.option("--step", metavar="DURATION", help="The length of periods. Default: one that suits the data.")
@click.option(
    "--time-base", type=click.Choice(get_args(TimeBase)), help="Default: the service's own, or else uptime."
)
@click.option(
    "--speed",
    "speeds",
    metavar="HOST=FACTOR",
    multiple=True,
    help="Scale this host's CPU time; HOST may hold * and ?. May be repeated.",
)
@click.option("--speed-file", type=_FILE, metavar="FILE", help="One HOST=FACTOR a line.")
@click.option("--objective-mttf", metavar="DURATION", help="Judge against this. Default: the agents' own.")
@click.option("--where", metavar="LABEL=VALUE", multiple=True, help="Only these hosts. May be repeated.")
@click.option(
    "--host-label",
    "host_labels",
    metavar="LABEL",
    multiple=True,
    default=["instance"],
    help="What tells hosts apart. Default: instance. May be repeated.",
)
@click.option("--token-file", type=_FILE, metavar="FILE", help="A bearer token for the server.")
@click.option("--username", metavar="NAME", help="A login for the server, with --password-file.")
@click.option("--password-file", type=_FILE, metavar="FILE", help="Its password.")
@click.option(
    "--ca-file", type=_FILE, metavar="FILE", help="The authority that signed the server's certificate."
)
@click.option("--tenant", metavar="NAME", help="For Mimir and Cortex. Sent as X-Scope-OrgID.")
@model_option
@click.option("--details", is_flag=True, help="Fit all sixteen models, and show them in full.")
@json_option
@report_option
@click.option("--listen", metavar="HOST:PORT", help="Keep running, and serve the results as metrics.")
@click.option(
    "--interval", metavar="DURATION", help="With --listen: the time between refreshes. Default: 5m."
)
@click.option(
    "-c", "--config", "settings_path", type=_FILE, metavar="FILE", help="With --listen: settings with [http]."
)
def command(
    *,
    models: tuple[str, ...],
    details: bool,
    as_json: bool,
    report_path: Path | None,
    listen: str | None,
    interval: str | None,
    settings_path: Path | None,
    **flags: Any,
) -> None:
    """Pool failures over all hosts, through Prometheus.

    Gives the MTTF, trend and alarms of each service, compares releases that run side by side, and names
    hosts that fail more than chance allows. A crash loop, and an outage that hosts share, each count as
    one episode. It needs no settings and no daemon.

    \b
      fieldwatch fleet --prometheus http://prometheus:9090
      fieldwatch fleet --prometheus http://prometheus:9090 --service api --since 7d
      fieldwatch fleet --prometheus http://prometheus:9090 --listen 127.0.0.1:9789
    """
    options = FleetOptions(**flags)
    if listen is not None and (as_json or report_path):
        raise click.UsageError("--listen serves metrics; leave out --json and --report")
    if listen is None and interval:
        raise click.UsageError("--interval applies only with --listen")
    try:
        options.check()
        if listen is None:
            _run_once(options, MODEL_NAMES if details else models, as_json, report_path)
        else:
            _listen(options, listen, interval or "5m", settings_path)
    except (FleetError, SettingsError) as error:
        raise BadInput(str(error)) from None


def _run_once(
    options: FleetOptions, detailed_models: Sequence[str], in_json: bool, report_path: Path | None
) -> None:
    scope = options.scope()
    with show_progress("Finding services") as progress:
        pools = options.pools(scope, progress)
        if problem := options.unmatched_speeds(scope, pools):
            raise BadInput(problem)
        if report_path and len(pools) > 1:
            services = ", ".join(pool.service for pool in pools)
            raise BadInput(f"--report is for one service; give --service with one of {services}")
        usual = MODEL_NAMES if report_path else EXPORTED_MODELS
        models = detailed_models or (usual if in_json or len(pools) == 1 else ())
        results = [analyze_pool(pool, models, progress) for pool in pools]
        if report_path:
            write_fleet_report(report_path, results[0], scope, progress)
    if in_json:
        print_json(as_json(results, scope))
        return
    print_fleet(results, scope, detailed_models)
    if report_path:
        click.echo(printable(f"\nWrote {click.format_filename(report_path)}"))


def _listen(options: FleetOptions, listen: str, interval: str, settings_path: Path | None) -> None:
    from ...exporters.fleet_publishing import FleetPublisher, RefreshError
    from ...exporters.server import ServerSecurity
    from ..logs import logging_to_stderr

    try:
        address = Address.parse(listen)
    except ValueError as error:
        raise BadInput(f"--listen: {error}") from None
    if not 0.1 <= (seconds := read_duration(interval, "--interval")) <= 366 * 86400:
        raise BadInput("--interval must be from 100ms to a year")
    security = ServerSecurity.of(read_settings(settings_path).http) if settings_path else ServerSecurity()
    warned: set[str] = set()

    def analyze() -> list[FleetService]:
        try:
            scope = options.scope()
            pools = options.pools(scope)
        except (FleetError, BadInput) as error:
            raise RefreshError(str(error)) from None
        if (problem := options.unmatched_speeds(scope, pools)) and problem not in warned:
            warned.add(problem)
            log.warning("%s", problem)
        return [as_metrics(analyze_pool(pool)) for pool in pools]

    with logging_to_stderr():
        FleetPublisher(analyze, seconds).serve(address, security)
