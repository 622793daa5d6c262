"""Carry out operators' commands on services, and say what came of them."""

import asyncio
import logging
import time
from collections.abc import Iterable, Mapping

from ..config.durations import format_duration
from ..config.loading import nearest
from ..config.service_names import expand_name, expand_names
from ..config.signal_names import parse_signal
from ..domain.changes import Refused, ServiceChange
from ..domain.requests import Act, Reply, SendSignal, ServiceCommand, SetMaintenance, Write
from ..store.files import StoreError
from .drivers.launching import launch_problem
from .host import Host
from .progress import Progress
from .service.dependencies import in_stop_order
from .service.lifecycle import ExitRequest, State
from .service.service import Service
from .system.signals import signal_name

log = logging.getLogger(__name__)

_STOP_SIGNALS = ("SIGTERM", "SIGINT", "SIGQUIT")


async def command(host: Host, services: Mapping[str, Service], request: ServiceCommand) -> Reply:
    """If the command is refused for one service, it is carried out for none."""
    try:
        selected = _select(services, request.names)
        match request:
            case SendSignal():
                return await _send_signal(selected, request.signal)
            case SetMaintenance():
                return _set_maintenance(selected, request.seconds)
            case Act():
                return await _act(host, selected, request)
    except Refused as refusal:
        return Reply(str(refusal), "refused")


async def write(host: Host, services: Mapping[str, Service], change: Write) -> Reply:
    """Answers only once the change is on disk."""
    affected = [change.service] if isinstance(change, ServiceChange) else list(services)
    for name in services.keys() & affected:
        services[name].recorder.flush()
    try:
        message = await host.stored(change)
    except Refused as refusal:
        return Reply(str(refusal), "refused")
    except StoreError as error:
        return Reply(str(error), "failed")
    for name in affected:
        host.on_operator_change(name)
    return Reply(message or "")


def _select(services: Mapping[str, Service], names: Iterable[str]) -> list[Service]:
    for name in names:
        if not expand_name(name, services):
            raise Refused(f"the daemon has no service {name!r}; {nearest(name, services)}")
    selected = [services[name] for name in expand_names(names, services)]
    for service in selected:
        if service.lifecycle.retiring:
            raise Refused(f"{service.name} is leaving the settings, or the daemon is stopping")
    return selected


async def _act(host: Host, services: list[Service], request: Act) -> Reply:
    action = request.action
    for service in services:
        if objection := _objection(service, action):
            raise Refused(f"cannot {action} {service.name}: {objection}")
    for service in services if action == "restart" else ():
        if service.lifecycle.up and (problem := launch_problem(service.settings)):
            return Reply(
                f"nothing was restarted, because {service.name} could not start again: {problem}", "failed"
            )
    progress = [Progress(service, request) for service in services]
    warnings = [
        f"{each.name} is only watched, so `fieldwatch start` cannot bring it back. "
        "For planned work on it, use `fieldwatch maintenance`"
        for each in services
        if action == "stop" and each.lifecycle.run and not each.driver.can_launch
    ]
    # Stops come first, so that no service starts just before its dependency goes down.
    for service in sorted(in_stop_order(services), key=lambda each: each.lifecycle.run is None):
        if action == "stop":
            service.stop()
        elif action == "restart" and service.lifecycle.target_state is not State.STOPPED:
            service.restart("operator")
        else:
            service.start()
    await asyncio.gather(*(each.wait() for each in progress))
    try:
        await host.stored()
    except StoreError as error:
        warnings.append(f"the record lags: {error}")
    return _reply([each.result() for each in progress], warnings)


def _objection(service: Service, action: str) -> str | None:
    # Such a start launches nothing: at most, it ends a planned stop.
    if action == "start" and (service.lifecycle.running or service.manual_stop.active):
        return None
    if action != "stop" and not service.driver.can_launch:
        return "it is only watched; set its restart.command"
    return service.driver.objection(restarting=action != "stop")


async def _send_signal(services: list[Service], number: int) -> Reply:
    name, results = signal_name(number), list[tuple[bool, str]]()
    for service in services:
        run = service.lifecycle.run
        if run and name in (*_STOP_SIGNALS, parse_signal(service.settings.restart.stop_signal).name):
            # Set first, because the exit may be reported before the driver returns.
            run.exit_request = ExitRequest(number, service.host.clock.now())
        error = await service.driver.send_signal(run.pid, number) if run else "it has no main process"
        if error:
            if run:
                run.exit_request = None
            results.append((False, f"cannot signal {service.name}: {error}"))
        else:
            process = f"process {run.pid}" if run and run.pid else "its main process"
            log.info("%s: sent %s to %s (operator)", service.name, name, process)
            results.append((True, f"sent {name} to {service.name}, {process}"))
    return _reply(results)


def _set_maintenance(services: list[Service], seconds: float | None) -> Reply:
    lines, warnings = list[str](), list[str]()
    for service in services:
        name, maintenance = service.name, service.maintenance
        if seconds is not None:
            problem = maintenance.begin(seconds)
            until = time.strftime("%Y-%m-%d %H:%M:%S %Z", time.localtime(maintenance.until))
            lines.append(f"{name} is in maintenance for {format_duration(seconds)}, until {until}")
            log.info("%s", lines[-1])
        else:
            was = "is no longer" if maintenance.until else "was not"
            problem = maintenance.end()
            lines.append(f"{name} {was} in maintenance")
        if problem:
            warnings.append(f"a restart of the daemon will undo this: {problem}")
    return Reply("\n".join(lines), warnings=tuple(warnings))


def _reply(results: list[tuple[bool, str]], warnings: Iterable[str] = ()) -> Reply:
    """`results` has each service's success and its line of text. Failures are listed first."""
    lines = [line for _, line in sorted(results, key=lambda result: result[0])]
    if all(succeeded for succeeded, _ in results):
        return Reply("\n".join(lines), warnings=tuple(warnings), services=len(results))
    return Reply("\n".join([*lines, *(f"Warning: {warning}" for warning in warnings)]), "failed")
