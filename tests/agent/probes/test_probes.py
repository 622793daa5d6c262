"""Polled probes, and the memory limit."""

import os
import signal

from support.certificates import make_certificate
from support.daemon import QUICK_RESTARTS
from support.processes import alive, python
from support.waiting import free_port, wait_for

# It behaves as the file named after its port says, until it is started again.
SERVER = """
    import os, socket, ssl, sys, time
    port, warm_up = int(sys.argv[1]), float(sys.argv[2])
    if os.path.exists(str(port)):
        os.remove(str(port))
    time.sleep(warm_up)
    server, held = socket.create_server(("127.0.0.1", port)), []
    if sys.argv[3:]:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*sys.argv[3:])
        server = context.wrap_socket(server, server_side=True)
    while True:
        try:
            client = server.accept()[0]
            request = client.recv(9999)
            open("request", "ab").write(request)
            behaviour = open(str(port)).read() if os.path.exists(str(port)) else ""
            if behaviour == "mute":
                held.append(client)
                continue
            status = 503 if behaviour == "sick" else 200
            client.sendall(b"HTTP/1.1 %d X\\r\\nContent-Length: 100\\r\\n\\r\\n" % status)
            for _ in range(100):
                client.sendall(b"x")
                behaviour == "drip" and time.sleep(0.1)
            client.close()
        except OSError:
            pass
"""
BRISK = {"interval": "100ms", "timeout": "1s", "failures": 2}


def web(port, warm_up=0, *tls, **probe):
    probe = {"http": f"http{'s' * bool(tls)}://127.0.0.1:{port}/healthz"} | BRISK | probe
    return {"command": python(SERVER, port, warm_up, *tls), "probe": probe, "restart": QUICK_RESTARTS}


def set_behaviour(daemon, port, behaviour):
    (daemon.folder / f"{port}.new").write_text(behaviour)
    (daemon.folder / f"{port}.new").replace(daemon.folder / str(port))


def test_each_way_of_hanging_is_one_hang_and_the_idle_service_is_left_alone(daemon):
    ports = {name: free_port() for name in ("mute", "drip", "sick", "frozen", "idle")}
    services = {name: web(port) for name, port in ports.items()}
    services["idle"] = web(ports["idle"], timeout="20s")
    daemon.start(services)
    pids = {name: daemon.running(name) for name in ports}

    for behaviour in ("mute", "drip", "sick"):
        set_behaviour(daemon, ports[behaviour], behaviour)
    os.kill(pids["frozen"], signal.SIGSTOP)

    for name in ("mute", "drip", "sick", "frozen"):
        daemon.running(name, other_than=pids[name])
        daemon.samples(1)
        [failure] = daemon.failures(name)
        assert (failure["kind"], failure["signal"]) == ("hang", "SIGTERM") and not alive(pids[name])
        assert failure["restore_seconds"] > 0.05
        assert daemon.metric("downtime_seconds_total", name) > 0.05
    assert "status 503" in daemon.failures("sick")[0]["message"]
    assert daemon.running("idle") == pids["idle"] and daemon.failures("idle") == []


def test_grace_applies_to_every_start_and_one_never_ready_is_a_start_failure(daemon):
    never = web(free_port(), 1000, startup="500ms")
    daemon.start({"slow": web(free_port(), 1, startup="1m", timeout="20s"), "never": never})
    first = daemon.running("slow")

    os.kill(first, signal.SIGKILL)
    daemon.running("slow", other_than=first)

    assert [each["kind"] for each in daemon.failures("slow")] == ["crash"]
    assert {each["kind"] for each in daemon.failed("never", 2)} == {"start"}
    assert "not ready within 500ms" in daemon.failures("never")[0]["message"]


def test_tcp_and_exec_probes(daemon):
    port = free_port()
    closing = "import os, socket, sys, time\n"
    closing += "s = socket.create_server(('127.0.0.1', int(sys.argv[1])), backlog=999)\n"
    closing += (
        "while not os.path.exists('close'): time.sleep(0.02)\nos.remove('close'); s.close(); time.sleep(999)"
    )
    check = ["sh", "-c", "if [ -e stuck ]; then sleep 1000 & wait; fi"]
    services = {
        "tcp": {"command": python(closing, port), "probe": BRISK | {"tcp": f"localhost:{port}"}},
        "exec": {"command": ["sh", "-c", "rm -f stuck; exec sleep 2000"], "probe": BRISK | {"exec": check}},
    }
    daemon.start(services)
    pids = {name: daemon.running(name) for name in services}

    (daemon.folder / "close").touch()
    (daemon.folder / "stuck").touch()

    assert "connection refused" in daemon.failed("tcp")[0]["message"]
    assert "no answer in 1s" in daemon.failed("exec")[0]["message"]
    for name, pid in pids.items():
        daemon.running(name, other_than=pid)
    wait_for(lambda: not daemon.processes.running("sleep", "1000"))


def test_a_probe_that_cannot_be_made_kills_nothing(daemon):
    certificate = make_certificate(daemon.folder)
    services = {
        "trusted": web(free_port(), 0, *certificate, ca_file=certificate[0], timeout="20s"),
        "unchecked": web(free_port(), 0, *certificate, verify_tls=False, timeout="20s"),
        "untrusted": web(free_port(), 0, *certificate, timeout="20s"),
        "no-program": {"command": ["sleep", "1000"], "probe": BRISK | {"exec": ["./no"], "startup": "0s"}},
    }
    daemon.start(services).running("trusted")
    daemon.running("unchecked")

    wait_for(lambda: "TLS failed" in (daemon.service("untrusted").collectors["probe"] or ""))
    daemon.samples(10)

    assert "cannot run ./no" in daemon.run("status")
    assert daemon.metric("collector_success", "no-program", collector="probe") == 0
    assert daemon.failures() == [] and daemon.metric("restarts_total") == 0


