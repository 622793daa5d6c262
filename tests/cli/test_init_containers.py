"""`init --from-containers` and `check`, against a stand-in for the engine."""

import pytest
from click.testing import CliRunner

from fieldwatch.cli.main import cli
from fieldwatch.config.loading import load_settings
from support.container_engine import StandInEngine


@pytest.fixture
def engine(monkeypatch, tmp_path):
    engine = StandInEngine()
    engine.play("run-with-stop-signal")
    engine.others = [
        {"Names": ["/web/db", "/shop-db-1"], "State": "running", "Labels": None},
        {"Names": ["/shop-migrate-1"], "State": "exited"},
        {"Names": ["/shop-run-5f"], "State": "running", "Labels": {"com.docker.compose.oneoff": "True"}},
    ]
    monkeypatch.setenv("DOCKER_HOST", engine.address)
    monkeypatch.chdir(tmp_path)
    yield engine
    engine.close()


def run(*arguments, status=0):
    result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def test_init_watches_the_running_containers_and_says_what_it_left_out(engine, tmp_path):
    printed = run("init", "--from-containers")

    services = load_settings(tmp_path / "fieldwatch.toml").services
    assert {name: (each.container, each.container_socket) for name, each in services.items()} == {
        "app": ("app", engine.socket),
        "shop-db-1": ("shop-db-1", engine.socket),
    }
    assert "app: it has no restart policy" in printed
    assert "shop-migrate-1: left out, because it does not run" in printed
    assert "shop-run-5f: left out" in printed


def test_init_takes_names_and_patterns(engine, tmp_path):
    assert "did you mean shop-db-1?" in run("init", "--from-containers", "shop-db1", status=2)

    run("init", "--from-containers", "shop-m*", "app", "own.toml")

    assert list(load_settings(tmp_path / "own.toml").services) == ["app", "shop-migrate-1"]


def test_init_writes_nothing_without_an_engine(engine, tmp_path):
    engine.stop()

    assert f"{engine.socket}: nothing listens there" in run("init", "--from-containers", status=2)
    assert not (tmp_path / "fieldwatch.toml").exists()


def test_check_warns_of_a_wrong_name_and_once_of_an_absent_engine(engine, tmp_path):
    (tmp_path / "own.toml").write_text('services.a.container = "app"\nservices.b.container = "shop-db1"\n')

    printed = run("check", "-c", "own.toml")
    assert "services.a.container: it has no restart policy" in printed
    assert "has no container named shop-db1; did you mean shop-db-1?" in printed

    engine.stop()
    assert run("check", "-c", "own.toml").count("cannot reach the container engine") == 1


@pytest.mark.parametrize(
    ("lines", "error"),
    [
        ('container = "../images/app"', "is not a container's name"),
        ('container = "app"\ncontainer_socket = "unix:///nowhere.sock"', "must be a plain path"),
        ('container = "app"\nrestart.command = ["true"]', "is for services found by pidfile or match"),
    ],
)
def test_bad_settings_get_one_clear_error(tmp_path, lines, error):
    (path := tmp_path / "own.toml").write_text(f"[services.app]\n{lines}\n")

    assert error in run("check", "-c", str(path), status=2)
