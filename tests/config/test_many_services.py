"""Drop-in files, [defaults] and `instances`."""

import os

import pytest

from fieldwatch.config.errors import SettingsError
from fieldwatch.config.loading import load_settings

INCLUDE = 'include = ["conf.d/*.toml"]\n'
API = '[services.api]\ncommand = ["api"]\n'


@pytest.fixture
def load(tmp_path):
    """Writes the main file, and a drop-in conf.d/NAME.toml for each keyword."""
    (tmp_path / "conf.d").mkdir()

    def load(main, to_run=False, **drop_ins):
        (tmp_path / "main.toml").write_text(main)
        for name, text in drop_ins.items():
            (tmp_path / f"conf.d/{name}.toml").write_text(text)
        return load_settings(tmp_path / "main.toml", to_run=to_run)

    return load


def test_drop_ins_join_the_main_file_in_order_and_share_its_folder(load, tmp_path):
    (tmp_path / "conf.d/.editor.toml").write_text("not TOML")
    (tmp_path / "conf.d/folder.toml").mkdir()

    settings = load(
        'include = ["conf.d/*.toml", "conf.d/a.toml", "*.toml", "absent/*"]\n' + API,
        b="[services.b]\npidfile = 'b.pid'\n[defaults]\nseverity = 'minor'",
        a="listen = '127.0.0.1:1'\n[services.a]\nmatch = 'a'",
    )

    assert list(settings.services) == ["api", "a", "b"] and settings.listen == "127.0.0.1:1"
    assert settings.services["b"].pidfile == tmp_path / "b.pid"
    assert {service.severity for service in settings.services.values()} == {"minor"}


@pytest.mark.parametrize(
    ("main", "drop_in", "expected"),
    [
        ("", API + "usr = 'x'", "a.toml, line 3: services.api.usr: unknown setting; did you mean user?"),
        ("", "[services", "a.toml: is not valid TOML"),
        (API, "\n" + API, "a.toml, line 2: services.api: is already defined in {folder}/main.toml"),
        ("listen = 'a:1'", "listen = 'a:2'", "a.toml, line 1: listen: is already defined in"),
        ("", "include = ['*']", "a.toml, line 1: include: belongs in the main file"),
        ("", "database = 'x'", "a.toml, line 1: database: belongs in the main file"),
        (
            API,
            "[services.'a.b']\nmatch = 'x'\nafter = ['db']",
            "a.toml, line 3: services.a.b.after: there is no",
        ),
        ("", API + "instances = 2\numask = '9'", "a.toml, line 4: services.api.umask: '9' is not an octal"),
        ("", API + "instances = 2\nafter = ['db']", "a.toml, line 4: services.api.after: there is no"),
        ("", "[defaults.restart]\nstop_timeout = 5", "a.toml, line 2: defaults.restart.stop_timeout: '5' is"),
        ("[defaults]\nafter = ['db']", API, "main.toml, line 3: defaults.after: there is no service 'db'"),
        ("[defaults]\nprobe.timeout = '0s'", "", "main.toml, line 3: defaults.probe.timeout: must be above"),
        ("[defaults]\ncommand = ['x']", "", "main.toml, line 3: defaults.command: cannot be shared"),
        (
            "[defaults]\noutput_max = '1MB'",
            API + "output_max = '2MB'",
            "a.toml, line 3: services.api.output_max",
        ),
        ("", API + "instances = 0", "services.api.instances: must be a whole number from 1"),
        ("", API + "instances = true", "services.api.instances: must be a whole number from 1"),
        ("", API + "instance = 2", "did you mean instances?"),
        ("", API + "[services.api.restart]\ninstances = 2", "move it directly under [services.NAME]"),
        ("", "[services.a]\npidfile = 'a'\ninstances = 2", "services.a.pidfile: must differ"),
        (
            "[services.'api:1']\nmatch = 'x'",
            API + "instances = 2",
            "main.toml, line 2: services.api:1: is also",
        ),
        ("", API + "release = '1'\nrelease_from.file = 'a'", "set either this or release"),
        ("", API + "umask = 27", "expected text in quotes"),
    ],
)
def test_an_error_names_the_file_in_which_the_mistake_is(load, tmp_path, main, drop_in, expected):
    with pytest.raises(SettingsError) as error:
        load(INCLUDE + main, a=drop_in)

    assert expected.format(folder=tmp_path) in str(error.value)


