"""The real daemon, with a stand-in that replays what Docker and Podman sent."""

import time

import pytest

from support.container_engine import DOCKER, PODMAN, StandInEngine
from support.waiting import wait_for

APP = {"app": {"container": "app", "incident_window": "100ms"}}
CAUSE = "cannot open the ledger"


@pytest.fixture
def engine(request):
    recorded = getattr(request, "param", DOCKER)
    engine = StandInEngine(recorded, chunked=recorded == DOCKER)
    yield engine
    engine.close()


both_engines = pytest.mark.parametrize("engine", [DOCKER, PODMAN], indirect=True)


def watch(daemon, engine, first_step="run", services=APP):
    if first_step:
        engine.play(first_step, without_events=True)
    daemon.start(services, env={"DOCKER_HOST": engine.address})
    daemon.reaches("app", "running" if first_step else "unknown")


def runs(daemon):
    return [
        outcome for (outcome,) in daemon.sql("SELECT outcome FROM runs WHERE service = 'app' ORDER BY id")
    ]


def play(daemon, engine, step, state="running"):
    """Plays a step that begins or ends a run, and waits until the daemon has recorded that."""
    before = runs(daemon)
    engine.play(step)
    wait_for(lambda: (now := runs(daemon)) != before and (now[-1] is None) == (state == "running"))
    daemon.reaches("app", state)


def recorded(daemon, *fields):
    failures = sorted(daemon.failures("app"), key=lambda each: each["id"])
    return [tuple(each[field] for field in fields) for each in failures]


@both_engines
def test_crashes_are_recorded_and_planned_ends_are_not(daemon, engine):
    watch(daemon, engine)
    daemon.samples()

    play(daemon, engine, "crash")
    engine.play("reload")
    play(daemon, engine, "kill-from-host")
    play(daemon, engine, "restart")
    for end, start in [
        ("pause", "unpause"),
        ("stop", "start"),
        ("forced-stop", "start-after-forced-stop"),
        ("kill", "start-after-kill"),
        ("remove", "run-with-stop-signal"),
    ]:
        play(daemon, engine, end, "stopped")
        assert daemon.metric("service_wanted", "app") == 0
        play(daemon, engine, start)
    # With no restart policy and no event, Podman's stop looks like a clean end.
    last, state = ("operator", "stopped") if engine.recorded == DOCKER else ("exit", "finished")
    play(daemon, engine, "stop-by-signal", state)

    assert recorded(daemon, "kind", "exit_code", "signal", "observed") == [
        ("crash", 3, None, True),
        ("crash", 137, "SIGKILL", True),
    ]
    first, second = recorded(daemon, "message")
    # Podman's stamps are too coarse to leave out the next run's first line, which the stand-in has at once.
    assert CAUSE in first[0] or engine.recorded == PODMAN
    assert second[0] == "killed by SIGKILL (exit code 137)"
    assert [CAUSE in text for (text,) in daemon.sql("SELECT text FROM evidence ORDER BY id")] == [True, False]
    assert runs(daemon) == ["crash"] * 2 + ["operator"] * 6 + [last]
    assert daemon.metric("restarts_total", "app", reason="failure") == 2
    assert daemon.metric("forced_stops_total", "app") >= 1
    assert engine.posts() == []


def test_an_oom_kill_is_the_workers_if_the_container_lives_on(daemon, engine):
    watch(daemon, engine)
    engine.play("worker-oom")
    daemon.failed("app")
    assert runs(daemon) == [None]
    wait_for(lambda: daemon.sql("SELECT count(*) FROM failures WHERE settled") == [(1,)])

    play(daemon, engine, "oom")

    assert recorded(daemon, "kind", "exit_code", "observed") == [("worker", None, True), ("oom", 137, True)]


@both_engines
def test_a_failed_health_check_is_one_hang_and_restarts_nothing(daemon, engine):
    watch(daemon, engine, "run-with-health-check")
    engine.play("unhealthy")
    daemon.reaches("app", "failing")
    daemon.stop()
    daemon.start(env={"DOCKER_HOST": engine.address})
    daemon.reaches("app", "failing")
    assert daemon.metric("service_up", "app") == 0

    engine.play("healthy")
    daemon.reaches("app", "running")
    play(daemon, engine, "finish", "finished")

    assert recorded(daemon, "kind", "observed") == [("hang", True)]
    assert "no database" in daemon.sql("SELECT text FROM evidence")[0][0]
    assert engine.posts() == []


