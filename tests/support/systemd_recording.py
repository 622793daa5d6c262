"""Record what a real systemd writes in the QEMU guest. The tests replay the results.

Set up the guest as CONTRIBUTING.md says, and run these in the folder `tests`:

    python -m support.systemd_recording endings >agent/drivers/systemd/systemd-252.jsonl
    python -m support.systemd_recording boots | xz >agent/scan/three-boots.jsonl.xz
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

from fieldwatch.agent.drivers.systemd.records import FIELDS

from .processes import Processes
from .systemd_guest import Guest

SLEEP = "ExecStart=/bin/sleep 10000"
EXITS_WITH_143 = "ExecStart=/bin/sh -c 'trap \"exit 143\" TERM; sleep 10000 & wait'"
NOTIFY = ("Type=notify", "NotifyAccess=all")
JOB = "Type=oneshot"

UNITS = {
    "revived": (SLEEP, "Restart=always", "RestartSec=100ms"),
    "loop": (
        'ExecStart=/bin/sh -c "exit 3"',
        *("Restart=always", "StartLimitBurst=2", "StartLimitInterval=1h"),
    ),
    "no-program": ("ExecStart=/no/such/program",),
    "bad-pre": ("ExecStartPre=/bin/false", SLEEP),
    "bad-fork": ("Type=forking", "ExecStart=/bin/sh -c 'exit 6'"),
    "early-exit": (*NOTIFY, "ExecStart=/bin/sh -c 'exit 5'"),
    "never-ready": (SLEEP, *NOTIFY, "TimeoutStartSec=1"),
    "no-env-file": (SLEEP, "EnvironmentFile=/no/such/file"),
    "needy": (SLEEP, "[Unit]", "Requires=bad-dependency.service", "After=bad-dependency.service"),
    "watchdog": (SLEEP, "WatchdogSec=2"),
    "hog": ("ExecStart=/usr/bin/tail /dev/zero", "MemoryMax=20M"),
    "worker-hog": (
        "ExecStart=/bin/sh -c 'tail /dev/zero; exec sleep 10000'",
        *("MemoryMax=20M", "OOMPolicy=continue"),
    ),
    "time-limit": (SLEEP, "RuntimeMaxSec=1"),
    "stuck-stopping": (
        *NOTIFY,
        "ExecStart=/bin/sh -c 'systemd-notify --ready; sleep 1; systemd-notify STOPPING=1; exec sleep 1000'",
        "TimeoutStopSec=1",
    ),
    "stuck-child": ("ExecStart=/bin/sh -c 'trap \"\" TERM; sleep 1000 & sleep 1'", "TimeoutStopSec=1"),
    "stubborn": ("ExecStart=/bin/sh -c 'trap \"\" TERM; sleep 10000'", "TimeoutStopSec=1"),
    "java": (EXITS_WITH_143,),
    "stopped-starting": (EXITS_WITH_143, *NOTIFY, "TimeoutStartSec=infinity"),
    "clean": ("ExecStart=/bin/sleep 1",),
    "exec-condition": ("ExecCondition=/bin/false", SLEEP),
    "condition": (SLEEP, "[Unit]", "ConditionPathExists=/run/condition"),
    "slow-cleanup": (SLEEP, "ExecStopPost=/bin/sleep 3"),
    "waiting": ("ExecStart=/bin/false", "Restart=always", "RestartSec=1h"),
    "umbrella": (JOB, "ExecStart=/bin/true", "RemainAfterExit=yes"),
    "job": (JOB, "ExecStart=/bin/sleep 1"),
    "job-fails": (JOB, "ExecStart=/bin/sh -c 'sleep 3; exit 4'"),
    "job-hangs": (JOB, SLEEP, "TimeoutStartSec=1"),
    "job-bad-pre": (JOB, "ExecStartPre=/bin/false", SLEEP),
    "job-stopped": (JOB, SLEEP),
}

_ACTIONS = """
    next_run() {
        before=$(systemctl show -p InvocationID revived)
        systemctl kill --kill-who=main -s $1 revived
        while [ "$(systemctl show -p InvocationID revived)" = "$before" ]; do sleep 1; done
        sleep 1
    }
    next_run SEGV; next_run TERM; systemctl restart revived
    systemctl kill --kill-who=main -s KILL slow-cleanup; sleep 0.5; systemctl stop slow-cleanup
    systemctl stop revived stubborn java stopped-starting condition waiting job-stopped worker-hog
    rm /run/condition; systemctl start condition
    journalctl --sync