@pytest.mark.parametrize(
    ("value", "expected"),
    [('["absent.toml"]', "No such file"), ('["conf.d/*"]', "not a regular file"), ('"a"', "must be a list")],
)
def test_an_include_that_cannot_be_read_is_an_error(load, tmp_path, value, expected):
    os.mkfifo(tmp_path / "conf.d/pipe")

    with pytest.raises(SettingsError, match=f"main.toml, line 1: include: .*{expected}"):
        load(f"include = {value}")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root refuses other users' files")
def test_root_does_not_run_a_drop_in_that_another_user_can_edit(load, tmp_path):
    load(INCLUDE, to_run=True, a=API)
    os.chown(tmp_path / "conf.d/a.toml", 61001, -1)

    with pytest.raises(SettingsError, match=r"a\.toml: is writable by other users"):
        load(INCLUDE, to_run=True)


def test_a_service_overrides_defaults_key_by_key(load, tmp_path):
    services = load("""
        [defaults]
        env = { A = "1", B = "2", http = "3" }
        expected_exits = [0]
        output = "{service}.log"
        release = "1.0"
        restart = { stop_timeout = "30s", backoff_max = "5s" }
        probe = { http = "http://a", headers = { Host = "a" }, interval = "1s" }
        [services.plain]
        command = ["echo", "{service}"]
        [services.own]
        command = ["own"]
        env = { B = "own", tcp = "4" }
        expected_exits = [3]
        release_from.file = "VERSION"
        restart.stop_timeout = "1s"
        probe.tcp = "a:1"
    """).services
    plain, own = services.values()

    assert (plain.output, plain.command[1]) == (tmp_path / "plain.log", "{service}")
    assert (plain.release, plain.probe.http, plain.restart.stop_timeout) == ("1.0", "http://a", 30)
    assert own.env == {"A": "1", "B": "own", "http": "3", "tcp": "4"}
    assert (own.expected_exits, own.release) == ((3,), None)
    assert (own.restart.stop_timeout, own.restart.backoff_max) == (1, 5)
    assert (own.probe.http, own.probe.headers, own.probe.interval) == (None, {}, 1)


def test_a_default_is_skipped_where_it_does_not_fit(load):
    services = load("""
        [defaults]
        after = ["db", "cache"]
        objective_mttf = "30d"
        output_max = "1MiB"
        probe.interval = "1s"
        [services]
        db = { unit = "db" }
        cache = { unit = "cache", time_base = "uses" }
        api = { command = ["api"], output = "log", probe.tcp = "a:1" }
    """).services
    db, cache, api = services.values()

    assert (db.after, db.probe, db.output_max, cache.after, cache.objective) == ((), None, None, (), None)
    assert (api.after, api.probe.interval, api.output_max) == (("db", "cache"), 1, 2**20)
    assert db.objective == api.objective == 30 * 86400


def test_each_instance_is_told_its_number_and_does_not_depend_on_the_count(load):
    text = """
        [services.api]
        command = ["api", "{service}", "{instance}", "${instance}", "{other}"]
        probe.tcp = "localhost:{instance+8000}"
        instances = %d
    """
    services = load(text % 11).services

    assert list(services) == [f"api:{number}" for number in range(11)]
    last = services["api:10"]
    assert last.command == ("api", "api:10", "10", "${instance}", "{other}")
    assert (last.env, last.probe.tcp) == ({"FIELDWATCH_INSTANCE": "10"}, "localhost:8010")
    assert load(text % 1).services == {"api:0": services["api:0"]}