def test_a_dependant_waits_for_the_containers_health_check(daemon, engine):
    engine.play("run-with-health-check", without_events=True)
    engine.container["State"]["Health"]["Status"] = "starting"
    services = APP | {"web": {"command": ["sleep", "600"], "after": ["app"]}}
    daemon.start(services, env={"DOCKER_HOST": engine.address})
    daemon.reaches("app", "starting")
    daemon.samples()
    assert daemon.service("web").state == "waiting"

    engine.play("healthy")
    daemon.running("web")

    daemon.run("maintenance", "app", "--for", "1h")
    engine.play("unhealthy")
    daemon.reaches("app", "failing")
    daemon.run("maintenance", "app", "--end")
    engine.play("healthy")
    daemon.reaches("app", "running")
    assert daemon.failures() == []


def test_a_job_that_finished_earlier_does_not_hold_its_dependants_back(daemon, engine):
    engine.play("finish", without_events=True)
    services = APP | {"web": {"command": ["sleep", "600"], "after": ["app"]}}

    daemon.start(services, env={"DOCKER_HOST": engine.address})

    daemon.running("web")
    assert daemon.service("app").state == "finished"


def test_a_requested_start_waits_for_the_containers_dependency(daemon, engine):
    engine.play("stop", without_events=True)
    engine.on_post["start"] = "start"
    services = {"app": {"container": "app", "after": ["db"]}}
    daemon.start(
        services | {"db": {"command": ["sleep", "600"], "autostart": False}},
        env={"DOCKER_HOST": engine.address},
    )
    daemon.reaches("app", "stopped")

    assert "waiting for db" in daemon.run("start", "app")
    engine.requests.clear()
    wait_for(lambda: ("GET", "/containers/app/json") in engine.requests)
    daemon.samples()
    assert engine.posts() == []
    daemon.run("start", "db")

    daemon.reaches("app", "running")


def test_the_record_follows_the_name_and_the_release_follows_the_image(daemon, engine):
    services = APP | {"pinned": {"container": "app", "release": "7"}}
    watch(daemon, engine, "compose-up", services)
    daemon.samples()
    first = engine.container["Image"].removeprefix("sha256:")[:12]

    play(daemon, engine, "compose-up-new-image")

    second = engine.container["Image"].removeprefix("sha256:")[:12]
    assert first != second and daemon.failures() == []
    assert daemon.sql("SELECT release, outcome FROM runs WHERE service = 'app' ORDER BY id") == [
        (f"app:latest@{first}", "operator"),
        (f"app:latest@{second}", None),
    ]
    assert daemon.sql("SELECT name FROM releases WHERE service = 'pinned'") == [("7",)]


@both_engines
def test_what_happened_while_the_daemon_or_the_engine_was_away_counts_once(daemon, engine):
    watch(daemon, engine)
    play(daemon, engine, "crash")
    daemon.kill()
    engine.play("kill-from-host", "restart")
    daemon.start(env={"DOCKER_HOST": engine.address})
    daemon.reaches("app", "running")

    engine.stop()
    daemon.reaches("app", "unknown")
    assert daemon.metric("service_up", "app") is None
    engine.play("stop", "start", "crash")
    engine.container["RestartCount"] = 1
    engine.start()
    daemon.reaches("app", "running")
    daemon.samples()

    assert recorded(daemon, "exit_code", "observed") == [(3, True), (137, False), (3, False)]
    assert daemon.metric("restarts_total", "app", reason="failure") == 3


def test_crashes_whose_events_are_lost_are_counted_from_the_restart_count(daemon, engine):
    watch(daemon, engine)
    engine.stop()
    engine.play("crash", "kill-from-host", without_events=True)
    engine.start()
    daemon.failed("app", 2)
    daemon.reaches("app", "running")

    assert recorded(daemon, "kind", "message", "observed") == [("crash", "ended, cause unknown", False)] * 2


def test_an_engine_that_restarts_refuses_or_hangs_is_never_a_crash(daemon, engine):
    watch(daemon, engine, "compose-up-new-image")
    for step in ("engine-restart", "engine-crash"):
        engine.stop()
        daemon.reaches("app", "unknown")
        engine.play(step)
        engine.start()
        daemon.reaches("app", "running")

    engine.refusal = 403, "authorization denied by plugin"
    wait_for(lambda: "authorization denied by plugin" in daemon.run("status", "app"))
    assert daemon.service("app").state == "unknown"
    assert "authorization denied" in daemon.run("restart", "app", status=2)
    engine.refusal = None
    daemon.reaches("app", "running")

    engine.answering.clear()
    daemon.reaches("app", "unknown")
    assert "did not answer within" in daemon.run("status", "app")
    engine.answering.set()
    daemon.reaches("app", "running")
    assert daemon.failures() == []


