"""`after` orders starts and stops, and a dependency's outage is not held against its dependants."""

import os
import signal

from support.processes import alive, python
from support.waiting import wait_for

SLEEPER = {"command": ["sleep", "1000"]}
# It notes its start and its end, and takes the given seconds to stop.
NOTING = """
    import signal, sys, time
    def note(what):
        with open("order", "a") as file:
            print(what, sys.argv[1], file=file)
    signal.signal(signal.SIGTERM, lambda *_: (time.sleep(float(sys.argv[2])), note("stop"), sys.exit()))
    note("start")
    time.sleep(1000)
"""


def probe(*command, interval="50ms"):
    return {"exec": command, "interval": interval, "timeout": "30s", "failures": 1}


def test_dependencies_start_first_and_stop_last(daemon):
    order = daemon.folder / "order"
    order.touch()

    def noting(name, seconds, *after):
        ready = probe("sh", "-c", f"grep {name} order | tail -1 | grep -q start")
        return {"command": python(NOTING, name, seconds), "after": after, "probe": ready}

    def latest_events():
        return order.read_text().splitlines()[-6:]

    daemon.start({"web": noting("web", 0.3, "api"), "api": noting("api", 0.1, "db"), "db": noting("db", 0)})
    starts, stops = ["start db", "start api", "start web"], ["stop web", "stop api", "stop db"]
    daemon.running("web")
    assert latest_events() == starts

    daemon.run("restart", "db", "api", "web")
    daemon.running("web")
    assert latest_events() == stops + starts

    daemon.stop()
    assert latest_events() == starts + stops and daemon.failures() == []


def test_dependants_are_neither_killed_nor_blamed_while_a_dependency_is_stopped(daemon):
    well = daemon.folder / "well"
    well.touch()
    after = {"after": ["db"], "incident_window": "100ms"}
    crasher = {"command": ["sh", "-c", "while [ -e well ]; do sleep 0.02; done; exit 1"]}
    hanger = SLEEPER | {"probe": probe("test", "-e", "well")}
    daemon.start({"db": SLEEPER, "crasher": crasher | after, "hanger": hanger | after})
    hung = daemon.running("hanger")

    daemon.run("stop", "db")
    well.unlink()

    daemon.reaches("crasher", "waiting")
    daemon.reaches("hanger", "failing")
    assert (daemon.metric("service_dependency_down"), daemon.metric("service_ready")) == (2, 0)
    assert "waiting for db" in daemon.run("start", "--wait", "crasher", status=1)
    assert "run `fieldwatch start db`" in daemon.run("restart", "crasher", status=1)
    well.touch()
    daemon.run("start", "db")
    crasher_pid = daemon.running("crasher")
    assert daemon.running("hanger") == hung and daemon.failures() == []
    os.kill(crasher_pid, signal.SIGKILL)
    assert len(daemon.failed("crasher")) == 1


def test_a_dependant_that_notices_the_crash_only_after_the_restart_is_not_blamed(daemon):
    client = {"command": ["sh", "-c", "while [ ! -e broken ]; do sleep 0.02; done; rm broken; exit 1"]}
    daemon.start({"db": SLEEPER, "api": client | {"after": ["db"], "incident_window": "1h"}})
    db, api = daemon.running("db"), daemon.running("api")
    os.kill(db, signal.SIGKILL)
    daemon.running("db", other_than=db)

    (daemon.folder / "broken").touch()

    daemon.running("api", other_than=api)
    (daemon.folder / "broken").touch()
    assert len(daemon.failed("api")) == 1
    assert daemon.sql("SELECT outcome FROM runs WHERE service = 'api' LIMIT 2") == [
        ("dependency",),
        ("crash",),
    ]


def test_a_dependant_whose_exit_is_seen_before_its_dependencys_is_not_blamed(daemon):
    client = {"command": ["sh", "-c", "while [ ! -e broken ]; do sleep 0.02; done; rm broken; exit 1"]}
    daemon.start({"db": SLEEPER, "api": client | {"after": ["db"], "incident_window": "1ms"}})
    # The kernel reports the exit of the older child first.
    daemon.run("restart", "db")
    db, api = daemon.running("db"), daemon.running("api")

    daemon.process.send_signal(signal.SIGSTOP)
    os.kill(db, signal.SIGKILL)
    (daemon.folder / "broken").touch()
    wait_for(lambda: not alive(db) and not alive(api))
    daemon.process.send_signal(signal.SIGCONT)

    daemon.running("api", other_than=api)
    daemon.samples()
    assert [failure["service"] for failure in daemon.failures()] == ["db"]


def test_a_hang_is_not_blamed_until_the_dependency_has_passed_a_later_probe(daemon):
    well = daemon.folder / "well"
    well.touch()
    db = SLEEPER | {"probe": probe("true", interval="1h")}
    services = {"db": db, "api": SLEEPER | {"after": ["db"], "probe": probe("test", "-e", "well")}}
    pid = daemon.start(services).running("api")

    well.unlink()

    daemon.reaches("api", "failing")
    assert daemon.service("api").pid == pid and daemon.failures() == []
    daemon.configure(services | {"db": SLEEPER | {"probe": probe("true")}}).run("reload")
    assert daemon.failed("api")[0]["kind"] == "hang"


def test_a_job_that_has_finished_holds_nothing_back(daemon):
    job = {"command": ["true"], "expected_exits": [0], "restart": {"when": "on-failure"}}
    daemon.start({"migrate": job, "api": SLEEPER | {"after": ["migrate"]}}).reaches("migrate", "finished")

    wait_for(lambda: daemon.metric("service_ready", "api") == 1)
    assert daemon.metric("service_dependency_down", "api") == 0
