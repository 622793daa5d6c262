"""The files in deploy/, as operators get them."""

import re
from pathlib import Path
from urllib.parse import urlsplit

import yaml

from fieldwatch.exporters import fleet_metrics
from fieldwatch.exporters.agent_metrics import AGENT_METRICS
from fieldwatch.exporters.exposition import SERVICE_METRICS

from .prometheus import Prometheus

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"


def shipped(path):
    return yaml.safe_load((DEPLOY / path).read_text())


def rules(kind):
    """By name, each "alert" or each "record"."""
    groups = [
        group for path in sorted(DEPLOY.glob("prometheus/rules/*")) for group in shipped(path)["groups"]
    ]
    return {rule[kind]: rule for group in groups for rule in group["rules"] if kind in rule}


def unknown_metrics(text):
    """The names in `text` that neither fieldwatch nor a recording rule provides."""
    pooled = [m for name, group in vars(fleet_metrics).items() if name.endswith("_METRICS") for m in group]
    known = {m.full_name for m in (*SERVICE_METRICS, *AGENT_METRICS, *pooled)} | rules("record").keys()
    return set(re.findall(r"[\w:]*fieldwatch_[\w:]+", text)) - known


def shipped_prometheus(folder, processes, daemons, alertmanager=None):
    """The rules are untouched. The configuration has other addresses, and intervals of a second."""
    config = shipped("prometheus/prometheus.yml")
    config["global"] |= {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["scrape_configs"][0]["static_configs"][0]["targets"] = [urlsplit(d.url).netloc for d in daemons]
    receivers = [alertmanager.address] if alertmanager else []
    config["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"] = receivers
    folder.mkdir()
    (folder / "rules").symlink_to(DEPLOY / "prometheus" / "rules")
    return Prometheus(folder, processes, config)
