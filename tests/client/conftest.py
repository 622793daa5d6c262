import pytest

from fieldwatch.client import Reporter
from support.reports import Listener


@pytest.fixture
def listener():
    listener = Listener()
    yield listener
    listener.socket.close()


@pytest.fixture
def reporter(listener):
    return Reporter(socket=listener.address)


@pytest.fixture
def run(listener, processes):
    """Starts a command that reports to the listener."""
    return lambda command, **options: processes.start(
        command, env={"FIELDWATCH_SOCKET": listener.address}, **options
    )
