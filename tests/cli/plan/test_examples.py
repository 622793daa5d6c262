import re
import tomllib
import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fieldwatch.cli.plan import group
from fieldwatch.planning.inputs.files import example_paths

EXAMPLES = list(example_paths().values())
MANUAL = Path(__file__).resolve().parents[3] / "docs" / "how-to" / "planning.md"


@pytest.fixture(autouse=True)
def few_samples(monkeypatch):
    """These tests check that there is an answer, which does not depend on how precise its intervals are."""
    monkeypatch.setattr("fieldwatch.planning.uncertainty._DRAWS", 100)


def command_of(example):
    name = example.read_text().split(":")[0].removeprefix("# plan ")
    return name + " --objective-mttf 50h" * (example.stem in ("soak-test", "system-test"))


@pytest.mark.parametrize("name", ["", *group.command.commands])
def test_the_examples_in_the_help_run_anywhere(plan, name):
    lines = re.findall(r"^ +fieldwatch plan (.*?)(?: > .*)?$", plan.text(f"{name} --help"), re.MULTILINE)
    assert lines
    for line in lines:
        assert plan.text(line).strip()


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_a_copy_of_each_example_file_gives_the_same_answer(plan, example):
    assert example.stem in plan.text("example")
    Path(example.name).write_text(plan.text(f"example {example.stem}"))
    shipped = plan.text(f"{command_of(example)} example:{example.stem}")
    assert plan.text(f"{command_of(example)} {example.name}") == shipped.replace(
        f"example:{example.stem}", example.name
    )
    assert plan.json(f"{command_of(example)} {example.name}")


def test_every_command_has_an_example_file():
    assert {command_of(example).split()[0] for example in EXAMPLES} == set(group.command.commands) - {
        "example"
    }


def test_the_manuals_commands_and_files_work(plan):
    manual = MANUAL.read_text()
    assert all(f"## plan {name}" in manual for name in set(group.command.commands) - {"example"})
    for line in re.findall(r"^fieldwatch plan (.*?)(?: +[>#] .*)?$", manual, re.MULTILINE):
        assert "--service" in line or "shop.toml" in line or plan.text(line)
    assert all(map(tomllib.loads, re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)))


ODD = ["0", "-1", "1", "1e-15", "1e15", "1e300", "nan", "inf", '"x"', '"0s"', '"1ms"', "[]", "{}", "true", ""]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_any_mistyped_value_gives_an_answer_or_one_error(plan, example, data):
    text = re.sub(r"#.*", "", example.read_text())
    values = list(re.finditer(r'(?<== )(?:[\d.]+|"[^"]*")|(?<=,)[\d.]+d?', text))
    spot, odd = data.draw(st.sampled_from(values)), data.draw(st.sampled_from(ODD))
    Path(example.name).write_text(text[: spot.start()] + odd + text[spot.end() :])
    with warnings.catch_warnings(action="error"):
        result = plan.run(f"{command_of(example)} {example.name}")
    if result.exit_code:
        assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
        assert example.name in result.stderr
    else:
        assert not re.search(r"\b(nan|inf)", result.stdout)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("example netwrk", "did you mean network?"),
        ("system missing.toml", "missing.toml: cannot read it"),
        ("system .", "cannot read it"),
        ("system example:versions", "is not valid TOML"),
        ("profile example:versions", "its header needs a column of names, and count, or rate"),
        ("certify", "give FILE or --mttfs or --service"),
        ("profile example:operations --rate a=1", "not both"),
    ],
)
def test_a_wrong_file_is_named(plan, line, message):
    assert message in plan.error(line)
