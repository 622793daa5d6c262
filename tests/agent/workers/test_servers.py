"""A crashed worker of a real server is exactly one failure, though its master logs it too."""

import os
import signal
import subprocess

import pytest

from support.servers import Gunicorn, Nginx, PhpFpm, Postgres
from support.waiting import wait_for


def start(daemon, server):
    """Runs the server with its log followed, so that the kernel and the master both report a crash."""
    output = daemon.folder / "output.log"
    log = getattr(server, "log", output)
    settings = {"output": output, "logs": [{"path": log}], "incident_window": "1s"}
    # With a health check, the failure would be counted only after the next one has passed.
    server.service.pop("probe", None)
    daemon.start({server.name: server.service | settings})
    master = daemon.running(server.name)
    wait_for(server.serves)
    return master


def assert_one_worker_failure(daemon, server, master, worker):
    wait_for(lambda: daemon.metric("failures_total", server.name, kind="worker"))
    wait_for(server.serves)
    assert daemon.running(server.name) == master
    daemon.stop()

    [failure] = daemon.failures()
    assert (failure["kind"], failure["signal"], failure["source"]) == ("worker", "SIGSEGV", "software")
    assert failure["message"].startswith(f"worker {worker} (") and failure["message"].endswith("SIGSEGV")
    assert {channel for (channel,) in daemon.sql("SELECT channel FROM evidence")} == {"exit", "log"}


@pytest.mark.parametrize("kind", [Gunicorn, Nginx, PhpFpm])
def test_a_web_servers_worker_crashes(daemon, servers, kind):
    server = servers(kind)
    master = start(daemon, server)
    worker = int(server.request("/"))
    daemon.samples()

    os.kill(worker, signal.SIGSEGV)

    assert_one_worker_failure(daemon, server, master, worker)


def test_a_postgresql_backend_crashes_and_the_postmaster_ends_all_the_others(daemon, servers, processes):
    server = servers(Postgres)
    master = start(daemon, server)
    query = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
    for _ in range(3):
        processes.start(server.psql("SELECT pg_sleep(1000)"), stderr=subprocess.DEVNULL)
    wait_for(lambda: len(server.sql(query).split()) == 3)
    backend = int(server.sql(query).split()[0])
    daemon.samples()

    os.kill(backend, signal.SIGSEGV)

    assert_one_worker_failure(daemon, server, master, backend)
