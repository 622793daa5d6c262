import json
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from support.deploy import shipped
from support.programs import require
from support.prometheus import answers
from support.waiting import free_port, wait_for


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


class Alertmanager:
    """The real program with the shipped example. Only the receivers' address and the waits differ."""

    def __init__(self, folder, processes, webhook):
        self.messages = webhook.messages
        config = shipped("alertmanager/alertmanager.yml")
        for receiver in config["receivers"]:
            receiver["webhook_configs"][0]["url"] = f"http://127.0.0.1:{webhook.server_port}/"
        config["route"]["routes"][0] |= {"group_wait": "200ms", "group_interval": "200ms"}
        (folder / "alertmanager.yml").write_text(json.dumps(config))
        self.address = f"127.0.0.1:{free_port()}"
        command = [require("prometheus-alertmanager"), f"--config.file={folder}/alertmanager.yml"]
        command += [f"--storage.path={folder}/silences", f"--web.listen-address={self.address}"]
        process = processes.start([*command, "--cluster.listen-address="])
        wait_for(lambda: process.poll() is not None or answers(f"http://{self.address}/-/ready"))
        assert process.poll() is None

    def send(self, *label_sets):
        body = json.dumps([{"labels": labels} for labels in label_sets]).encode()
        url, headers = f"http://{self.address}/api/v2/alerts", {"Content-Type": "application/json"}
        urllib.request.urlopen(urllib.request.Request(url, body, headers), timeout=30).close()

    def alerts(self, state=None):
        """The labels of the standing alerts: all, or those that are "active" or "suppressed"."""
        with urllib.request.urlopen(f"http://{self.address}/api/v2/alerts", timeout=30) as response:
            return [
                each["labels"] for each in json.load(response) if state in (None, each["status"]["state"])
            ]

    def delivered(self, status=None, **labels):
        return [
            alert
            for message in self.messages
            for alert in message["alerts"]
            if status in (None, alert["status"]) and labels.items() <= alert["labels"].items()
        ]


@pytest.fixture
def alertmanager(tmp_path, processes):
    with ThreadingHTTPServer(("127.0.0.1", 0), Webhook) as webhook:
        webhook.messages = []
        threading.Thread(target=webhook.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield Alertmanager(tmp_path, processes, webhook)
        finally:
            webhook.shutdown()
