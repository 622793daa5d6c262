import re

import pytest
from hypothesis import settings

from support.daemon import Daemon
from support.processes import Processes

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture
def processes():
    started = Processes()
    yield started
    started.close()


@pytest.fixture
def daemon(tmp_path, processes):
    """Not yet started. An exception that escapes inside it fails the test."""
    daemon = Daemon(tmp_path, processes)
    yield daemon
    print(daemon.log[-5000:])
    assert not re.search(
        r'Exception in callback|never retrieved|wakeup fd|File ".*/(agent|domain|store|exporters)/',
        daemon.log,
    )
