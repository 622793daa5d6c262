"""Real servers on loopback, each with its recipe from docs/how-to/servers.md as its settings.

    nginx = servers(Nginx)
    daemon.start({"nginx": nginx.service})
    wait_for(nginx.serves)

Each server can also hold one piece of work open, until the test calls `finish_work`.
"""

import http.client
import os
import re
import shutil
import socket
import struct
import subprocess
import sys
import tomllib
import urllib.request
from contextlib import suppress
from pathlib import Path

import psutil

from .programs import require, unavailable
from .waiting import free_port, wait_for

RECIPES = Path(__file__).parents[2] / "docs/how-to/servers.md"
VENV = Path(sys.executable).parent
AS_ROOT = os.geteuid() == 0


def recipe(name, replacements):
    """The documented settings of a service, with the test's paths and ports and without a user."""
    blocks = re.findall(r"(?ms)^```toml\n(.*?)^```", RECIPES.read_text())
    [text] = [block for block in blocks if f"[services.{name}]" in block]
    assert all(old in text for old in replacements), "the recipe has changed"
    pattern = "|".join(map(re.escape, sorted(replacements, key=len, reverse=True)))
    service = tomllib.loads(re.sub(pattern, lambda old: str(replacements[old[0]]), text))["services"][name]
    service.pop("user", None)
    return service


def installed(pattern):
    """The newest program of Debian's whose path contains its version."""
    found = sorted(Path("/").glob(pattern.lstrip("/")))
    return found[-1] if found else unavailable(f"{pattern} is not installed; .ci/run names its package")


class Server:
    name: str
    service: dict
    """Its table of settings."""
    reload_signal = None

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()

    def serves(self):
        """Whether a worker answers a real request."""
        with suppress(OSError, http.client.HTTPException):
            return self.request("/") is not None
        return False

    def request(self, path):
        with urllib.request.urlopen(f"http://127.0.0.1:{self.port}{path}", timeout=60) as response:
            return response.read()

    def workers(self, master):
        return [child.pid for child in psutil.Process(master).children()]

    def is_working(self):
        return (self.folder / "working").exists()

    def finish_work(self):
        (self.folder / "finish").touch()

    def clean_up(self):
        """Remove what the killed server has left outside its folder."""


_WAIT_FOR_FINISH = """
import os, pathlib, time

def work():
    pathlib.Path("working").touch()
    while not os.path.exists("finish"):
        time.sleep(0.02)
"""


class Gunicorn(Server):
    """`/` answers with the worker's PID, and `/work` with "done" after `finish_work`."""

    name, reload_signal = "gunicorn", "HUP"
    _APP = """
def app(environ, start):
    slow = environ["PATH_INFO"] == "/work"
    if slow:
        work()
    start("200 OK", [])
    return [b"done" if slow else str(os.getpid()).encode()]
"""

    def __init__(self, folder, max_requests=0):
        super().__init__(folder)
        (folder / "app.py").write_text(_WAIT_FOR_FINISH + self._APP)
        (folder / "gunicorn.conf.py").write_text(f"max_requests = {max_requests}\n")
        self.service = recipe(self.name, {"/srv/app/.venv/bin": VENV, "/srv/app": folder, "8000": self.port})
        # Newer versions keep a control socket in one of these folders.
        self.service["env"] = {"HOME": str(folder), "XDG_RUNTIME_DIR": str(folder)}


