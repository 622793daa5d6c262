"""Real servers under the daemon, with the settings of docs/how-to/servers.md.

Each test takes one server through recycling, a reload, a restart in mid-work and maintenance, none of which
is a failure, and then kills its master, which is exactly one.
"""

import os
import signal
import subprocess
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from support.processes import alive
from support.servers import Celery, Gunicorn, Nginx, PhpFpm, Postgres, Redis
from support.waiting import accepts, wait_for


@pytest.fixture
def background(processes):
    """Runs a call on a thread. The processes end first, so that a failed test does not wait for the call."""
    with ThreadPoolExecutor() as pool:
        yield pool.submit
        processes.close()


def start(daemon, *servers):
    daemon.start({server.name: server.service for server in servers})
    for server in servers:
        daemon.running(server.name)


def reload(daemon, server):
    """Reload it, and wait until all its workers have been replaced."""
    master = daemon.running(server.name)
    old_workers = wait_for(lambda: len(workers := server.workers(master)) >= 2 and workers)
    daemon.run("signal", server.name, server.reload_signal)
    wait_for(lambda: not any(map(alive, old_workers)) and server.serves())
    assert daemon.running(server.name) == master


def begin_restart(daemon, background, server, has_begun_to_stop):
    """Returns a function that waits for the end of the restart."""
    master = daemon.running(server.name)
    restart = background(daemon.run_in_subprocess, "restart", server.name, "--wait")
    wait_for(has_begun_to_stop)
    assert alive(master)

    def finish():
        assert restart.result().returncode == 0, restart.result()
        assert daemon.running(server.name) != master

    return finish


def stop_by_hand_during_maintenance(daemon, server):
    master = daemon.running(server.name)
    daemon.run("maintenance", server.name, "--for", "10m")
    os.kill(master, signal.Signals[server.service["restart"].get("stop_signal", "SIGTERM")])
    wait_for(lambda: not alive(master))
    daemon.samples()
    assert daemon.service(server.name).pid is None
    daemon.run("maintenance", server.name, "--end")
    daemon.running(server.name, other_than=master)


def kill_master(daemon, server):
    """Check that nothing has counted as a failure so far, and that this counts as one."""
    daemon.samples()
    assert daemon.failures() == [] and not daemon.metric("forced_stops_total")
    master = daemon.running(server.name)
    old_workers = psutil.Process(master).children(recursive=True)

    os.kill(master, signal.SIGKILL)

    daemon.running(server.name, other_than=master)
    assert not [worker for worker in old_workers if worker.is_running() and alive(worker.pid)]
    wait_for(server.serves)
    daemon.samples()
    failures = [(each["service"], each["kind"], each["signal"]) for each in daemon.failures()]
    assert failures == [(server.name, "crash", "SIGKILL")]


@pytest.mark.parametrize("kind", [Gunicorn, PhpFpm])
def test_an_application_server(kind, daemon, servers, background):
    server = servers(kind, max_requests=3)
    start(daemon, server)
    assert len({server.request("/") for _ in range(10)}) > 2
    reload(daemon, server)

    response = background(server.request, "/work")
    wait_for(server.is_working)
    master = daemon.running(server.name)
    wait_for(lambda: len(server.workers(master)) == 2)
    finish_restart = begin_restart(
        daemon,
        background,
        server,
        lambda: daemon.service(server.name).state == "stopping" and len(server.workers(master)) == 1,
    )
    server.finish_work()
    assert response.result() == b"done"
    finish_restart()

    stop_by_hand_during_maintenance(daemon, server)
    kill_master(daemon, server)


def test_nginx(daemon, servers, background):
    nginx = servers(Nginx)
    start(daemon, nginx)
    reload(daemon, nginx)

    with urllib.request.urlopen(f"http://127.0.0.1:{nginx.port}/download") as download:
        finish_restart = begin_restart(daemon, background, nginx, lambda: not accepts(nginx.port))
        assert len(download.read()) == nginx.DOWNLOAD_BYTES
    finish_restart()

    stop_by_hand_during_maintenance(daemon, nginx)
    kill_master(daemon, nginx)


def test_celery_and_redis(daemon, servers, background):
    redis = servers(Redis)
    celery = servers(Celery, redis, max_tasks=1)
    start(daemon, redis, celery)

    def finished():
        return sorted(name for name, _ in celery.done())

    celery.send("a", "b", "c")
    wait_for(lambda: finished() == ["a", "b", "c"])
    assert len({pid for _, pid in celery.done()}) == 3

    celery.send("work")
    wait_for(celery.is_working)
    finish_restart = begin_restart(daemon, background, celery, lambda: "Warm shutdown" in daemon.log)
    celery.send("queued")
    celery.finish_work()
    finish_restart()
    wait_for(lambda: finished() == ["a", "b", "c", "queued", "work"])

    redis.request("SET unsaved 1")
    daemon.run("restart", "redis", "--wait")
    assert redis.request("EXISTS unsaved") == b":1"

    stop_by_hand_during_maintenance(daemon, celery)
    assert celery.serves()

    kill_master(daemon, celery)


def test_postgres(daemon, servers, processes):
    postgres = servers(Postgres)
    start(daemon, postgres)
    standby = servers(Postgres, standby_of=postgres)
    standby.start(processes)
    postgres.sql("CREATE TABLE orders AS SELECT generate_series(1, 1000)")
    daemon.run("signal", "postgres", postgres.reload_signal)
    wait_for(lambda: "reloading configuration files" in daemon.log)

    def start_long_query(query):
        processes.start(postgres.psql(query), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_for(lambda: postgres.sql(f"SELECT 1 FROM pg_stat_activity WHERE query = '{query}'"))

    wait_for(lambda: postgres.sql("SELECT 1 FROM pg_stat_replication WHERE state = 'streaming'"))
    start_long_query("SELECT pg_sleep(1000)")
    daemon.run("stop", "postgres")
    control = postgres.control_data()
    assert control["Database cluster state"] == "shut down"
    checkpoint = control["Latest checkpoint location"]
    wait_for(standby.serves)
    assert standby.sql(f"SELECT pg_last_wal_receive_lsn() > '{checkpoint}'") == "t"
    daemon.run("start", "postgres", "--wait")

    start_long_query("SELECT pg_sleep(1000)")
    daemon.run("restart", "postgres", "--wait")
    assert "automatic recovery" not in daemon.log
    stop_by_hand_during_maintenance(daemon, postgres)

    # A backend that computes does not notice the postmaster's death, and holds on to the shared memory.
    start_long_query("SELECT count(*) FROM orders a, orders b, orders c, orders d")
    kill_master(daemon, postgres)
    assert postgres.sql("SELECT count(*) FROM orders") == "1000"
