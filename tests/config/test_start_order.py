"""`after` and `stop_signal` are checked when the settings are read."""

from pathlib import Path

import pytest

from fieldwatch.config.errors import SettingsError
from fieldwatch.config.loading import parse_settings
from fieldwatch.config.service_names import expand_names


def parse(**extra_lines):
    text = "".join(f'[services.{name}]\ncommand = ["x"]\n{line}\n' for name, line in extra_lines.items())
    return parse_settings(text, Path("/etc/fieldwatch.toml"))


@pytest.mark.parametrize(
    ("services", "message"),
    [
        ({"a": 'after = ["b"]', "b": 'after = ["c"]', "c": 'after = ["a"]'}, "a after b after c after a"),
        ({"a": 'after = ["a"]'}, "cycle.*a after a"),
        ({"a": 'after = ["db"]'}, "services.a.after: there is no service 'db'"),
        ({"a": 'restart.stop_signal = "SIGQIT"'}, "stop_signal: 'SIGQIT' is not a signal"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(services, message):
    with pytest.raises(SettingsError, match=message):
        parse(**services)


def test_a_name_stands_for_its_instances_and_a_pattern_for_its_matches():
    services = ["api:0", "api:1", "api:admin", "db", "db:0"]

    assert expand_names(["db", "api", "api:1"], services) == ["db", "api:0", "api:1"]
    assert expand_names(["api:*", "none"], services) == ["api:0", "api:1", "api:admin"]