class Nginx(Server):
    """`/` answers with the worker's PID, and `/download` with `DOWNLOAD_BYTES` bytes."""

    name, reload_signal = "nginx", "HUP"
    # More than the socket buffers hold, so that a client which stops reading keeps a worker busy.
    DOWNLOAD_BYTES = 64 * 2**20

    def __init__(self, folder):
        super().__init__(folder)
        self.log = folder / "error.log"
        with (folder / "download").open("wb") as download:
            download.truncate(self.DOWNLOAD_BYTES)
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        (folder / "nginx.conf").write_text(f"""
            pid {folder}/nginx.pid;
            error_log {self.log};
            worker_processes 2;
            events {{}}
            http {{
                access_log off;
                {" ".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)}
                server {{
                    listen 127.0.0.1:{self.port};
                    root {folder};
                    location = / {{ return 200 $pid; }}
                    location = /nginx-health {{ return 200; }}
                }}
            }}
        """)
        replacements = {"/usr/sbin/nginx": require("nginx"), "/etc/nginx": folder, ":80": f":{self.port}"}
        self.service = recipe(self.name, replacements)


class PhpFpm(Server):
    """`/` answers with the worker's PID, and `/work` with "done" after `finish_work`."""

    name, reload_signal = "php-fpm", "USR2"
    _SCRIPT = """<?php
        if ($_SERVER["REQUEST_URI"] != "/work") exit((string) getmypid());
        touch("working");
        while (!file_exists("finish")) usleep(20000);
        echo "done";
    """

    def __init__(self, folder, max_requests=0):
        super().__init__(folder)
        self.log = folder / "php-fpm.log"
        (folder / "index.php").write_text(self._SCRIPT)
        settings = [
            "[global]",
            f"error_log = {self.log}",
            re.search(r"`(process_control_timeout = \w+)`", RECIPES.read_text())[1],
            "[www]",
            f"listen = 127.0.0.1:{self.port}",
            "pm = static",
            "pm.max_children = 2",
            f"pm.max_requests = {max_requests}",
            *(["user = www-data"] if AS_ROOT else []),
        ]
        (folder / "php-fpm.conf").write_text("\n".join(settings) + "\n")
        if AS_ROOT:
            shutil.chown(folder, "www-data")
        program = installed("/usr/sbin/php-fpm*")
        self.service = recipe(self.name, {"/usr/sbin/php-fpm8.2": program, "/etc/php/8.2/fpm": folder})

    def request(self, path):
        """Send one FastCGI request, and return the response's body."""
        begin, parameters, stdin, stdout, end = 1, 4, 5, 6, 3
        values = {"SCRIPT_FILENAME": f"{self.folder}/index.php", "REQUEST_METHOD": "GET", "REQUEST_URI": path}
        pairs = b"".join(bytes([len(k), len(v)]) + (k + v).encode() for k, v in values.items())
        records = [(begin, struct.pack("!H6x", 1)), (parameters, pairs), (parameters, b""), (stdin, b"")]
        header, response = struct.Struct("!BBHHBx"), b""
        with socket.create_connection(("127.0.0.1", self.port), 60) as client, client.makefile("rb") as reply:
            client.sendall(b"".join(header.pack(1, kind, 1, len(body), 0) + body for kind, body in records))
            while head := reply.read(header.size):
                _, kind, _, length, padding = header.unpack(head)
                body = reply.read(length + padding)[:length]
                if kind == end:
                    return response.partition(b"\r\n\r\n")[2]
                response += body if kind == stdout else b""
        raise ConnectionResetError("php-fpm closed the connection")


