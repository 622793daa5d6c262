"""Lists the public interface, one name a line, and reads the lists of the released one in tests/released/."""

import inspect
import json
import re
import shutil
import typing
from importlib import import_module
from pathlib import Path

import click
import msgspec
from click.testing import CliRunner

import fieldwatch
from fieldwatch import client, tracker
from fieldwatch.cli.main import cli
from fieldwatch.config.settings import Settings
from fieldwatch.exporters.metric import Metric

from .waiting import wait_for

ROOT = Path(fieldwatch.__file__).parent
PLANS = (
    "allocate example:achievable",
    "allocate example:allocation",
    "allocate example:least-cost",
    "allocate example:modes",
    "certify example:versions",
    "demonstrate example:soak-test --objective-mttf 50h",
    "growth example:growth",
    "profile example:operations",
    "system example:blocks",
    "system example:network",
    "tests example:tests",
)


def released(part):
    return set((Path(__file__).parents[1] / "released" / f"{part}.txt").read_text().splitlines())


def commands(group=cli, path="fieldwatch"):
    for name in group.list_commands(None):
        command, prefix = group.get_command(None, name), f"{path} {name}"
        yield prefix
        arguments = [each for each in command.params if isinstance(each, click.Argument)]
        yield from (f"{prefix} <argument {number}>" for number, _ in enumerate(arguments, 1))
        for option in (each for each in command.params if isinstance(each, click.Option)):
            values = (
                [""]
                if option.is_flag
                else [f" {each}" for each in getattr(option.type, "choices", ["VALUE"])]
            )
            yield from (
                f"{prefix} {flag}{value}" for flag in option.opts + option.secondary_opts for value in values
            )
        if isinstance(command, click.Group):
            yield from commands(command, prefix)


def settings(kind=Settings, path=""):
    if hasattr(kind, "__struct_fields__"):
        for field in msgspec.structs.fields(kind):
            yield f"{path}.{field.name}"[1:]
            yield from settings(field.type, f"{path}.{field.name}")
    elif typing.get_origin(kind) is typing.Literal:
        yield from (f"{path[1:]} = {value}" for value in typing.get_args(kind))
    else:
        for inner in typing.get_args(kind):
            yield from settings(inner, path)


def metrics():
    for path in (ROOT / "exporters").glob("*_metrics.py"):
        for group in vars(import_module(f"fieldwatch.exporters.{path.stem}")).values():
            for metric in group if isinstance(group, tuple) else ():
                if isinstance(metric, Metric):
                    yield f"{metric.full_name} {','.join(metric.labels)}".strip()


def rules():
    for path in (ROOT / "deploy/prometheus/rules").glob("*.yml"):
        yield from re.findall(r"(?m)^ *- ((?:alert|record): \S+)", path.read_text())


def python():
    """Each parameter with its position, so that neither a rename nor a reordering passes."""
    history = tracker.History.from_gaps([100] * 50 + [1] * 10)
    results = [
        history,
        tracker.assess(history),
        tracker.fit(history, "musa-okumoto"),
        *tracker.degradations(history),
    ]
    yield from (f"model {name}" for name in tracker.MODEL_NAMES)
    for module in (tracker, client):
        for name in module.__all__:
            value = getattr(module, name)
            yield from _callable(f"{module.__name__}.{name}", value)
            if inspect.isclass(value) and not issubclass(value, Exception):
                sample = next((each for each in results if isinstance(each, value)), value)
                for member in (each for each in dir(sample) if not each.startswith("_")):
                    yield from _callable(f"{module.__name__}.{name}.{member}", getattr(value, member, None))


def _callable(name, value):
    yield name
    if inspect.isfunction(value) or inspect.ismethod(value) or value is client.Reporter:
        for number, each in enumerate(inspect.signature(value).parameters.values()):
            yield f"{name}({each.name})" + f" at {number}" * (each.kind is not each.KEYWORD_ONLY)


def json_keys(label, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{label}.{key}"
            yield from json_keys(f"{label}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from json_keys(f"{label}[]", inner)


def outputs(daemon):
    """The keys that each command prints, on the database of format 1."""
    daemon.database.parent.mkdir()
    shutil.copyfile(ROOT / "tests/store/formats/1.db", daemon.database)
    daemon.configure(
        {"api": {"command": ["sleep", "1000"], "objective_mttf": "1d"}, "new": {"pidfile": "none"}}
    )
    past = daemon.folder / "past.csv"
    past.write_text("time\n" + "".join(f"2020-01-{day:02} 10:00\n" for day in (1, 2, 4, 7, 11, 16, 22, 29)))
    lines = ["status", "check", "failures", "failures --by-cause", "failures --id 3", "analyze --service api"]
    for line in [*lines, f"analyze {past} --objective-mttf 1d", f"import {past} --service new"]:
        yield from json_keys(
            line.replace(str(past), "FILE") + " ", json.loads(daemon.run(*line.split(), "--json"))
        )
    header = daemon.run("failures", "--csv").splitlines()[0]
    yield from (f"failures --csv column {number} {name}" for number, name in enumerate(header.split(","), 1))
    for line in PLANS:
        result = CliRunner().invoke(cli, ["plan", *line.split(), "--json"], catch_exceptions=False)
        yield from json_keys(f"plan {line} ", json.loads(result.stdout))
    stored = json.loads(daemon.run("status", "api", "--json"))["services"][0]["assessment"]["time"]
    daemon.start().running("api")
    wait_for(lambda: daemon.service("api").assessment.time != stored)
    yield from json_keys("status while running ", json.loads(daemon.run("status", "api", "--json")))