"""


def record_endings(guest):
    """systemd's records of units that end in every way."""
    guest.define(**UNITS, **{"bad-dependency": (JOB, "ExecStart=/bin/false")})
    guest.run("touch /run/condition")
    for name in UNITS:
        guest.run(f"systemctl start --no-block {name}; sleep 1")
    guest.run("sleep 10")
    guest.run(_ACTIONS)
    matches = " ".join(f"UNIT={name}.service" for name in UNITS)
    return guest.run(f"journalctl -o json --output-fields={','.join(FIELDS)} _PID=1 {matches}")


_API = """import os, time
def price(item):
    return {"book": 12}[item]
print("listening on port 8000", flush=True)
while not os.path.exists("/run/order"):
    time.sleep(0.2)
os.remove("/run/order")
price("pen")
"""
INIT_SCRIPT = """#!/bin/sh
### BEGIN INIT INFO
# Provides: legacy
# Default-Start: 2 3 4 5
# Short-Description: An old daemon
### END INIT INFO
if [ $1 = start ]; then sleep 10001 & fi
"""
_REVIVED = ("Restart=always", "RestartSec=100ms", "StartLimitInterval=0")
_PYTHON = ("Environment=LD_LIBRARY_PATH=/opt/python/lib", "ExecStart=/opt/python/bin/python3 -S /opt/api.py")
HOST_UNITS = {
    "shop-api": (*_PYTHON, *_REVIVED),
    "thumbnails": ("ExecStart=/bin/sh -c '[ -e /run/bad ] && kill -SEGV $$$$; exec sleep 10000'", *_REVIVED),
    "indexer": ("ExecStart=/bin/sh -c 'sleep 10000; exec tail /dev/zero'", "MemoryMax=20M", *_REVIVED),
    "proxy": (EXITS_WITH_143,),
    "queue@": (SLEEP, *_REVIVED),
    "database": (JOB, "ExecStart=/bin/true", "RemainAfterExit=yes"),
    "backup": (JOB, "ExecStart=/bin/sh -c 'sleep 1; [ ! -e /run/full ] || cp /dev/zero /dev/full'"),
}


def record_boots(guest):
    """The whole journal of a host that is rebooted once, and then loses power."""
    guest.write("/opt/api.py", _API)
    guest.write("/etc/init.d/legacy", INIT_SCRIPT)
    guest.write("/etc/systemd/user/sync.service", f"[Service]\n{SLEEP}\nRestart=always\n")
    guest.write(
        "/etc/systemd/system/user@.service.d/no-pam.conf",
        "[Service]\nPAMName=\nEnvironment=XDG_RUNTIME_DIR=/run/alice\nRuntimeDirectory=alice\n",
    )
    guest.run("chmod +x /etc/init.d/legacy; echo alice:x:1000:65534::/:/bin/sh >>/etc/passwd")
    guest.define(**HOST_UNITS)
    guest.run("systemctl enable --now shop-api thumbnails indexer proxy queue@mail queue@sms database")
    order, backup = "touch /run/order; sleep 6", "systemctl start backup"
    guest.run(
        f"systemctl start legacy; sleep 20; {backup}; {order}; systemctl restart proxy; sleep 9; {backup}"
    )
    guest.run("systemctl kill --kill-who=main -s ABRT queue@mail; sleep 8; systemctl stop queue@sms; sleep 5")
    guest.reboot()
    guest.run(
        f"{order}; {backup}; sleep 7; touch /run/bad; systemctl restart thumbnails; sleep 6; rm /run/bad"
    )
    guest.run(f"sleep 5; {order}; touch /run/full; {backup} || rm /run/full; sleep 8")
    guest.run("pkill -x sleep -P $(systemctl show --value -p MainPID indexer); sleep 9")
    guest.lose_power(after="journalctl --sync")
    user = "setpriv --reuid 1000 env XDG_RUNTIME_DIR=/run/alice systemctl --user"
    guest.run(f"systemctl start user@1000; {user} start sync; sleep 5; {user} kill -s SEGV sync")
    guest.run(f"{order}; {backup}; sleep 4; {order}; sleep 3; {order}; {backup}; sleep 3; journalctl --sync")
    return guest.run("journalctl -o json")


if __name__ == "__main__":
    record = {"endings": record_endings, "boots": record_boots}[sys.argv[1]]
    with tempfile.TemporaryDirectory() as folder, closing(Processes()) as processes:
        print(record(Guest(Path(folder), processes)))
