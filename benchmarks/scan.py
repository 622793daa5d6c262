"""Measure `fieldwatch scan` on saved journals of a million records.

    python benchmarks/scan.py

Exits 1 if a journal takes 10 s of CPU time or more, or needs over 25 MiB more than one a tenth as long.
The records have the fields of a real host's, about 900 bytes each, so each file takes about 1 GB of /tmp.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import msgspec

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.systemd_journals import JournalWriter

RECORDS, MAX_SECONDS, MAX_GROWTH_MIB = 1_000_000, 10, 25
UNITS = [f"service-{number}" for number in range(50)]
RECORDS_PER_BOOT = 20_000
# The fields that journald adds to every entry, and that scan must skip.
OTHER_FIELDS = {
    "_TRANSPORT": "journal",
    "_GID": "0",
    "_EXE": "/usr/lib/systemd/systemd",
    "_CMDLINE": "/usr/lib/systemd/systemd --system --deserialize=31",
    "_CAP_EFFECTIVE": "1ffffffffff",
    "_SELINUX_CONTEXT": "unconfined\n",
    "_SYSTEMD_CGROUP": "/init.scope",
    "_SYSTEMD_SLICE": "-.slice",
    "_RUNTIME_SCOPE": "system",
    "_SOURCE_REALTIME_TIMESTAMP": "1700000000000000",
    "SYSLOG_FACILITY": "3",
    "SYSLOG_IDENTIFIER": "systemd",
}


def ordinary_host(journal, chance):
    """Mostly the services' own output, with a timer job and a rare crash."""
    unit, draw = chance.choice(UNITS), chance.random()
    journal.wait(5)
    if draw < 0.0003:
        journal.output(unit, "ValueError: invalid literal for int() with base 10: 'many'")
        journal.crash(unit)
    elif draw < 0.02:
        journal.run_job("backup", 2)
    else:
        journal.output(unit, "10.1.2.3 GET /orders/12345?page=2 200 1834 bytes in 12.4 ms")


def only_systemd(journal, chance):
    """The worst case: nothing but systemd's records, and a fifth of them end a failure."""
    journal.wait(chance.expovariate(1 / 60)).crash(chance.choice(UNITS), chance.choice([1, 2, 3]))


def write_journal(path, step, records):
    chance, encode = random.Random(1), msgspec.json.encode
    with path.open("wb") as file:
        journal = JournalWriter(lambda entry: file.write(encode(entry | OTHER_FIELDS) + b"\n"))
        while journal.count < records:
            for unit in UNITS:
                journal.start(unit)
            last = min(records, journal.count + RECORDS_PER_BOOT)
            while journal.count < last:
                step(journal, chance)
            journal.boot(switched_off=60)


def measure(step, records):
    """The CPU seconds and peak MiB of the whole command, and the failures that it found."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "journal.json"
        write_journal(path, step, records)
        command = [sys.executable, "-m", "fieldwatch", "scan", "--journal", path, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
            result = json.load(child.stdout)
            usage = os.wait4(child.pid, 0)[2]
    return (
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss / 1024,
        sum(u["failures"] for u in result["services"]),
    )


def main():
    missed = False
    print(f"{'journal':<15}{'records':>11}{'failures':>10}{'CPU s':>8}{'peak MiB':>10}")
    for step in (ordinary_host, only_systemd):
        results = {records: measure(step, records) for records in (RECORDS // 10, RECORDS)}
        for records, (seconds, memory, failures) in results.items():
            print(
                f"{step.__name__:<15}{records:>11,}{failures:>10,}{seconds:>8.1f}{memory:>10.0f}", flush=True
            )
        (_, small, _), (seconds, large, _) = results.values()
        missed |= seconds >= MAX_SECONDS or large - small > MAX_GROWTH_MIB
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
