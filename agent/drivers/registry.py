"""Choose the driver for a service's settings."""

from ...config.settings import ServiceSettings
from ..host import Host
from .base import Driver, Listener
from .supervised import Supervised
from .watched import Watched


def driver_for(host: Host, service: Listener) -> Driver:
    if service.settings.unit:
        from .systemd.driver import Unit

        return Unit(host, service)
    if service.settings.container:
        from .containers.driver import Container

        return Container(host, service)
    return (Supervised if service.settings.command else Watched)(host, service)


def found_by(settings: ServiceSettings) -> object:
    """While this stays the same, a reload keeps the service's driver."""
    container = settings.container and (settings.container, settings.container_socket)
    return settings.pidfile, settings.match, settings.unit, container
