"""Real services, the real daemon and a real Prometheus."""

import os
import signal
import time

from support.daemon import QUICK_RESTARTS
from support.programs import require
from support.prometheus import Prometheus
from support.waiting import accepts, free_port, wait_for

NGINX = """
    pid {folder}/nginx.pid;
    events {{}}
    http {{
        access_log off;
        {temporary}
        server {{ listen 127.0.0.1:{port}; return 200; }}
    }}
"""


def crash_after_serving(daemon, name, port):
    pid, before = daemon.running(name), daemon.metric("uptime_seconds_total", name)
    wait_for(lambda: accepts(port) and daemon.metric("uptime_seconds_total", name) > before + 0.3)
    os.kill(pid, signal.SIGKILL)
    daemon.running(name, other_than=pid)
    wait_for(lambda: accepts(port))


def test_prometheus_sees_the_exact_failures_and_a_plausible_mttf_of_redis_and_nginx(daemon, processes):
    folder, ports = daemon.folder, {"redis": free_port(), "nginx": free_port()}
    temporary = " ".join(
        f"{use}_temp_path {folder}/{use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(NGINX.format(folder=folder, temporary=temporary, port=ports["nginx"]))
    nginx = [require("nginx"), "-e", f"{folder}/nginx.log", "-c", f"{folder}/nginx.conf"]
    redis = [require("redis-server"), "--bind", "127.0.0.1", "--port", str(ports["redis"]), "--save", ""]
    assert processes.start(nginx).wait(30) == 0
    services = {
        "redis": {
            "command": redis,
            "restart": QUICK_RESTARTS,
            "probe": {"tcp": f"127.0.0.1:{ports['redis']}"},
        },
        "nginx": {"pidfile": "nginx.pid", "restart": QUICK_RESTARTS | {"command": nginx}},
    }
    began = time.monotonic()
    daemon.start(services, refit_interval="2s")
    try:
        prometheus = Prometheus.scraping(folder / "prometheus", processes, daemon.url)
        wait_for(lambda: prometheus.value("sum(fieldwatch_failures_total)") == 0)

        crashes = {"redis": 7, "nginx": 5}
        for name in ["redis", "nginx"] * 5 + ["redis"] * 2:
            crash_after_serving(daemon, name, ports[name])
        daemon.run("restart", "redis")
        daemon.run("restart", "nginx")
        finished = time.time()
        wait_for(lambda: prometheus.value("min(fieldwatch_last_refit_timestamp_seconds)") > finished)

        for name, count in crashes.items():
            mine = f'service="{name}"'
            assert prometheus.value(f'fieldwatch_failures_total{{{mine},kind="crash"}}') == count
            assert prometheus.value(f"sum(fieldwatch_failures_total{{{mine}}})") == count
            assert prometheus.value(f"sum(fieldwatch_restarts_total{{{mine}}})") == count + 1
            assert prometheus.value(f"fieldwatch_service_up{{{mine}}}") == 1
            uptime = prometheus.value(f"fieldwatch_uptime_seconds_total{{{mine}}}")
            low, mttf, high = (
                prometheus.value(f'fieldwatch_mttf{side}_seconds{{{mine},time_base="uptime"}}')
                for side in ("_lower", "", "_upper")
            )
            assert 0.3 * count < uptime < time.monotonic() - began
            assert low < mttf < high and uptime / count / 4 < mttf < uptime / count * 4
    finally:
        daemon.run("stop", "nginx")
