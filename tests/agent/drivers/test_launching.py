"""The environment, umask and output file that a service starts with."""

import os
import pwd
import stat

import psutil
import pytest

from fieldwatch.agent.drivers.launching import check_output, output_options
from fieldwatch.agent.system.env_file import read_env_file
from fieldwatch.agent.system.paths import open_for_reading
from fieldwatch.config.settings import ServiceSettings
from support.daemon import QUICK_RESTARTS
from support.waiting import wait_for

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files to other users")
SLEEP = {"command": ["sleep", "1000"], "restart": QUICK_RESTARTS}
DEPLOY = 61003


def environment(daemon, name):
    return psutil.Process(daemon.running(name)).environ()


def test_systemds_variables_for_the_daemon_do_not_reach_services(daemon):
    names = [
        "STATE_DIRECTORY",
        "INVOCATION_ID",
        "SYSTEMD_EXEC_PID",
        "MEMORY_PRESSURE_WATCH",
        "JOURNAL_STREAM",
    ]
    own = SLEEP | {"env": {"STATE_DIRECTORY": "own"}}
    daemon.start({"api": SLEEP, "own": own}, env=dict.fromkeys([*names, "OTHER"], "1"))

    assert environment(daemon, "api").keys() & {*names, "OTHER"} == {"OTHER"}
    assert environment(daemon, "own")["STATE_DIRECTORY"] == "own"


def test_umask_applies_and_changing_it_restarts_the_service(daemon, tmp_path):
    service = SLEEP | {"command": ["sh", "-c", "umask >> masks; exec sleep 1000"]}
    daemon.start({"api": service | {"umask": "027"}})
    wait_for(lambda: (tmp_path / "masks").exists() and (tmp_path / "masks").read_text())

    daemon.configure({"api": service | {"umask": "0"}}).run("reload")

    wait_for(lambda: (tmp_path / "masks").read_text() == "0027\n0000\n")


def test_changing_the_number_of_instances_leaves_the_others_running(daemon):
    daemon.start({"api": SLEEP | {"instances": 2}})
    first = daemon.running("api:0")

    assert "added api:2" in daemon.configure({"api": SLEEP | {"instances": 3}}).run("reload")

    assert environment(daemon, "api:2")["FIELDWATCH_INSTANCE"] == "2" and daemon.running("api:0") == first


def test_env_file_is_read_at_each_start_and_a_missing_one_is_a_failed_start(daemon, tmp_path):
    daemon.start({"api": SLEEP | {"env_file": "api.env", "env": {"B": "from env"}}})
    assert "api.env: No such file" in daemon.failed("api")[0]["message"]

    (tmp_path / "new.env").write_text("A=1\nB=2\n")
    (tmp_path / "new.env").rename(tmp_path / "api.env")
    pid = daemon.running("api")
    assert {"A": "1", "B": "from env"}.items() <= environment(daemon, "api").items()

    (tmp_path / "api.env").write_text("A=3\n")
    daemon.run("reload")
    assert daemon.running("api") == pid
    daemon.run("restart", "api")
    assert environment(daemon, "api")["A"] == "3"


def test_env_file_values_are_masked_even_after_the_file_and_the_daemon_have_changed(daemon, tmp_path):
    script = 'until [ -e go ]; do sleep 0.02; done; rm go; echo "ERROR cannot use $COLOUR"; exit 1'
    settings = {
        "command": ["sh", "-c", script],
        "env_file": "api.env",
        "output": "log",
        "logs": [{"path": "log"}],
    }
    (tmp_path / "api.env").write_text("COLOUR=old-lilac\n")
    daemon.start({"api": SLEEP | settings}).running("api")
    daemon.kill()
    (tmp_path / "api.env").write_text("COLOUR=new-lilac\n")
    daemon.start().running("api")

    for count in (1, 2):
        (tmp_path / "go").touch()
        daemon.failed("api", count)
    daemon.stop()

    assert "old-lilac" in (tmp_path / "log").read_text() and "cannot use ***" in daemon.run(
        "failures", "--json"
    )
    stored = b"".join(path.read_bytes() for path in daemon.database.parent.rglob("*") if path.is_file())
    assert b"lilac" not in stored and "lilac" not in daemon.log


def test_env_file_values_are_masked_in_a_probes_output(daemon, tmp_path):
    (tmp_path / "api.env").write_text("COLOUR=pale-lilac\n")
    probe = {"exec": ["sh", "-c", 'echo "cannot use $COLOUR"; exit 1'], "startup": "0s", "interval": "50ms"}
    daemon.start({"api": SLEEP | {"env_file": "api.env", "probe": probe}}).failed("api")

    [(detail,)] = daemon.sql("SELECT text FROM evidence ORDER BY id LIMIT 1")
    assert "cannot use ***" in detail and "lilac" not in detail


def test_env_file_syntax(tmp_path):
    text = "\ufeff# a\n; b c\n\nexport A=1 # c\r\nB='x $A'\nC=\"two\nlines\"\nD=a#b=c d\nE=\n"
    (tmp_path / "env").write_text(text)

    assert read_env_file(tmp_path / "env") == {
        "A": "1",
        "B": "x $A",
        "C": "two\nlines",
        "D": "a#b=c d",
        "E": "",
    }


@pytest.mark.parametrize("line", ["hunter2", "A hunter2", "A='hunter2", "A=hunter2\0", "=hunter2"])
def test_a_bad_line_of_an_env_file_is_named_but_not_quoted(tmp_path, line):
    (tmp_path / "env").write_text(f"A=1\n\n{line}\n")

    with pytest.raises(OSError) as error:
        read_env_file(tmp_path / "env")

    assert str(error.value) == f"{tmp_path}/env, line 3: expected NAME=value"


@pytest.fixture
def deploy_folder(tmp_path):
    (folder := tmp_path / "app").mkdir()
    os.chown(folder, DEPLOY, DEPLOY)
    return folder


def problem_at_start(path):
    with output_options(ServiceSettings(command=("true",), user="nobody", output=path)) as (_, problem):
        return problem


@as_root
@pytest.mark.parametrize("name", ["api.log", "new/folders/api.log"])
def test_the_services_user_owns_its_output_in_a_deploy_users_folder(deploy_folder, name):
    path = deploy_folder / name

    for _ in range(2):
        assert check_output(path) is None and problem_at_start(path) is None

    assert (path.stat().st_uid, stat.S_IMODE(path.stat().st_mode)) == (pwd.getpwnam("nobody").pw_uid, 0o640)
    os.close(open_for_reading(path))


@as_root
@pytest.mark.parametrize("kind", ["symbolic link", "hard link", "linked folder", "link inside"])
def test_output_is_not_redirected_by_the_folders_owner_and_check_agrees(deploy_folder, tmp_path, kind):
    private = (deploy_folder if kind == "link inside" else tmp_path) / "private"
    private.mkdir(0o700)
    (target := private / "api.log").touch(0o600)
    path = deploy_folder / "api.log"
    if kind == "linked folder":
        (deploy_folder / "logs").symlink_to(private)
        path = deploy_folder / "logs/api.log"
    else:
        (path.hardlink_to if kind == "hard link" else path.symlink_to)(target)

    assert "controls its path" in problem_at_start(path) and check_output(path) == problem_at_start(path)
    assert target.stat().st_uid == 0
    with pytest.raises(PermissionError):
        open_for_reading(path)
