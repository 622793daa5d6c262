"""`fieldwatch init`, plain and from systemd."""

import stat
from pathlib import Path

import pytest
from click.testing import CliRunner

from fieldwatch.cli import init as init_command
from fieldwatch.cli.main import cli
from fieldwatch.config.loading import load_settings
from support.systemd_stand_in import Systemd


@pytest.fixture(autouse=True)
def systemd(tmp_path, monkeypatch):
    systemd = Systemd.install(tmp_path / "systemd")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", systemd.env["PATH"])
    units = {
        "nginx": {"Restart": "no"},
        "pg@15-main": {},
        r"pg@a\x2db": {},
        "systemd-journald": {},
        "fieldwatch": {},
        "setup": {"Type": "oneshot"},
        "run-u7": {"Transient": "yes"},
    }
    for name, properties in units.items():
        systemd.do(f"{name}.service", "start")
        systemd.do(f"{name}.service", "set", **properties)
    systemd.do("idle.service", "set")
    systemd.do("www.service", "set", **{"alias of": "nginx.service"})
    return systemd


def run(*arguments, status=0):
    result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def units(path="fieldwatch.toml"):
    assert "is valid" in run("check", "-c", path)
    return {name: service.unit for name, service in load_settings(Path(path)).services.items()}


def test_the_starter_file_is_valid_private_and_never_overwritten():
    run("init")

    assert units() == {}
    assert stat.S_IMODE(Path("fieldwatch.toml").stat().st_mode) == 0o600
    assert "exists already" in run("init", "--from-systemd", status=2)
    assert units() == {}


def test_the_system_wide_file_suits_the_shipped_units(tmp_path, monkeypatch):
    monkeypatch.setattr(init_command, "SYSTEM_SETTINGS", path := tmp_path / "etc/fieldwatch.toml")

    run("init", "--from-systemd", "-c", str(path))

    settings = load_settings(path)
    assert (str(settings.database), settings.on_shutdown) == ("/var/lib/fieldwatch/fieldwatch.db", "leave")


def test_without_names_it_takes_the_long_running_services_and_lists_the_rest():
    report = run("init", "--from-systemd")

    assert units() == {
        "nginx": "nginx.service",
        "pg@15-main": "pg@15-main.service",
        "pg@a_x2db": r"pg@a\x2db.service",
    }
    for remark in ("systemd-journald, fieldwatch: left", "setup: left", "run-u7: left", "nginx: Restart=no"):
        assert remark in report and remark in Path("fieldwatch.toml").read_text()


def test_names_aliases_and_patterns_choose_units():
    run("init", "--from-systemd", "www", "nginx.service", "idle", "pg@1*", "setup", "other.toml")

    assert set(units("other.toml")) == {"nginx", "idle", "pg@15-main", "setup"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from-systemd", "ngnix"], "did you mean nginx?"),
        (["--from-systemd", "pg@"], "is a template"),
        (["--from-systemd", "apt.timer"], "is not a service"),
        (["--from-systemd", "redis*"], "no loaded service matches"),
        (["--from-systemd", "set*"], "found no service"),
        (["nginx", "redis"], "units need --from-systemd"),
    ],
)
def test_a_wrong_name_writes_nothing(arguments, message):
    assert message in run("init", *arguments, status=2)
    assert not Path("fieldwatch.toml").exists()


def test_a_host_without_systemd_says_so(systemd, monkeypatch):
    systemd.refuse("systemctl", "System has not been booted with systemd as init system (PID 1).\nFailed")
    assert "has not been booted" in run("init", "--from-systemd", status=2)
    monkeypatch.setenv("PATH", "")
    assert "cannot ask systemctl: No such file" in run("init", "--from-systemd", status=2)
