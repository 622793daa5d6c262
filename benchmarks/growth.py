"""How the daemon's cost grows: over 10,000 restarts, with the length of its history, and on disk.

python benchmarks/growth.py
"""

import statistics
import time

import psutil
from rig import (
    await_refit,
    cpu_seconds,
    machine,
    median_ms,
    refit_seconds,
    rss_mib,
    scratch_daemon,
    wait_for,
    write_past,
)

TRACEBACK = '  File "/srv/api/handlers/orders.py", line 120, in total\n    return sum(prices)\n' * 20


def restarts():
    print("restarts   RSS, MiB  descriptors  threads  WAL, MiB")
    with scratch_daemon() as daemon:
        eager = {"backoff_initial": "1ms", "backoff_max": "1ms"}
        daemon.start({"loop": {"command": ["false"], "restart": eager}}, sample_interval="5s")
        process, wal = psutil.Process(daemon.process.pid), daemon.database.with_suffix(".db-wal")
        for count in (1000, 4000, 7000, 11000):
            wait_for(lambda count=count: daemon.metric("restarts_total") >= count, timeout=900, pause=1)
            # The fewest, since a spawn or a refit holds a few briefly.
            readings = [(process.num_fds(), process.num_threads(), time.sleep(0.1)) for _ in range(30)]
            descriptors, threads = min(each[0] for each in readings), min(each[1] for each in readings)
            print(
                f"{count:8} {rss_mib(process.pid):10.1f} {descriptors:12} {threads:8}"
                f" {wal.stat().st_size / 2**20:9.1f}"
            )


def history():
    print("\nfailures  start-up, CPU ms  scrape, ms  refit, CPU s  database, MB")
    for failures in (1000, 10_000, 100_000):
        with scratch_daemon() as daemon:
            write_past(daemon.database, ["api"], failures, days=365)
            daemon.configure({"api": {"command": ["sleep", "10000"]}}, sample_interval="5s")
            starts = []
            for _ in range(3):
                starts.append(cpu_seconds(daemon.start().process.pid) * 1000)
                daemon.stop()
            await_refit(daemon.start())
            scrape, size = median_ms(daemon.scrape), daemon.database.stat().st_size / 1e6
            print(
                f"{failures:8} {statistics.median(starts):17.0f} {scrape:11.1f}"
                f" {refit_seconds(daemon):13.2f} {size:13.1f}"
            )


def storage():
    print(f"\nA year of one service, in MB; a traceback takes {len(TRACEBACK)} bytes")
    cases = {"no failures": (0, ""), "1,000 crashes": (1000, ""), "1,000 with tracebacks": (1000, TRACEBACK)}
    for name, (failures, traceback) in cases.items():
        with scratch_daemon() as daemon:
            write_past(daemon.database, ["api"], failures, 365, traceback)
            print(f"{name:24}{daemon.database.stat().st_size / 1e6:6.2f}")


if __name__ == "__main__":
    print(machine())
    restarts()
    history()
    storage()
