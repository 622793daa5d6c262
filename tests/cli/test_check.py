"""The warnings of `fieldwatch check`."""

import json

import pytest


def warnings(daemon):
    return json.loads(daemon.run("check", "--json"))["warnings"]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"command": ["echo", "--port=${PORT:-80}"]}, "command: ${PORT} is not expanded, because no shell"),
        ({"command": ["echo", "$NOT_SET"]}, "command: $NOT_SET is not expanded"),
        ({"command": ["echo", ">", "log"]}, "command: > is passed to the program"),
        ({"env": {"PATH": "/bin:/usr/bin:$PATH"}}, "env.PATH: $PATH is not expanded"),
        ({"output": "${LOGS}/api.log"}, "output: ${LOGS} is not expanded"),
        ({"probe": {"http": "http://localhost/${NAME}"}}, "probe.http: ${NAME} is not expanded"),
        ({"output": "."}, "Is a directory"),
        ({"output": "fieldwatch.toml/log"}, "Not a directory"),
        ({"env_file": "absent"}, "absent: No such file"),
        ({"env_file": "api.env"}, "env_file: the value of A refers to a variable"),
        ({"release_from": {"file": "absent"}}, "release_from.file: cannot read"),
        ({"restart": {"stop_command": ["no-such-program"]}}, "restart.stop_command: cannot find"),
        ({"restart": {"when": "on-failure"}}, "add expected_exits = [0]"),
        ({"report_socket": "/no/such/folder/api"}, "report_socket: there is no folder"),
    ],
)
def test_each_mistake_gets_one_warning(daemon, tmp_path, settings, expected):
    (tmp_path / "api.env").write_text("A=${hunter2}")

    [warning] = warnings(daemon.configure({"api": {"command": ["true"], "instances": 1} | settings}))

    assert warning.startswith("services.api.") and expected in warning and "hunter2" not in warning


def test_sound_settings_get_no_warning_and_nothing_is_created(daemon, tmp_path):
    service = {
        "command": ["sh", "-ec", 'exec server --port "${PORT}" > log'],
        "env": {"PASSWORD": "pa$$WORD"},
        "output": "new/folder/log",
        "expected_exits": [0],
        "restart": {"when": "on-failure", "stop_command": ["echo", "$pid"]},
    }
    daemon.configure({"api": service, "watched": {"match": "server$|${x}"}})

    assert warnings(daemon) == [] and list(tmp_path.iterdir()) == [daemon.settings]


def test_a_warning_names_the_drop_in_once_for_all_instances(daemon, tmp_path):
    (tmp_path / "more.toml").write_text("[services.api]\ncommand = ['no-such-program']\ninstances = 3")

    assert warnings(daemon.configure({}, include=["more.toml"], control_group="no-such-group")) == [
        "control_group: there is no group 'no-such-group'",
        f"{tmp_path}/more.toml, line 2: services.api.command: cannot find an executable no-such-program",
    ]


def test_a_file_that_services_share_gets_a_warning(daemon):
    def service(path, **log):
        return {"command": ["true"], "instances": 2, "output": path, "logs": [{"path": "all.log", **log}]}

    output, logs = warnings(daemon.configure({"api": service("all.log")}))

    assert output.startswith("services.api.output: 2 services share") and "a failure of each" in logs
    for path in ("{service}.log", "/dev/null"):
        assert warnings(daemon.configure({"api": service(path, pattern="worker {instance} failed")})) == []


def test_a_forgotten_instance_number_gets_a_warning(daemon):
    same_port = {"command": ["true"], "instances": 2, "probe": {"tcp": "127.0.0.1:8000"}}

    literal, shared = warnings(
        daemon.configure({"api": same_port, "one": {"command": ["echo", "{instance}"]}})
    )

    assert "{instance} is replaced only in a service that sets `instances`" in literal
    assert "api:1 is probed at the same address" in shared
