"""Run inside the guest: put a container through each scenario, and print what the engine's API then says.

Usage: container_recorder.py ENGINE SOCKET. The output has one line of JSON for each step.
"""

import http.client
import json
import os
import socket
import subprocess
import sys
import threading
import time

ENGINE, SOCKET = sys.argv[1:]
# The container runs each line that is written to /ctl/pipe.
APP = 'trap "echo reloaded" HUP; trap "exit 0" TERM WINCH; exec 3<>/ctl/pipe; echo started; '
APP += 'while :; do read -r line <&3 && eval "$line"; done'
# Under emulation, compiling the seccomp filter would take most of the time.
RUN = f"{ENGINE} run -d --name app --network none --security-opt seccomp=unconfined -v /run/ctl:/ctl"
HEALTH = "--health-cmd 'test ! -e /ctl/sick || { echo no database; exit 1; }' --health-interval 10s"
COMPOSE = "PYTHONPATH= /usr/bin/python3 /usr/bin/docker-compose -f /run/ctl/compose.json -p shop up -d"
SERVICE = {
    "image": "app:latest",
    "container_name": "app",
    "network_mode": "none",
    "security_opt": ["seccomp=unconfined"],
    "volumes": ["/run/ctl:/ctl"],
    "command": ["sh", "-c", APP.replace("$", "$$")],
}


def tell(line):
    return f"echo '{line}' >/run/ctl/pipe"


CRASH = tell('echo "FATAL: cannot open the ledger" >&2; exit 3')
# Each step's name, its command, and the event that ends it.
STEPS = [
    # Without a stop signal of its own, the reload would make Docker 20.10 drop the restart policy.
    ("run", f"{RUN} --restart always --stop-signal SIGTERM --memory 24m app sh -c '{APP}'", "start"),
    ("crash", CRASH, "start"),
    ("reload", f"{ENGINE} kill -s HUP app", "kill"),
    ("kill-from-host", f"kill -9 $({ENGINE} inspect -f '{{{{.State.Pid}}}}' app)", "start"),
    (
        "worker-oom",
        tell("tail /dev/zero; touch /ctl/done") + "; until [ -e /run/ctl/done ]; do sleep 1; done",
        "",
    ),
    ("oom", tell("exec tail /dev/zero"), "start"),
    ("restart", f"{ENGINE} restart app", "start"),
    ("pause", f"{ENGINE} pause app", "pause"),
    ("unpause", f"{ENGINE} unpause app", "unpause"),
    ("stop", f"{ENGINE} stop app", "die"),
    ("start", f"{ENGINE} start app", "start"),
    ("forced-stop", tell('trap "" TERM') + f"; sleep 2; {ENGINE} stop -t 2 app", "die"),
    ("start-after-forced-stop", f"{ENGINE} start app", "start"),
    ("kill", f"{ENGINE} kill app", "die"),
    ("start-after-kill", f"{ENGINE} start app", "start"),
    ("remove", f"{ENGINE} rm -f app", "die"),
    ("run-with-health-check", f"{RUN} {HEALTH} --health-retries 2 app sh -c '{APP}'", "healthy"),
    ("unhealthy", "touch /run/ctl/sick", "unhealthy"),
    ("healthy", "rm /run/ctl/sick", "healthy"),
    ("finish", tell("exit 0"), "die"),
    ("remove-finished", f"{ENGINE} rm app", ""),
    ("missing-program", f"{RUN} app /bin/absent", ""),
    ("remove-unstarted", f"{ENGINE} rm app", ""),
    ("run-with-terminal", f"{RUN} -t --rm app sh -c '{APP}'", "start"),
    ("crash-and-vanish", CRASH, "die"),
    ("run-with-stop-signal", f"{RUN} --stop-signal SIGWINCH app sh -c '{APP}'", "start"),
    ("stop-by-signal", f"{ENGINE} stop app; {ENGINE} rm app", "die"),
]
if ENGINE == "docker":
    STEPS += [
        ("compose-up", COMPOSE, "start"),
        ("compose-up-new-image", f"docker import -m new /root/image.tar app:latest; {COMPOSE}", "start"),
        ("restart-policy", "docker update --restart always app", "update"),
        ("engine-restart", "systemctl restart docker", "start"),
        ("engine-crash", "systemctl kill --kill-who=main -s KILL docker", "start"),
        ("remove-last", "docker rm -f app", "die"),
    ]


def get(path):
    connection = http.client.HTTPConnection("engine")
    connection.sock = socket.socket(socket.AF_UNIX)
    connection.sock.connect(SOCKET)
    connection.request("GET", path)
    return connection.getresponse()


def follow(events):
    since = time.time()
    while True:
        try:
            for line in get(f"/events?since={since:.9f}"):
                events.append(json.loads(line))
        except (OSError, http.client.HTTPException):
            pass
        since = time.time()
        time.sleep(1)


def has_happened(action, events):
    if action.endswith("healthy"):
        return json.load(get("/containers/app/json"))["State"]["Health"]["Status"] == action
    names = [each["Action"].replace("died", "die") for each in events]
    return not action or action in names


def main():
    os.makedirs("/run/ctl", exist_ok=True)
    subprocess.run("rm -f /run/ctl/*; mkfifo /run/ctl/pipe", shell=True, check=True)
    with open("/run/ctl/compose.json", "w") as file:
        json.dump({"version": "2.4", "services": {"app": SERVICE}}, file)
    events = []
    threading.Thread(target=follow, args=[events], daemon=True).start()
    for name, command, action in STEPS:
        began = time.time()
        subprocess.run(command, shell=True, stdout=sys.stderr)
        deadline = time.time() + 120
        while not has_happened(action, events[:]) and time.time() < deadline:
            time.sleep(0.5)
        time.sleep(1.5)
        step = {"step": name, "began": began, "events": [events.pop(0) for _ in events[:]]}
        if (reply := get("/containers/app/json")).status == 200:
            step["container"] = json.load(reply)
            step["logs"] = get("/containers/app/logs?stdout=1&stderr=1&timestamps=1").read().decode("latin-1")
        print(json.dumps(step | {"ended": time.time()}), flush=True)


main()
