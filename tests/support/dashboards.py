"""The committed dashboards, and their queries as Grafana would send them."""

import json
import re
import urllib.parse
import urllib.request

from .deploy import DEPLOY

PAGES = {path.stem: json.loads(path.read_text()) for path in (DEPLOY / "grafana/dashboards").glob("*.json")}
FLEET, SERVICE = PAGES["fieldwatch-fleet"], PAGES["fieldwatch-service"]
STEP = 60


def panels(page):
    every = [each for top in page["panels"] for each in (top, *top.get("panels", ()))]
    return [each for each in every if each["type"] != "row"]


def panel(page, title):
    (found,) = (each for each in panels(page) if each["title"] == title)
    return found


def headings(table):
    """A table's headings, by the name that the data source gives the column."""
    return table["transformations"][-1]["options"]["renameByName"]


def settings(panel, name):
    """The settings of the series or column shown as `name`, once Grafana has applied the overrides."""
    defaults = panel["fieldConfig"]["defaults"]
    found = defaults | {f"custom.{key}": value for key, value in defaults.get("custom", {}).items()}
    for override in panel["fieldConfig"].get("overrides", ()):
        if name in override["matcher"]["options"]["names"]:
            found |= {each["id"]: each["value"] for each in override["properties"]}
    return found


class Viewer:
    """Shows the hour up to `now`. Keyword arguments choose the variables; a list is a multiple choice."""

    def __init__(self, prometheus, now):
        self.url, self.now = prometheus.url, now

    def run(self, page, target, **chosen):
        """Each series' labels and its values by time."""
        values = {"__range": "3600s", "__interval": f"{STEP}s", "__rate_interval": f"{4 * STEP}s"}
        values["__interval_ms"] = str(1000 * STEP)
        for variable in page["templating"]["list"]:
            choice = chosen.get(variable["name"])
            if variable.get("multi"):
                values[variable["name"]] = _pattern(choice) if choice else variable["allValue"]
            else:
                values[variable["name"]] = choice or variable.get("current", {}).get("value")
        query = re.sub(r"\$(\w+)", lambda match: values[match[1]], target["expr"])
        if target.get("instant"):
            found = self.ask("query", query=query, time=self.now)
            return [(each["metric"], {self.now: float(each["value"][1])}) for each in found["result"]]
        found = self.ask("query_range", query=query, start=self.now - 3600, end=self.now, step=STEP)
        return [(each["metric"], {t: float(v) for t, v in each["values"]}) for each in found["result"]]

    def present(self, page, title, **chosen):
        """The values at the right edge of a panel, by legend."""
        return {
            target.get("legendFormat"): values[self.now]
            for target in panel(page, title)["targets"]
            for _, values in self.run(page, target, **chosen)
            if self.now in values
        }

    def table(self, page, title, **chosen):
        """Its cells by row and heading, as words where the panel has some for the value."""
        table, rows = panel(page, title), {}
        for target in table["targets"]:
            for labels, values in self.run(page, target, **chosen):
                key = " on ".join(
                    labels[name] for name in ("service", "instance", "setting") if name in labels
                )
                for field, cell in (labels | {f"Value #{target['refId']}": values[self.now]}).items():
                    if heading := headings(table).get(field):
                        rows.setdefault(key, {})[heading] = _in_words(cell, settings(table, heading))
        return rows

    def ask(self, endpoint, **parameters):
        url = f"{self.url}/api/v1/{endpoint}?{urllib.parse.urlencode(parameters)}"
        with urllib.request.urlopen(url, timeout=60) as response:
            return json.load(response)["data"]


def _in_words(cell, config):
    value = cell if isinstance(cell, str) else f"{cell:g}"
    words = (
        each["options"][value]["text"] for each in config.get("mappings", ()) if value in each["options"]
    )
    return next(words, cell)


def _pattern(choices):
    return "(" + "|".join(re.sub(r"[$^*{}\[\]+?.()|]", r"\\\\\g<0>", each) for each in choices) + ")"
