"""A stand-in for a container engine on a Unix socket. It replays what real engines sent."""

import copy
import json
import re
import shutil
import socket
import socketserver
import tempfile
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

RECORDINGS = Path(__file__).parents[1] / "agent/drivers/containers"
DOCKER, PODMAN = "docker-20.10", "podman-4.3"
_STAMP = re.compile(r"20\d\d-\d\d-\d\dT[\d:.]+Z")
# Above the kernel's highest PID, so that it is never a process of this machine.
_NO_PID = 2**23


def recording(name):
    """The steps that support/container_recorder.py printed, by name."""
    steps = map(json.loads, (RECORDINGS / f"{name}.jsonl").read_text().splitlines())
    return {step["step"]: step for step in steps}


class StandInEngine:
    def __init__(self, recorded=DOCKER, *, chunked=True):
        self.recorded, self.steps, self.chunked = recorded, recording(recorded), chunked
        # A socket's path must be short.
        self._folder = Path(tempfile.mkdtemp(prefix="engine-"))
        self.socket = self._folder / "engine.sock"
        self.address = f"unix://{self.socket}"
        self.container, self.logs, self.stats, self.others = None, b"", {}, []
        self.history, self.requests = [], []
        self.on_post = {}
        """For each verb, the step that it plays, or the status and message with which it is refused."""
        self.refusal = None
        self.answering = threading.Event()
        self.answering.set()
        self._changed = threading.Condition()
        self._server, self._times = None, {}
        self.start()

    def start(self):
        handler = type("Handler", (_Handler,), {"engine": self})
        self._server = socketserver.ThreadingUnixStreamServer(str(self.socket), handler, False)
        self._server.daemon_threads, self._server.request_queue_size = True, 128
        self._server.server_bind()
        self._server.server_activate()
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def stop(self):
        server, self._server = self._server, None
        self.answering.set()
        if server:
            server.shutdown()
            server.server_close()
            self.socket.unlink()
        with self._changed:
            self._changed.notify_all()

    def close(self):
        self.stop()
        shutil.rmtree(self._folder)

    def play(self, *names, without_events=False):
        """Each step's times are squeezed, in their order, into the few milliseconds that playing it takes."""
        for name in names:
            step, began = copy.deepcopy(self.steps[name]), time.time()
            length = 0.3 if {"crash", "oom"} & set(name.split("-")) else 0.02
            self._times[step["began"]] = began, length / (step["ended"] - step["began"])
            time.sleep(length)
            with self._changed:
                self.container = json.loads(self._move_stamps(json.dumps(step.get("container"))))
                self.logs = self._move_stamps(step.get("logs", "")).encode("latin-1")
                if self.container and self.container["State"]["Pid"]:
                    self.container["State"]["Pid"] = _NO_PID
                for event in [] if without_events else step["events"]:
                    moved = self._move(event["timeNano"] / 1e9)
                    self.history.append(event | {"time": int(moved), "timeNano": int(moved * 1e9)})
                self._changed.notify_all()

    def send(self, *events):
        with self._changed:
            self.history += events
            self._changed.notify_all()

    def posts(self):
        return [path.removeprefix("/containers/app/") for method, path in self.requests if method == "POST"]

    def follow(self, since):
        server, sent = self._server, 0
        while server and self._server is server:
            with self._changed:
                self._changed.wait_for(
                    lambda sent=sent: len(self.history) > sent or self._server is not server
                )
                events, sent = self.history[sent:], len(self.history)
            self.answering.wait()
            yield from (each for each in events if each["time"] >= since and self._server is server)

    def _move(self, recorded):
        start = max((each for each in self._times if each <= recorded), default=None)
        if start is None:
            return min(began for began, _ in self._times.values()) - 60
        began, scale = self._times[start]
        return min(began + (recorded - start) * scale, began + 0.3, time.time())

    def _move_stamps(self, text):
        """A stamp keeps its length, which the headers of log frames count on."""

        def moved(found):
            stamp = datetime.fromtimestamp(self._move(datetime.fromisoformat(found[0]).timestamp()), UTC)
            return f"{stamp:%Y-%m-%dT%H:%M:%S.%f}000"[: len(found[0]) - 1] + "Z"

        return _STAMP.sub(moved, text)


class _Handler(BaseHTTPRequestHandler):
    engine: StandInEngine
    protocol_version = "HTTP/1.1"

    def handle(self):
        with suppress(OSError):
            self.handle_one_request()

    def log_message(self, *_):
        pass

    def do_GET(self):
        engine, url = self.engine, urlsplit(self.path)
        engine.requests.append((self.command, self.path))
        engine.answering.wait()
        _, container, verb = url.path.rpartition("/containers/app/")
        if engine.refusal:
            self._reply(engine.refusal[0], {"message": engine.refusal[1]})
        elif url.path == "/_ping":
            self._reply(200, b"OK")
        elif url.path == "/events":
            events = engine.follow(float(dict(parse_qsl(url.query))["since"]))
            self._send(200, (json.dumps(event).encode() + b"\n" for event in events))
        elif url.path == "/containers/json":
            own = (
                [{"Names": ["/app"], "State": engine.container["State"]["Status"]}]
                if engine.container
                else []
            )
            self._reply(200, own + engine.others)
        elif not container or engine.container is None:
            self._reply(404, {"message": "No such container"})
        elif self.command == "GET":
            self._reply(200, {"json": engine.container, "logs": engine.logs, "stats": engine.stats}[verb])
        elif isinstance(action := engine.on_post[verb], str):
            engine.play(action)
            self._send(204, None)
        else:
            self._reply(action[0], {"message": action[1]})

    do_POST = do_GET

    def _reply(self, status, body):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self._send(status, [body[:5], body[5:]])

    def _send(self, status, parts):
        chunked = self.engine.chunked and parts is not None
        self.send_response(status)
        if chunked:
            self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        for part in filter(None, parts or ()):
            self.wfile.write(b"%x\r\n%s\r\n" % (len(part), part) if chunked else part)
        self.wfile.write(b"0\r\n\r\n" * chunked)
        self.connection.shutdown(socket.SHUT_RDWR)
