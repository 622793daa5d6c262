import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from support.daemon import Daemon
from support.processes import Processes

# The tests start Python hundreds of times. Without cached bytecode, each start compiles the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# The fits are small, so more BLAS threads only compete with the other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No test may reach this machine's own container engine.
os.environ["DOCKER_HOST"] = "unix:///dev/null/docker.sock"
os.environ.pop("CONTAINER_HOST", None)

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


@pytest.fixture
def servers(processes):
    """Prepares a class of support.servers in a folder of its own, which other users can enter."""
    prepared = []

    def prepare(kind, *arguments, **options):
        folder = Path(tempfile.mkdtemp(prefix="fieldwatch-"))
        folder.chmod(0o755)
        prepared.append(kind(folder, *arguments, **options))
        return prepared[-1]

    yield prepare
    processes.close()
    for server in prepared:
        server.clean_up()
        shutil.rmtree(server.folder)