@both_engines
def test_commands_go_through_the_engine(daemon, engine):
    engine.on_post = {"restart": "restart", "stop": "stop", "start": "start", "kill": "reload"}
    watch(daemon, engine)

    assert "sent SIGHUP to app" in daemon.run("signal", "app", "HUP")
    assert "app is running" in daemon.run("restart", "app")
    assert "app is stopped" in daemon.run("stop", "app")
    assert "app is running" in daemon.run("start", "app")
    assert engine.posts() == ["kill?signal=1", "restart", "stop", "start"]
    assert daemon.failures() == [] and runs(daemon) == ["operator", "operator", None]

    engine.on_post["stop"] = 403, "read-only proxy"
    assert "read-only proxy" in daemon.run("stop", "app", status=1)
    assert daemon.service("app").state == "running"

    engine.on_post |= {"stop": "forced-stop", "start": (500, "port is already allocated")}
    assert "the stop was forced" in daemon.run("stop", "app")
    assert "port is already allocated" in daemon.run("start", "app", status=1)
    assert recorded(daemon, "kind") == [("start",)]


def test_a_failed_probe_restarts_the_container(daemon, engine, tmp_path):
    (well := tmp_path / "well").touch()
    engine.on_post["restart"] = "restart"
    probe = {"exec": ["test", "-e", str(well)], "interval": "100ms", "timeout": "1s", "failures": 1}
    services = {"app": {"container": "app", "probe": probe, "restart": {"stop_timeout": "3s"}}}
    watch(daemon, engine, services=services)

    well.unlink()
    wait_for(lambda: runs(daemon) == ["hang", None])
    well.touch()

    daemon.reaches("app", "running")
    assert recorded(daemon, "kind") == [("hang",)] and engine.posts() == ["restart?t=3"]


@both_engines
def test_a_container_that_is_missing_then_cannot_start_then_vanishes(daemon, engine):
    watch(daemon, engine, None)
    wait_for(lambda: "there is no container named app" in daemon.run("status", "app"))

    engine.play("missing-program")
    # Podman 4.3 keeps no error for a start that failed.
    starts = [("start", None)] * bool(engine.container["State"]["Error"])
    wait_for(lambda: recorded(daemon, "kind", "exit_code") == starts)
    engine.play("remove-unstarted")
    play(daemon, engine, "run-with-terminal")
    play(daemon, engine, "crash-and-vanish", "down")

    assert recorded(daemon, "kind", "exit_code") == [*starts, ("crash", 3)]
    assert daemon.metric("service_wanted", "app") == 1


def test_the_api_gives_cpu_and_memory_and_an_idle_container_writes_no_bookmark(daemon, engine):
    def use(seconds):
        memory = {"usage": 9000, "stats": {"anon": 4000, "file_mapped": 96, "inactive_file": 1000}}
        engine.stats = {"cpu_stats": {"cpu_usage": {"total_usage": seconds * 10**9}}, "memory_stats": memory}

    use(100)
    watch(daemon, engine)
    wait_for(lambda: daemon.service("app").memory == 4096)
    bookmarks = daemon.sql("SELECT position FROM bookmarks")

    use(103)
    attributes = {"ID": "other", "Attributes": {"name": "app-2", "exitCode": "1"}}
    engine.send({"Type": "container", "Action": "die", "Actor": attributes, "time": int(time.time())})

    wait_for(lambda: daemon.sql("SELECT cpu FROM services") == [(3.0,)])
    assert daemon.sql("SELECT position FROM bookmarks") == bookmarks and daemon.failures() == []


def test_an_engine_that_sends_only_the_plainest_fields_is_understood(daemon, engine):
    def send(*actions, **attributes):
        actor = {"ID": "c0ffee", "Attributes": {"name": "app", **attributes}}
        engine.send(*({"Action": each, "Actor": actor, "time": int(time.time())} for each in actions))

    engine.container, engine.logs = {"Id": "c0ffee", "State": {"Running": True}}, b"panic: no ledger\n"
    daemon.start(APP, env={"DOCKER_HOST": engine.address})
    daemon.reaches("app", "running")

    send("die", "start", "die", "start", exitCode="2")
    send("kill", "die", "stop", "start", signal="SIGTERM", exitCode="137")
    send("kill", "die", "start", signal="1", exitCode="129")

    wait_for(lambda: runs(daemon) == ["crash", "crash", "operator", "crash", None])
    assert recorded(daemon, "exit_code") == [(2,), (2,), (129,)]
    assert "no ledger" in recorded(daemon, "message")[0][0]