def test_a_hang_that_we_cannot_cure_is_one_failure_and_ends_when_it_answers_again(daemon):
    port = free_port()
    service = web(port)
    child = daemon.processes.start(service["command"], cwd=daemon.folder)
    (daemon.folder / "pid").write_text(str(child.pid))
    daemon.start({"api": {"pidfile": "pid", "probe": service["probe"]}}).running("api")

    set_behaviour(daemon, port, "sick")
    daemon.reaches("api", "failing")
    daemon.samples(5)
    assert daemon.metric("service_up", "api") == 0
    set_behaviour(daemon, port, "")

    assert daemon.running("api") == child.pid
    [failure] = wait_for(lambda: (found := daemon.failures("api"))[0]["restore_seconds"] and found)
    assert failure["kind"] == "hang" and daemon.metric("service_up", "api") == 1


def test_secrets_reach_the_service_and_nothing_else(daemon):
    port = free_port()
    service = web(port, headers={"X-Key": "header-secret"}) | {"env": {"PASSWORD": "env-secret"}}
    service["probe"]["http"] = f"http://me:url-secret@127.0.0.1:{port}/?token=query-secret"
    daemon.start({"api": service}).running("api")

    set_behaviour(daemon, port, "sick")
    daemon.failed("api")
    shown = [daemon.scrape(), daemon.run("status", "api", "--json"), daemon.run("failures", "--id", 1)]
    daemon.stop()

    request = (daemon.folder / "request").read_text()
    assert "GET /?token=query-secret " in request and "x-key: header-secret" in request
    assert "authorization: Basic bWU6dXJsLXNlY3JldA==" in request
    stored = [
        path.read_bytes().decode("latin-1") for path in daemon.database.parent.rglob("*") if path.is_file()
    ]
    assert "-secret" not in "".join([*shown, *stored, daemon.log])


def test_the_memory_limit_restarts_a_leak_but_not_workers_that_share_their_pages(daemon):
    leak = "import time\nheld = b'x' * 80 * 2**20\ntime.sleep(1000)"
    shared = "import os, time\nheld = b'x' * 30 * 2**20\nos.fork(); os.fork()\ntime.sleep(1000)"
    limit = {"memory_limit": "70MiB"}
    daemon.start({"leak": limit | {"command": python(leak)}, "shared": limit | {"command": python(shared)}})

    failure = daemon.failed("leak")[0]
    wait_for(lambda: (daemon.metric("memory_bytes", "shared") or 0) > 30 * 2**20)
    daemon.samples(4)

    assert failure["kind"] == "oom" and "above its memory_limit of 70 MiB" in failure["message"]
    assert daemon.failures("shared") == []


def test_one_hang_stays_one_through_a_reload_and_a_new_daemon_and_is_cured_once_we_may(daemon):
    child = daemon.processes.start(["sleep", "1000"])
    (daemon.folder / "pid").write_text(str(child.pid))
    probe = {"exec": ["test", "!", "-e", "hung"], "interval": "50ms", "timeout": "20s", "startup": "0s"}
    service = {"pidfile": "pid", "probe": probe}
    daemon.start({"api": service}).running("api")
    (daemon.folder / "hung").touch()
    daemon.reaches("api", "failing")

    daemon.configure({"api": service | {"probe": probe | {"failures": 2}}}).run("reload")
    daemon.samples(5)
    daemon.stop()
    assert daemon.start().service("api").state == "failing"
    daemon.samples(5)
    cure = {"command": ["sh", "-c", "rm hung; setsid sleep 1000 & echo $! > pid"]}
    daemon.configure({"api": service | {"restart": cure}}).run("reload")

    daemon.running("api", other_than=child.pid)
    assert [each["kind"] for each in daemon.failures()] == ["hang"]


def test_a_probe_that_cannot_be_made_hides_no_error_and_makes_no_downtime(daemon):
    service = {"command": ["sleep", "1000"], "probe": {"exec": ["./no"], "interval": "100ms"}}
    daemon.start({"api": service | {"logs": [{"path": "log"}], "incident_window": "200ms"}}).running("api")

    for count in (1, 2, 3):
        with (daemon.folder / "log").open("a") as log:
            log.write("ERROR it broke\n")
        wait_for(lambda count=count: daemon.metric("failures_total", "api", kind="error") == count)

    wait_for(lambda: daemon.metric("availability_ratio", "api") > 0.8)


def test_a_service_that_comes_back_below_its_memory_limit_is_up_again(daemon):
    source = """
        import os, time
        held = b"x" * 80 * 2**20
        while not os.path.exists("free"): time.sleep(0.02)
        del held
        time.sleep(1000)
    """
    child = daemon.processes.start(python(source), cwd=daemon.folder)
    (daemon.folder / "pid").write_text(str(child.pid))
    daemon.start({"api": {"pidfile": "pid", "memory_limit": "50MiB"}}).reaches("api", "failing")

    (daemon.folder / "free").touch()
    daemon.running("api")
    child.kill()

    assert [each["kind"] for each in daemon.failed("api", 2)] == ["oom", "crash"]
