"""fieldwatch beside process-exporter, Monit and supervisord, on the same idle services.

    python benchmarks/cost.py [--services 50 500] [--seconds 360]

Needs Debian's prometheus-process-exporter, monit and supervisor. fieldwatch supervises the services, at its
defaults and with 30 days and 30 failures of history each, while process-exporter and Monit watch the same
processes. supervisord can only watch its own children, so it runs the same commands afterwards.
The time should be a multiple of the three minutes between commits.
"""

import argparse
import os
import select
import shutil
import signal
import statistics
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

from rig import (
    accepts,
    await_refit,
    commit_now,
    cpu_seconds,
    free_port,
    machine,
    median_ms,
    refit_seconds,
    rss_mib,
    scratch_daemon,
    wait_for,
    write_past,
    written_bytes,
)

SCRAPE_INTERVAL = 5
# An upper bound: at an MTTF of one day, a service's estimate goes stale in about five hours. The quickest of
# the services sets the pace, and each refit is charged as if it covered all of them.
REFITS_A_DAY = 12
KILLS = 15
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class Services:
    """Each announces its PID on a pipe as it starts, so that a replacement is timed without polling."""

    def __init__(self, folder, count):
        self.folder, self.names = folder, [f"bench{number:03}" for number in range(count)]
        os.mkfifo(folder / "started")
        self._pipe = os.open(folder / "started", os.O_RDWR)
        script = (
            f'#!/bin/bash\necho $$ > {folder}/$1.pid; echo > {folder}/started; exec -a "$1" sleep 100000\n'
        )
        (folder / "service").write_text(script)
        (folder / "service").chmod(0o700)

    def command(self, name):
        return [str(self.folder / "service"), name]

    def await_starts(self, count):
        while count:
            assert select.select([self._pipe], [], [], 120)[0], "a service did not start"
            count -= len(os.read(self._pipe, count))

    def replacement_ms(self):
        taken = []
        for name in self.names[:KILLS]:
            pid, began = int((self.folder / f"{name}.pid").read_text()), time.perf_counter()
            os.kill(pid, signal.SIGKILL)
            self.await_starts(1)
            taken.append((time.perf_counter() - began) * 1000)
            time.sleep(0.3)
        return {"replace": statistics.median(taken), "slowest": max(taken)}


def scrape(url):
    request = urllib.request.Request(f"{url}/metrics", headers={"Accept-Encoding": "gzip"})
    with urllib.request.urlopen(request) as response:
        response.read()


