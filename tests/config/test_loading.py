import re
import time
import warnings
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.config.durations import format_duration, parse_duration
from fieldwatch.config.errors import SettingsError
from fieldwatch.config.loading import load_settings, parse_settings
from fieldwatch.config.settings import ProbeSettings, RestartSettings, ServiceSettings, Settings
from fieldwatch.config.values import Address, Regex, Size, Window
from support.daemon import toml

PATH = Path("/etc/fw/settings.toml")
API = '[services.api]\ncommand = ["api"]\n'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            API + "objectiv_mttf = '1d'",
            "line 3: services.api.objectiv_mttf: unknown setting; did you mean objective_mttf?",
        ),
        (
            API + "[services.api.restart]\n\nbackof_max = '1s'",
            "line 5: services.api.restart.backof_max: unknown setting; did you mean backoff_max?",
        ),
        (API + "backoff_max = '1s'", "did you mean restart.backoff_max?"),
        (API + "listen = 'a:1'", "move it to the top of the file"),
        ("[service.api]", "line 1: service: unknown setting; did you mean services?"),
        (
            API + "[[services.api.logs]]\npath='a'\n[[services.api.logs]]\npth='b'",
            "line 6: services.api.logs[2].pth",
        ),
        (API + "[services.api.logs]\npath = 'a'", "needs double brackets"),
        (API + "logs = ['a.log']", "must be a table, as in [[services.api.logs]]"),
        (API + "[[services.api.logs]]", "needs 'path'"),
        (
            API + "pidfile = 'a'",
            "set exactly one of command, pidfile, match, unit, container, not command and pidfile",
        ),
        (API + "time_base = 'cpus'", "did you mean cpu?"),
        (API + "incident_window = 10", 'write it like "500ms"'),
        (API + "probe = { http = 'me:secret@host' }", "is not a URL; write it like"),
        (API + "expected_exits = ['TERM']", "is not an exit code"),
        (API + "release = 1.4", "expected text in quotes"),
        ("[services.api]\ncommand = 'api --fast'", "must be a list"),
        ("[services.api]\nmatch = '('", "is not a regular expression"),
        ("[services.api]\nmatch = '.*'", "matches everything"),
        ("[services.'../x']\nmatch = 'x'", "name services with"),
        ("sample_interval = '0s'", "must be above zero"),
        ("listen = '9788'", "is not an address"),
        ("[http]\ncert_file = 'a'", "line 2: http.cert_file: applies only together with key_file"),
        ("[http]\nkey_file = 'a'", "applies only together with cert_file"),
        ("[pushgateway]\nurl = 'http://me:secret@host'", "must not contain a login"),
        ("database = ", "is not valid TOML"),
    ],
)
def test_an_error_names_the_file_the_place_and_the_remedy(text, expected):
    with pytest.raises(SettingsError) as error:
        parse_settings(text, PATH)

    assert str(error.value).startswith(str(PATH)) and expected in str(error.value)
    assert "secret" not in str(error.value)


def test_relative_paths_start_at_the_settings_file():
    settings = parse_settings(API + "output = 'logs/api'", PATH)

    assert settings.database == Path("/etc/fw/state/fieldwatch.db")
    assert (settings.services["api"].directory, settings.services["api"].output) == (
        PATH.parent,
        PATH.parent / "logs/api",
    )


def test_a_file_from_a_windows_editor_reads_the_same(tmp_path):
    (tmp_path / "a.toml").write_bytes(b"\xef\xbb\xbf" + API.replace("\n", "\r\n").encode())

    assert load_settings(tmp_path / "a.toml") == parse_settings(API, tmp_path / "a.toml")


def test_every_line_of_the_starter_file_is_valid_once_uncommented():
    text = files("fieldwatch.config").joinpath("example.toml").read_text()

    settings = parse_settings(re.sub(r"(?m)^# (?=\[|[\w.]+ = )", "", text), PATH)

    assert list(settings.services) == ["api", "nginx", "worker", "postgres", "sessions"]
    nginx, worker = settings.services["nginx"], settings.services["worker"]
    assert nginx.expected_exits == worker.expected_exits == (0,) and nginx.restart.when == "on-failure"


NAMES = st.sampled_from(
    [
        name
        for kind in (Settings, ServiceSettings, RestartSettings, ProbeSettings)
        for name in kind.__struct_fields__
    ]
)
VALUES = st.recursive(
    st.booleans()
    | st.integers(-5, 2**70)
    | st.text(max_size=8)
    | st.sampled_from(["5s", "a:1", "http://a", "~x"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner, max_size=3),
)


@given(
    st.sampled_from(["", API, API + "[services.api.probe]\n", API + "[services.api.restart]\n"]),
    st.dictionaries(NAMES, VALUES, max_size=3),
)
def test_any_document_is_read_or_refused_with_one_message(head, table):
    text = head + "\n".join(f"{key} = {toml(value)}" for key, value in table.items())
    try:
        assert isinstance(parse_settings(text, PATH), Settings)
    except SettingsError as error:
        assert str(error).startswith(str(PATH))


@pytest.mark.parametrize(
    ("text", "seconds"), [("500ms", 0.5), ("1h30m", 5400), ("30d", 2592000), (" 1.5 s ", 1.5)]
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@given(st.floats(1e-3, 1e10))
def test_a_printed_duration_reads_back(seconds):
    assert parse_duration(format_duration(seconds)) == pytest.approx(seconds, rel=0.006)


@given(
    st.sampled_from([parse_duration, Size.parse, Address.parse, Regex.parse, Window.parse]),
    st.text("0123456789.:-[]( ,msdhGiBSat٣", max_size=14),
)
def test_a_value_parser_raises_nothing_but_its_own_message(parse, text):
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        assert parse(text) is not None


def test_a_window_over_midnight_belongs_to_the_day_it_opens():
    window = Window.parse("Sat 22:00-06:00")

    def holds(day, hour):
        return window.holds(time.mktime((2026, 12, day, hour, 0, 0, 0, 0, -1)))

    assert [holds(19, 5), holds(19, 23), holds(20, 5), holds(20, 6), holds(20, 23)] == [
        False,
        True,
        True,
        False,
        False,
    ]
