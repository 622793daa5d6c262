"""`fieldwatch status`: from the daemon while it runs, and from the database while it does not."""

from pathlib import Path

import click
import msgspec

from ..config.service_names import expand_name
from ..config.settings import Settings
from ..domain.requests import GetStatus
from ..domain.snapshot import ServiceSnapshot, Snapshot
from .common import json_option, print_json, reading, require_services, settings_option
from .status_details import print_service
from .status_text import print_overview, print_warnings, total_failures
from .writes import ask, settings_to_reach_daemon


@click.command("status")
@click.argument("service", required=False)
@json_option
@settings_option
def command(service: str | None, as_json: bool, settings_path: Path) -> None:
    """Show each service's state, failures and MTTF, or all details of one SERVICE."""
    settings = settings_to_reach_daemon(settings_path)
    snapshot = current_snapshot(settings)
    if service is not None:
        if not expand_name(service, [each.name for each in snapshot.services]):
            snapshot = Snapshot(_stored(settings), snapshot.agent)
        names = require_services(service, [each.name for each in snapshot.services])
        snapshot = Snapshot(tuple(each for each in snapshot.services if each.name in names), snapshot.agent)
    if as_json:
        print_json({"services": list(map(_as_json, snapshot.services)), "agent": snapshot.agent})
        return
    if service is not None and len(snapshot.services) == 1:
        print_service(snapshot.services[0])
    else:
        print_overview(snapshot.services)
    print_warnings(snapshot)


def current_snapshot(settings: Settings) -> Snapshot:
    reply = ask(settings, GetStatus())
    return reply.snapshot if reply and reply.snapshot else Snapshot(_stored(settings))


def _stored(settings: Settings) -> tuple[ServiceSnapshot, ...]:
    from ..store.resuming import read_assessment, read_totals

    with reading(settings) as db:
        totals = read_totals(db, {}, set())
        return tuple(
            ServiceSnapshot(
                name,
                "unwatched",
                None,
                settings.services[name].time_base if name in settings.services else "uptime",
                totals.get(name),
                read_assessment(db, name),
            )
            for name in settings.services | totals
        )


def _as_json(service: ServiceSnapshot) -> dict[str, object]:
    """Puts the figures that scripts need most at the top level, on the service's own time base."""
    totals, assessment = service.totals, service.assessment
    estimate = assessment and assessment.estimates.get(service.time_base)
    headline = {
        "release": totals and totals.release,
        "failures": totals and total_failures(totals),
        **{name: getattr(estimate, name, None) for name in ("mttf", "mttf_lower", "mttf_upper", "trend")},
        "last_failure": totals and totals.last_failure,
        "degraded": bool(assessment and assessment.alarm),
    }
    return {"name": service.name} | headline | msgspec.structs.asdict(service)