def observe(pids, urls, seconds):
    before, began = {name: cpu_seconds(pid) for name, pid in pids.items()}, time.monotonic()
    scrapes = {name: [] for name in urls}
    for turn in range(1, seconds // SCRAPE_INTERVAL + 1):
        for name, url in urls.items():
            scrapes[name].append(median_ms(lambda url=url: scrape(url), 1))
        time.sleep(max(0, began + turn * SCRAPE_INTERVAL - time.monotonic()))
    elapsed = time.monotonic() - began
    return {
        name: {"cpu": 100 * (cpu_seconds(pid) - before[name]) / elapsed, "rss": rss_mib(pid)}
        | ({"scrape": statistics.median(scrapes[name])} if name in urls else {})
        for name, pid in pids.items()
    }


def start_process_exporter(services, processes):
    config, port = services.folder / "process-exporter.yml", free_port()
    config.write_text('process_names:\n- name: "{{.Matches.name}}"\n  cmdline: ["^(?P<name>bench[0-9]+) "]\n')
    command = [
        "prometheus-process-exporter",
        "-config.path",
        config,
        "-web.listen-address",
        f"127.0.0.1:{port}",
    ]
    process = processes.start(command, **QUIET)
    wait_for(lambda: accepts(port))
    return process.pid, f"http://127.0.0.1:{port}"


def start_monit(services, processes):
    folder, config = services.folder, services.folder / "monitrc"
    lines = [
        f"set daemon {SCRAPE_INTERVAL}",
        *(f"set {kind}file {folder}/monit.{kind}" for kind in ("pid", "id", "state")),
    ]
    config.write_text(
        "\n".join(lines + [f"check process {n} pidfile {folder}/{n}.pid" for n in services.names])
    )
    config.chmod(0o600)
    return processes.start(["monit", "-I", "-c", config], **QUIET).pid


def start_supervisord(services, processes):
    folder = services.folder
    lines = [
        "[supervisord]",
        "nodaemon=true",
        "minfds=4096",
        f"logfile={folder}/s.log",
        f"pidfile={folder}/s.pid",
    ]
    for name in services.names:
        lines += [f"[program:{name}]", f"command={' '.join(services.command(name))}", "autorestart=true"]
        lines += ["stdout_logfile=NONE", "stderr_logfile=NONE"]
    (folder / "supervisord.conf").write_text("\n".join(lines))
    return processes.start([shutil.which("supervisord"), "-c", folder / "supervisord.conf"], **QUIET).pid


def measure_watchers(count, seconds):
    with scratch_daemon() as daemon:
        services = Services(daemon.folder, count)
        write_past(daemon.database, services.names, failures=30, days=30)
        fieldwatch = [Path(sys.executable).with_name("fieldwatch")]
        settings = {name: {"command": services.command(name)} for name in services.names}
        daemon.start(settings, command=fieldwatch, sample_interval="5s")
        services.await_starts(count)
        await_refit(daemon)
        exporter, exporter_url = start_process_exporter(services, daemon.processes)
        pid, urls = daemon.process.pid, {"fieldwatch": daemon.url, "process-exporter": exporter_url}
        pids = {
            "fieldwatch": pid,
            "process-exporter": exporter,
            "monit": start_monit(services, daemon.processes),
        }
        observe(pids, urls, 3 * SCRAPE_INTERVAL)
        commit_now(daemon)
        written = written_bytes(pid)
        found = observe(pids, urls, seconds)
        ours = found["fieldwatch"]
        routine = written_bytes(pid) - written
        ours["count"] = count
        ours["numpy"] = "numpy" in Path(f"/proc/{pid}/maps").read_text()
        for peer in ("process-exporter", "monit"):
            os.kill(pids[peer], signal.SIGKILL)
        written = written_bytes(pid)
        ours["refit"] = 100 * refit_seconds(daemon) * REFITS_A_DAY / 86400
        commit_now(daemon)
        ours["written"] = (routine * 86400 / seconds + (written_bytes(pid) - written) * REFITS_A_DAY) / 1e6
        status = [*fieldwatch, "status", "-c", daemon.settings]
        ours["status"] = median_ms(lambda: subprocess.run(status, check=True, **QUIET), 9)
        ours |= services.replacement_ms()
        return found


def measure_supervisord(count):
    with scratch_daemon() as daemon:
        services = Services(daemon.folder, count)
        pids = {"supervisord": start_supervisord(services, daemon.processes)}
        services.await_starts(count)
        observe(pids, {}, SCRAPE_INTERVAL)
        return observe(pids, {}, 6 * SCRAPE_INTERVAL)["supervisord"] | services.replacement_ms()


def report(count, found, smallest):
    print(f"\n{count} services ({machine()})")
    columns = {
        "cpu": "CPU, % of a core",
        "rss": "RSS, MiB",
        "scrape": "scrape, ms",
        "replace": "replacement, ms",
    }
    print(f"{'':17}" + "".join(f"{title:>18}" for title in columns.values()))
    for name, figures in found.items():
        print(
            f"{name:17}" + "".join(f"{figures[key]:18.2f}" if key in figures else " " * 18 for key in columns)
        )
    ours, exporter, supervisord = found["fieldwatch"], found["process-exporter"], found["supervisord"]
    print(f"refits: {ours['refit']:.3f}% of a core; written: {ours['written']:.0f} MB a day")
    print(f"numpy loaded: {ours['numpy']}")
    checks = [
        ("CPU with refits / Monit's", (ours["cpu"] + ours["refit"]) / found["monit"]["cpu"], 1.5),
        ("CPU with refits / process-exporter's", (ours["cpu"] + ours["refit"]) / exporter["cpu"], 0.5),
        ("replacement / supervisord's", ours["replace"] / supervisord["replace"], 1 / 20),
        ("scrape / process-exporter's", ours["scrape"] / exporter["scrape"], 1),
        ("status, ms", ours["status"], 300),
    ]
    if count == 50:
        peers_rss = supervisord["rss"] + exporter["rss"]
        checks += [
            ("RSS / supervisord's and process-exporter's", ours["rss"] / peers_rss, 1),
            ("written, MB a day", ours["written"], 30),
            ("slowest replacement, ms", ours["slowest"], 50),
        ]
    if smallest is not ours:
        scale = count / smallest["count"]
        checks += [
            (
                f"{name} / that of {smallest['count']} services",
                sum(map(ours.get, keys)) / sum(map(smallest.get, keys)),
                scale,
            )
            for name, keys in {"CPU": ["cpu", "refit"], "RSS": ["rss"], "written": ["written"]}.items()
        ]
    for name, value, limit in checks:
        print(f"  {name:44}{value:9.3f}  at most {limit:<5g} {'met' if value <= limit else 'MISSED'}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--services", type=int, nargs="+", default=[50, 500])
    parser.add_argument("--seconds", type=int, default=360)
    options = parser.parse_args()
    if missing := [
        name for name in ("prometheus-process-exporter", "monit", "supervisord") if not shutil.which(name)
    ]:
        parser.error(f"not installed: {', '.join(missing)}")
    smallest = None
    for count in sorted(options.services):
        found = measure_watchers(count, options.seconds)
        smallest = smallest or found["fieldwatch"]
        report(count, found | {"supervisord": measure_supervisord(count)}, smallest)


if __name__ == "__main__":
    main()
