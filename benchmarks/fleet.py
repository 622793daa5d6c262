"""Time `fieldwatch fleet` on simulated hosts in a real Prometheus or VictoriaMetrics, and check its answer.

    python benchmarks/fleet.py --data /tmp/fleet-data

The hosts are generated once and kept in --data. For 10,000 that takes minutes, and 7 GB of disk meanwhile.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.backfill import DAY, SERVERS, START, VictoriaMetrics, backfill, host, prometheus_over, upgraded
from support.processes import Processes

END = START + 30 * DAY
MTTF = 20 * DAY
BAD_HOSTS = 5
OUTAGE = START + 20.3 * DAY
TARGET = 10.0  # seconds


def simulate(hosts, spacing, truth):
    """Yield each host's scrapes, and add up the right answer in `truth`.

    All hosts move to release 2 in four waves, and one in twenty to a canary that fails three times as often.
    3% come late, 3% leave, 2% have a gap in their scrapes and 0.5% are reset. Half run fieldwatch 0.1.
    In one shared outage, every host crashes thirty times.
    """
    random = np.random.default_rng(1)
    for number in range(hosts):
        times = np.arange(START + round(random.uniform(0, spacing), 3), END, spacing)
        draw, cut = random.random(), int(random.integers(10, len(times) - 10))
        bad = number < BAD_HOSTS
        if draw < 0.06 and not bad:
            times = times[cut:] if draw < 0.03 else times[:cut]
        releases = np.where(times < START + (10 + number % 4 * 0.4) * DAY, "1", "2")
        releases[(times > START + 27.1 * DAY) & (number % 20 == 19)] = "3"
        failed = random.poisson(spacing / MTTF * (20 if bad else 1) * np.where(releases == "3", 3, 1))
        in_outage = (times >= OUTAGE) & (times < OUTAGE + spacing)
        failed[0] = in_outage[0] = 0
        episodes, failed = failed + in_outage, failed + 30 * in_outage
        truth["failures"] += int(failed.sum())
        truth["exposure"] += float(times[-1] - times[0])
        before = int(random.poisson(5)), round(random.uniform(0, 200 * DAY), 3)
        reset_at = cut if 0.08 <= draw < 0.085 else None
        name = f"host-{number:05}.example.org:9788"
        scrapes = host("api", name, times, failed, before=before, reset_at=reset_at, releases=releases)
        if number // 20 % 2 and reset_at is None:
            scrapes = upgraded(scrapes, episodes)
        if 0.06 <= draw < 0.08:
            scrapes = scrapes.only((times < times[cut]) | (times > times[cut] + DAY) | (times == times[-1]))
        yield scrapes


def serve(kind, folder, processes, hosts, spacing):
    truth, note = {"failures": 0, "exposure": 0.0}, folder / "truth.json"
    missing = () if note.exists() else simulate(hosts, spacing, truth)
    if kind == "prometheus":
        if missing:
            backfill(folder, missing)
        server = prometheus_over(folder, processes)
    else:
        server = VictoriaMetrics(folder, processes).fill(missing)
    if missing:
        note.write_text(json.dumps(truth))
    return server, json.loads(note.read_text())


def run(server):
    """Wall time, the command's and the server's CPU time, and what the command found."""

    def spent():
        own = resource.getrusage(resource.RUSAGE_CHILDREN)
        served = psutil.Process(server.process.pid).cpu_times()
        return np.array([time.monotonic(), own.ru_utime + own.ru_stime, served.user + served.system])

    command = [sys.executable, "-m", "fieldwatch", "fleet", "--prometheus", server.url, "--json"]
    before = spent()
    printed = subprocess.check_output([*command, "--since", "30d", "--end", str(END)])
    return *(spent() - before), json.loads(printed)["services"][0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--hosts", type=int, nargs="+", default=[1000, 10000])
    parser.add_argument("--servers", nargs="+", choices=SERVERS, default=SERVERS)
    parser.add_argument("--spacing", type=int, default=3600, help="seconds between samples")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    right = True
    for hosts in options.hosts:
        for kind in options.servers:
            processes = Processes()
            try:
                folder = options.data / f"{kind}-{hosts}-{options.spacing}"
                server, truth = serve(kind, folder, processes, hosts, options.spacing)
                runs = [run(server) for _ in range(options.runs)]
                server.process.terminate()
                server.process.wait()
            finally:
                processes.close()
            if runs:
                right &= report(f"{kind}, {hosts:,} hosts", runs, truth)
    sys.exit(not right)


def report(title, runs, truth):
    wall, own, served, found = min(runs, key=lambda each: each[0])
    exact = found["failures"] == truth["failures"] and abs(found["exposure"] / truth["exposure"] - 1) < 1e-9
    named = [int(each["host"][5:10]) for each in found["outliers"]]
    bad = sum(number < BAD_HOSTS for number in named)
    print(
        f"{title}: {wall:.1f} s ({'met' if wall <= TARGET else 'MISSED'}; load {os.getloadavg()[0]:.1f}), "
        f"CPU {own:.1f} s + {served:.1f} s in the server, {found['periods']} periods\n"
        f"  first run, with the server just started: {runs[0][0]:.1f} s, {runs[0][2]:.1f} s in the server\n"
        f"  {found['failures']:,} failures of {truth['failures']:,}, {'exact' if exact else 'WRONG'}; "
        f"{found['episodes']:,} episodes, {len(found['outages'])} shared outages; "
        f"canary {found['releases'][-1]['verdict']}; "
        f"{bad} of {BAD_HOSTS} bad hosts named, and {len(named) - bad} others"
    )
    return exact


if __name__ == "__main__":
    main()
