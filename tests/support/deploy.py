"""The files in deploy/, as operators get them."""

import json
import re
from pathlib import Path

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
    """The rules of one kind, "alert" or "record", by name."""
    groups = [
        group for path in sorted(DEPLOY.glob("prometheus/rules/*")) for group in shipped(path)["groups"]
    ]
    return {rule[kind]: rule for group in groups for rule in group["rules"] if kind in rule}


def unknown_metrics(text):
    """The names in `text` that neither fieldwatch nor a recording rule provides."""
    pooled = [m for name, group in vars(fleet_metrics).items() if name.endswith("_METRICS") for m in group]
    known = {m.full_name for m in (*SERVICE_METRICS, *AGENT_METRICS, *pooled)} | rules("record").keys()
    return set(re.findall(r"[\w:]*fieldwatch_[\w:]+", text)) - known


def import_past(daemon, service, gaps):
    """Give a service's alarm and trend a baseline, which would otherwise take a long wait."""
    (past := daemon.folder / "past.txt").write_text("".join(f"{gap}\n" for gap in gaps))
    daemon.run("import", past, "--service", service, "--unit", "seconds")


def shipped_prometheus(folder, processes, targets, alertmanager):
    """The shipped configuration with other addresses, and intervals of half a second.

    The rules are the shipped ones, except that each minute in FieldwatchServiceDown lasts two seconds.
    """
    config = shipped("prometheus/prometheus.yml")
    config["global"] |= {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    config["scrape_configs"][0]["static_configs"][0]["targets"] = targets
    config["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"] = [alertmanager.address]
    (folder / "rules").mkdir(parents=True)
    for path in DEPLOY.glob("prometheus/rules/*"):
        content = shipped(path)
        for rule in (rule for group in content["groups"] for rule in group["rules"]):
            if rule.get("alert") == "FieldwatchServiceDown":
                rule["expr"] = re.sub(r"\b(\d+)m\b", lambda minutes: f"{2 * int(minutes[1])}s", rule["expr"])
        (folder / "rules" / path.name).write_text(json.dumps(content))
    return Prometheus(folder, processes, config)
