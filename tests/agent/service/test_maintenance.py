"""During maintenance nothing is counted or restarted."""

import os
import signal

from support.processes import alive
from support.waiting import wait_for

SLEEPER = {"command": ["sleep", "1000"]}
LAUNCH = ["sh", "-c", "setsid sleep 1000 & echo $! > pid"]


def test_exits_hangs_and_errors_are_not_counted_and_the_end_brings_all_back(daemon):
    well, log = daemon.folder / "well", daemon.folder / "log"
    well.touch()
    log.touch()
    probe = {"exec": ["test", "-e", "well"], "interval": "50ms", "timeout": "30s", "failures": 1}
    services = {
        "supervised": SLEEPER,
        "watched": {"pidfile": "pid", "restart": {"command": LAUNCH}},
        "hung": SLEEPER | {"probe": probe, "logs": [{"path": "log"}]},
    }
    daemon.start(services)
    pids = {name: daemon.running(name) for name in services}

    assert "in maintenance for 1h" in daemon.run("maintenance", "*", "--for", "1h")
    daemon.samples()
    before = daemon.metrics()
    os.kill(pids["supervised"], signal.SIGKILL)
    os.kill(pids["watched"], signal.SIGTERM)
    well.unlink()
    log.write_text("ERROR the schema is being changed\n")
    for name, state in {"supervised": "maintenance", "watched": "maintenance", "hung": "failing"}.items():
        daemon.reaches(name, state)
    daemon.kill()
    with log.open("a") as file:
        file.write("ERROR still being changed\n")
    daemon.start().samples()

    during = daemon.metrics()
    assert [daemon.service(name).pid for name in services] == [None, None, pids["hung"]]
    assert (during("service_maintenance"), during("service_wanted")) == (3, 0)
    for clock in ("uptime", "duty", "downtime"):
        assert during(f"{clock}_seconds_total") == before(f"{clock}_seconds_total")
    well.touch()
    daemon.run("maintenance", "--end", "*")
    assert [daemon.running(name) == pids[name] for name in services] == [False, False, True]
    daemon.samples()
    assert daemon.failures() == [] and daemon.metric("restarts_total") == 0
    assert ("maintenance",) in daemon.sql("SELECT outcome FROM runs WHERE service = 'watched'")


def test_it_ends_by_itself_and_commands_work_meanwhile(daemon):
    first = daemon.start({"api": SLEEPER}).running("api")
    daemon.run("maintenance", "api", "--for", "1h")

    daemon.run("restart", "api")
    assert daemon.running("api") != first and not alive(first)
    daemon.stop()
    second = daemon.start().running("api")
    daemon.run("maintenance", "api", "--for", "200ms")

    wait_for(lambda: daemon.metric("service_maintenance", "api") == 0)
    os.kill(second, signal.SIGKILL)
    assert len(daemon.failed("api")) == 1
    assert "was not in maintenance" in daemon.run("maintenance", "api", "--end")
    assert "either --for" in daemon.run("maintenance", "api", status=2)
    assert "above zero" in daemon.run("maintenance", "api", "--for", "0s", status=2)
