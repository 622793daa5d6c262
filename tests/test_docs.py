"""The docs name everything that exists, and their examples work."""

import ast
import doctest
import json
import re
import shlex
import typing
from pathlib import Path

import click
import msgspec
import pytest
from click.testing import CliRunner

from fieldwatch.cli.main import cli
from fieldwatch.config import settings as schema
from fieldwatch.config.durations import Duration, parse_duration
from fieldwatch.config.loading import parse_settings
from fieldwatch.exporters.agent_metrics import AGENT_METRICS
from fieldwatch.exporters.exposition import SERVICE_METRICS
from fieldwatch.store.connections import open_for_reading
from support.waiting import wait_for

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = {path.name: path for path in [*ROOT.glob("*.md"), *sorted(DOCS.rglob("*.md"))]}
each_page = pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def rows(text):
    """Table rows that start with a name in backticks."""
    return [
        [cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines() if line[:3] == "| `"
    ]


def names(cell):
    return re.findall(r"`([^`]+)`", cell)


def sections(kind, heading="Top level"):
    plain = {}
    for field in msgspec.structs.fields(kind):
        inner = [
            each for each in (field.type, *typing.get_args(field.type)) if hasattr(each, "__struct_fields__")
        ]
        if not inner:
            plain[field.name] = field
            continue
        path = f"{heading.strip('[]')}.{field.name}".removeprefix("Top level.")
        shape = {dict: f"[{path}.NAME]", tuple: f"[[{path}]]"}.get(typing.get_origin(field.type), f"[{path}]")
        yield from sections(inner[0], shape)
    yield heading, plain


@pytest.mark.parametrize(
    ("heading", "fields"), dict(sections(schema.Settings)).items(), ids=lambda x: str(x)[:25]
)
def test_every_setting_is_documented_with_its_default(heading, fields):
    text = PAGES["settings.md"].read_text().partition(f"## {heading}\n")[2].partition("\n## ")[0]
    documented = {names(name)[0]: default.strip("`") for name, default, _ in rows(text)}

    assert documented.keys() == fields.keys()
    for name, field in fields.items():
        if field.default in (None, (), msgspec.NODEFAULT) or name == "pattern":
            assert documented[name] == ""
        else:
            parse = {Duration: parse_duration, type(Path()): Path}.get(
                type(field.default), lambda value: value
            )
            assert parse(json.loads(documented[name])) == field.default


def commands(group=cli, path=()):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        yield (*path, name), command
        if isinstance(command, click.Group):
            yield from commands(command, (*path, name))


def test_every_command_is_documented_and_explains_its_flags():
    listed = {
        names(row[0])[0].split()[0] for row in rows(PAGES["commands.md"].read_text().partition("\n## ")[0])
    }

    assert listed == set(cli.list_commands(None))
    for path, command in commands():
        assert command.help and all(each.help for each in command.params if isinstance(each, click.Option)), (
            path
        )
        assert len(path) == 1 or " ".join(path) in PAGES["planning.md"].read_text()


def test_the_documented_metrics_are_the_declared_ones_and_cover_those_served(daemon):
    documented = {
        names(row[0])[0]: set(names(row[1])) for row in rows(PAGES["metrics.md"].read_text()) if len(row) == 3
    }
    assert documented == {each.name: set(each.labels) for each in (*SERVICE_METRICS, *AGENT_METRICS)}

    daemon.start({"api": {"command": ["false"], "objective_mttf": "1d"}})
    wait_for(lambda: daemon.metric("mttf_seconds"))

    for name, labels in daemon.metrics():
        assert dict(labels).keys() == documented[name] | (set() if name.startswith("agent_") else {"service"})


def test_every_table_and_column_is_documented_and_the_queries_run(tmp_path):
    text = PAGES["database.md"].read_text()
    documented = {names(row[0])[0]: set(names(row[-1])) for row in rows(text.partition("### The others")[2])}
    own_table = text.partition("### failures")[2].partition("###")[0]
    documented["failures"] = {name for row in rows(own_table) for name in names(row[0])}

    with open_for_reading(tmp_path / "none") as db:
        tables = [name for name in db.table_names() + db.view_names() if "sqlite" not in name]
        assert documented == {name: set(db[name].columns_dict) for name in tables}
        db.conn.executescript(*blocks(PAGES["database.md"], "sql"))


@each_page
def test_settings_and_python_in_the_docs_are_valid(page):
    for text in blocks(page, "toml"):
        if "[services." in text:
            parse_settings(text, page)
    for text in blocks(page, "python"):
        ast.parse(text)
    assert doctest.testfile(str(page), module_relative=False).failed == 0


@each_page
def test_commands_in_the_docs_exist_and_take_their_flags(page):
    known = dict(commands())
    for line in re.findall(
        r"(?m)(?:^|`)(?:\$ )?fieldwatch ([a-z][^`\n]*)", "\n".join(blocks(page, "(?:sh|console)"))
    ):
        words = shlex.split(re.split(r" [|>#&]", line.rstrip("\\"))[0])
        command = known.get(tuple(words[:2])) or known[words[0],]
        flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
        assert {word.partition("=")[0] for word in words if re.match("--?[a-z]", word)} <= flags | {
            "--help"
        }, line


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}, (
                anchor
            )


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\((?:[\w-]+/)*([\w-]+\.md)\)", PAGES["README.md"].read_text())

    assert set(listed) == PAGES.keys() - {"README.md"}


def test_the_tutorial(daemon, monkeypatch):
    monkeypatch.chdir(daemon.folder)
    [settings] = blocks(PAGES["tutorial.md"], "toml")
    *steps, after_the_fix = blocks(PAGES["tutorial.md"], "sh")
    daemon.settings.write_text('listen = "127.0.0.1:0"\n' + settings)
    daemon.start()
    wait_for(lambda: len(daemon.failures()) >= 3 and daemon.metric("objective_verdict", verdict="missed"))

    def follow(text):
        results = [CliRunner().invoke(cli, shlex.split(line)[1:]) for line in text.splitlines()]
        assert [each.exit_code for each in results] == [0] * len(results), [each.output for each in results]
        return "".join(each.output for each in results)

    shown = follow("".join(steps))
    assert "ZeroDivisionError" in shown and "1h: missed" in shown
    assert len({each["fingerprint"] for each in daemon.failures()}) == 1 and Path("shop.html").exists()
    fixed = re.sub(r"command = .*", 'command = ["sleep", "infinity"]', daemon.settings.read_text())
    daemon.settings.write_text(fixed.replace('"1.0"', '"1.1"'))
    assert "reloaded: changed shop" in follow(after_the_fix)
    wait_for(lambda: daemon.metric("release_verdict", release="1.1", previous="1.0"))