class Postgres(Server):
    """It logs to its stderr. With `standby_of`, it is a streaming standby of that running server."""

    name, reload_signal = "postgres", "HUP"

    def __init__(self, folder, standby_of=None):
        super().__init__(folder)
        self.programs = installed("/usr/lib/postgresql/*/bin")
        self.data = folder / "data"
        self._user = {"user": "postgres"} if AS_ROOT else {}
        if AS_ROOT:
            shutil.chown(folder, "postgres")
        if standby_of:
            self.run("pg_basebackup", "-D", self.data, "-RN", "--checkpoint=fast", *standby_of._address)
        else:
            self.run("initdb", "-D", self.data, "--no-sync", "--auth=trust", "-U", "postgres", "--locale=C")
        # With mmap, dynamic shared memory is in the data folder, and not left behind in /dev/shm.
        with (self.data / "postgresql.conf").open("a") as settings:
            settings.write(
                f"port = {self.port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n"
                "fsync = off\nshared_buffers = 8MB\ndynamic_shared_memory_type = mmap\n"
            )
        replacements = {"/usr/lib/postgresql/15/bin": self.programs, "/etc/postgresql/15/main": self.data}
        self.service = recipe(self.name, replacements | {"5432": self.port}) | self._user
        self.service["directory"] = str(folder)

    @property
    def _address(self):
        return ["-h", "127.0.0.1", "-p", str(self.port), "-U", "postgres"]

    def run(self, program, *arguments):
        command = [self.programs / program, *arguments]
        options = {"capture_output": True, "text": True, "check": True, "cwd": self.folder} | self._user
        return subprocess.run(command, **options).stdout.strip()

    def start(self, processes):
        """Start it without the daemon."""
        return processes.start(self.service["command"], cwd=self.folder, **self._user)

    def control_data(self):
        lines = (line.partition(":") for line in self.run("pg_controldata", self.data).splitlines())
        return {name: value.strip() for name, _, value in lines}

    def psql(self, *statements):
        """A command that runs the statements in one session."""
        return [
            self.programs / "psql",
            *self._address,
            "-XAtq",
            *(f"--command={each}" for each in statements),
        ]

    def sql(self, *statements):
        return self.run(*self.psql(*statements))

    def serves(self):
        with suppress(subprocess.CalledProcessError):
            return self.sql("SELECT 1") == "1"
        return False

    def clean_up(self):
        with suppress(FileNotFoundError, IndexError):
            segment = (self.data / "postmaster.pid").read_text().splitlines()[6].split()[1]
            subprocess.run(["ipcrm", "--shmem-id", segment], capture_output=True)


class Redis(Server):
    name = "redis"

    def __init__(self, folder):
        super().__init__(folder)
        # Debian's file also has `daemonize yes`, which the recipe overrides.
        settings = f"bind 127.0.0.1\nport {self.port}\ndir {folder}\npidfile {folder}/pid\ndaemonize yes\n"
        (folder / "redis.conf").write_text(settings)
        replacements = {"/usr/bin/redis-server": require("redis-server"), "/etc/redis": folder}
        self.service = recipe(self.name, replacements | {"6379": self.port})

    def request(self, command):
        """Returns the first line of the reply."""
        with socket.create_connection(("127.0.0.1", self.port), 60) as client, client.makefile("rb") as reply:
            client.sendall(f"{command}\r\n".encode())
            return reply.readline().strip()

    def serves(self):
        with suppress(OSError):
            return self.request("PING") == b"+PONG"
        return False


class Celery(Server):
    """Run it beside `broker`, a Redis. Each task appends its name and its worker's PID to a file."""

    name = "celery"
    _TASKS = """
@app.task(name="job")
def job(name):
    if name == "work":
        work()
    with open("done", "a") as done:
        print(name, os.getpid(), file=done)
"""

    def __init__(self, folder, broker, max_tasks=None):
        super().__init__(folder)
        self._url = f"redis://127.0.0.1:{broker.port}"
        (folder / "done").touch()
        (folder / "tasks.py").write_text(
            f"{_WAIT_FOR_FINISH}\nimport celery\napp = celery.Celery(broker={self._url!r})\n"
            f"app.conf.worker_max_tasks_per_child = {max_tasks}\n{self._TASKS}"
        )
        self.service = recipe(self.name, {"/srv/app/.venv/bin": VENV, "/srv/app": folder})

    def send(self, *names):
        import celery

        with celery.Celery(broker=self._url, set_as_current=False) as app:
            for name in names:
                app.send_task("job", [name])

    def serves(self):
        """Waits until a worker has run a new task."""
        self.send(name := os.urandom(4).hex())
        return wait_for(lambda: name in dict(self.done()))

    def done(self):
        """The name and worker PID of each finished task."""
        return [tuple(line.split()) for line in (self.folder / "done").read_text().splitlines()]
