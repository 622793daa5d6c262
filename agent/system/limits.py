"""Checks that the daemon may open enough files for its services."""

import resource

from ...config.errors import SettingsError
from ...config.settings import Settings

# The database, the sockets, the event loop, a few clients, and the pipes of a start or a refit.
_DESCRIPTORS_OF_THE_DAEMON = 32


def require_descriptors(settings: Settings) -> None:
    """Raises SettingsError if even the fewest descriptors that the services need exceed the hard limit."""
    # Each service has a report socket, one that is not our child has a pidfd, and each log is kept open.
    services = settings.services.values()
    needed = _DESCRIPTORS_OF_THE_DAEMON + sum(1 + (not each.command) + len(each.logs) for each in services)
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if limit != resource.RLIM_INFINITY and limit < needed:
        raise SettingsError(
            f"{len(services)} services need at least {needed} open files, but the hard limit is {limit}; "
            f"raise it to {max(1024, 4 * needed)} or more, with LimitNOFILE in the unit or with ulimit -n"
        )
