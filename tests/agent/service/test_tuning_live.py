"""The loop from record to policy, closed by the real daemon on real processes."""

import os
import signal

from support.daemon import QUICK_RESTARTS
from support.processes import python
from support.waiting import wait_for

# By the clock, so that it reaches its limit at the same age on a busy machine.
LEAKING = python("""
    import time
    born, kept = time.monotonic(), []
    while True:
        while len(kept) < min(20 * (time.monotonic() - born), 100):
            kept.append(b"x" * 2**20)
        time.sleep(0.02)
""")
BEATING = python("""
    import os, socket, time
    address = os.environ["NOTIFY_SOCKET"].replace("@", "\\0", 1)
    sender = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    while True:
        sender.sendto(b"READY=1\\nWATCHDOG=1", address)
        if not os.path.exists("hung-once"):
            open("hung-once", "w").close()
            sender.sendto(b"WATCHDOG=trigger", address)
        time.sleep(0.01)
""")


def test_a_leaking_process_comes_to_be_restarted_before_it_fails(daemon):
    leaky = {
        "command": LEAKING,
        "memory_limit": "50MiB",
        "tuning": "apply",
        "restart": QUICK_RESTARTS,
        "policy": {"failure_cost": "1m", "preventive_min": "300ms", "step_interval": "1s"},
    }
    often = {"sample_interval": "50ms", "refit_interval": "2s"}
    changes = (
        "SELECT before, after, evidence FROM policy_changes WHERE setting = 'preventive_restart' ORDER BY id"
    )
    daemon.start({"api": leaky}, **often)

    def outcomes():
        return [
            outcome
            for (outcome,) in daemon.sql("SELECT outcome FROM runs WHERE ended IS NOT NULL ORDER BY id")
        ]

    wait_for(lambda: outcomes()[-4:] == ["preventive"] * 4, timeout=200, pause=0.2)
    assert daemon.metric("restarts_total", "api", reason="preventive") >= 3
    assert daemon.metric("policy_seconds", "api", setting="preventive_restart") >= 0.3
    assert "it ages" in daemon.run("status", "api")
    daemon.stop()
    before, _, evidence = daemon.sql(changes)[0]
    assert before is None and "it ages" in evidence
    assert [failure["kind"] for failure in daemon.failures()] == ["oom"] * outcomes().count("oom")
    assert outcomes()[:2] == ["oom", "oom"]

    kept = daemon.sql(changes)[-1][1]
    daemon.start({"api": leaky | {"policy": leaky["policy"] | {"step_interval": "1h"}}}, **often)
    assert daemon.service("api").policy["preventive_restart"] == kept

    daemon.configure({"api": leaky | {"tuning": "advise"}}, **often).run("reload")
    assert "preventive_restart" not in daemon.service("api").policy
    wait_for(lambda: daemon.sql(changes)[-1] == (kept, None, 'tuning is "advise"'))


def test_a_hang_is_caught_at_the_fitted_timeout_which_then_stands_down(daemon):
    beating = {
        "command": BEATING,
        "tuning": "apply",
        "probe": {"heartbeat": True, "interval": "40s"},
        "restart": QUICK_RESTARTS | {"stop_timeout": "100ms"},
        "policy": {"false_kill_every": "5s", "hang_timeout_min": "4s", "step_interval": "0s"},
    }
    daemon.start({"api": beating}, refit_interval="500ms")

    wait_for(lambda: daemon.service("api").policy["hang_timeout"] < 8, timeout=200, pause=0.2)
    os.kill(pid := daemon.running("api"), signal.SIGSTOP)

    assert daemon.failed("api", 2)[1]["kind"] == "hang"
    daemon.running("api", other_than=pid)
    assert wait_for(lambda: daemon.sql("SELECT silence FROM runs WHERE silence > 0"))[0][0] < 30
    steps = wait_for(
        lambda: (rows := daemon.sql("SELECT after FROM policy_changes ORDER BY id"))[-1] == (120,) and rows
    )
    assert steps[:2] == [(60,), (30,)]
