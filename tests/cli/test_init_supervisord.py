"""`fieldwatch init --from-supervisord`."""

import shlex
import signal
import tempfile
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from supervisor.options import ServerOptions, make_namespec

from fieldwatch.cli.main import cli
from fieldwatch.config.loading import load_settings
from support.waiting import wait_for

MAIN = """
[supervisord]
environment = REGION="eu, west",STAGE=%(ENV_STAGE)s
logfile = %(here)s/supervisord.log

[inet_http_server]
port = 127.0.0.1:9001
username = admin
password = hunter2

[include]
files = conf.d/*.conf %(here)s/none/*.ini

[group:shop]
programs = web, worker

[program:web]
command = gunicorn --bind "0.0.0.0:%(ENV_PORT)s" 'a b' --format=100%% ; the front
    --name %(group_name)s.%(program_name)s@%(host_node_name)s
environment = PORT="8000",
    STAGE='canary'
directory = %(here)s
autorestart = true
stopsignal = QUIT
stopwaitsecs = 45
stdout_logfile = %(here)s/web.log
stderr_logfile = %(here)s/web.err
umask = 002
priority = 1
stdout_logfile_maxbytes = 1536KB
stdout_logfile_backups = 3
"""
INCLUDED = """
[program:worker]
command = %(here)s/work --slot %(process_num)d/%(numprocs)d --in "%(ENV_REGION)s"
process_name = %(program_name)s_%(process_num)02d
numprocs = 2
numprocs_start = 9
environment = SLOT=%(process_num)s
directory = /tmp
user = nobody
exitcodes = 0,2
startsecs = 5
stopasgroup = true
startretries = 4
redirect_stderr = true
stdout_logfile = %(here)s/%(process_num)s.log

[program:cron]
command = cron -f
autostart = false
autorestart = false
directory = /
stdout_logfile = /dev/stdout

[program:web]
stopwaitsecs = 50
"""


def convert(folder, text, status=0):
    (folder / "supervisord.conf").write_text(text)
    path = folder / "fieldwatch.toml"
    arguments = ["init", "--from-supervisord", str(folder / "supervisord.conf"), "-c", str(path)]
    result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert result.exit_code == status or (status is None and result.exit_code in (0, 2)), result.output
    if result.exit_code:
        assert not path.exists()
        return None, result.output
    assert CliRunner().invoke(cli, ["check", "-c", str(path)], catch_exceptions=False).exit_code == 0
    return load_settings(path).services, result.output


@pytest.fixture
def shop(tmp_path, monkeypatch):
    monkeypatch.setenv("STAGE", "live")
    (tmp_path / "conf.d").mkdir()
    (tmp_path / "conf.d/more.conf").write_text(INCLUDED)
    return convert(tmp_path, MAIN)


def test_it_reads_the_files_as_supervisord_does(shop, tmp_path):
    options = ServerOptions()
    options.realize(["-c", str(tmp_path / "supervisord.conf")])
    theirs = {
        make_namespec(group.name, process.name): process
        for group in options.process_group_configs
        for process in group.process_configs
    }

    services, _ = shop
    assert set(services) == set(theirs) == {"shop:web", "shop:worker_09", "shop:worker_10", "cron"}
    for name, process in theirs.items():
        ours = services[name]
        assert list(ours.command) == shlex.split(process.command)
        assert {k: v for k, v in ours.env.items() if k != "SUPERVISOR_PROCESS_NAME"} == process.environment
        assert str(ours.directory) == process.directory
        assert str(ours.output or "/dev/stdout") == process.stdout_logfile
        assert list(ours.expected_exits) == process.exitcodes
        assert ours.restart.stop_timeout == process.stopwaitsecs
        assert signal.Signals[ours.restart.stop_signal] == process.stopsignal
        assert (ours.restart.stop_scope == "tree") == process.stopasgroup
        assert (ours.umask and int(ours.umask, 8), ours.autostart) == (process.umask, process.autostart)
        if ours.output:
            assert ours.output_max == process.stdout_logfile_maxbytes
            assert ours.output_backups == process.stdout_logfile_backups


def test_priorities_become_a_start_order(tmp_path):
    programs = {
        "proxy": "",
        "worker": "priority = 20\nnumprocs = 2\nprocess_name = %(process_num)d",
        "migrate": "priority = 15\nautostart = false",
        "setup": "priority = 15\nautorestart = false",
        "db": "priority = -1",
        "early": "priority = 1",
        "late": "priority = 2",
    }
    text = "".join(f"[program:{name}]\ncommand = x\n{lines}\n" for name, lines in programs.items())

    services, _ = convert(tmp_path, text + "[group:tools]\nprograms = late, early\npriority = 50")

    assert {name: service.after for name, service in services.items()} == {
        "db": (),
        "migrate": ("db",),
        "setup": ("db",),
        "worker:0": ("db",),
        "worker:1": ("db",),
        "tools:early": ("worker:0", "worker:1"),
        "tools:late": ("tools:early",),
        "proxy": ("tools:late",),
    }


def test_restart_rules_carry_over(shop):
    services, _ = shop
    worker = services["shop:worker_10"]

    assert [services[name].restart.when for name in ("shop:web", "cron")] == ["always", "never"]
    assert (worker.restart.when, worker.restart.stable_after, worker.restart.give_up_after) == (
        "on-failure",
        5,
        4,
    )
    assert (worker.user, worker.env["SUPERVISOR_PROCESS_NAME"]) == ("nobody", "worker_10")


def test_it_lists_what_it_could_not_carry_over_without_its_secrets(shop, tmp_path):
    _, report = shop
    written = (tmp_path / "fieldwatch.toml").read_text()

    for remark in (
        "priority: became `after`",
        "web: both output streams",
        "[inet_http_server]: left out",
        "[supervisord]: no counterpart for logfile",
        "%(ENV_STAGE)s is written out",
        "none/*.ini",
    ):
        assert remark in report and remark in written
    assert "hunter2" not in report + written and "ENV_PORT" not in report


@pytest.mark.parametrize(
    ("lines", "remark"),
    [
        ("command = x %(ENV_NOT_SET_ANYWHERE)s", "needs the variable NOT_SET_ANYWHERE"),
        ("command = x %(ENV_UNSET_A)s\nuser = %(ENV_UNSET_B)s", "needs the variables UNSET_A, UNSET_B"),
        ("command = date +%s", "lone %"),
        ("command = x %(program_name)d", "as a number"),
        ("command = x 'open", "no closing quotation"),
        ("command = x\0y", "NUL"),
        ("user = x", "has no command"),
        ("command = x\nnumprocs = 999999", "numprocs is not from"),
        ("command = x\nexitcodes = 0,300", "exitcodes"),
        ("command = x\nautorestart = sometimes", "neither true nor false"),
        ("command = x\nenvironment = A B", "environment is not a list"),
        ("command = x\nstopsignal = SOON", "stopsignal is not a signal"),
        ("command = x\numask = 9", "umask is not an octal number"),
        ("command = x\nstdout_logfile_maxbytes = 1TB", "is not a size"),
    ],
)
def test_a_program_that_cannot_be_carried_over_spoils_no_other(tmp_path, lines, remark):
    services, report = convert(tmp_path, f"[program:odd]\n{lines}\n[program:fine]\ncommand = x\n")

    assert list(services) == ["fine"]
    assert remark in next(
        line for line in report.splitlines() if line.startswith("  odd: ") and remark in line
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("command = x", "line 1: expected a [section]"),
        ("[program:a]\ncommand = x\nnonsense", "line 3: expected key = value"),
        ("[supervisord]\nenvironment = A=%(ENV_NOT_SET_ANYWHERE)s", "needs the variable"),
        ("[eventlistener:memmon]\ncommand = memmon", "found no service"),
    ],
)
def test_a_file_that_gives_nothing_writes_nothing(tmp_path, text, message):
    assert message in convert(tmp_path, text, status=2)[1]


def test_startsecs_of_zero_keeps_the_backoff(tmp_path):
    services, _ = convert(tmp_path, "[program:a]\ncommand = x\nstartsecs = 0\nstartretries = 3")
    assert (services["a"].restart.stable_after, services["a"].restart.give_up_after) == (None, None)


def test_the_daemon_runs_the_result(daemon, tmp_path):
    convert(
        tmp_path,
        "[program:job]\ncommand = sh -c 'echo $WORD; exit 2'\nenvironment = WORD=\"a,b\"\nexitcodes = 2\n"
        "stdout_logfile = job.log\n[program:mute]\ncommand = sleep 100\n"
        "stdout_logfile = NONE\nredirect_stderr = on",
    )
    daemon.settings.write_text(daemon.settings.read_text().replace(":9788", ":0"))
    daemon.start()

    daemon.reaches("job", "finished")
    wait_for(lambda: (tmp_path / "job.log").read_text() == "a,b\n")
    daemon.running("mute")
    assert daemon.service("mute").collectors["process"] is None
    assert daemon.failures() == []


KEYS = [
    "command",
    "environment",
    "directory",
    "user",
    "process_name",
    "numprocs",
    "autostart",
    "exitcodes",
    "startsecs",
    "stopsignal",
    "stopwaitsecs",
    "stdout_logfile",
    "stdout_logfile_maxbytes",
    "stdout_logfile_backups",
    "priority",
    "umask",
]
PIECES = st.sampled_from(
    ["%(here)s", "%(process_num)02d", "%%", '"', "'", "A=", ",", "\n ", "~", "0", "2", "off"]
)
TEXTS = st.lists(PIECES | st.text(st.characters(codec="utf-8"), max_size=3), max_size=4).map("".join)


@given(
    st.dictionaries(TEXTS, st.dictionaries(st.sampled_from(KEYS), TEXTS, max_size=3), min_size=1, max_size=3)
)
def test_whatever_it_writes_passes_check(programs):
    text = "".join(
        f"[program:{name}]\ncommand = x\n" + "".join(f"{key} = {value}\n" for key, value in options.items())
        for name, options in programs.items()
    )
    with tempfile.TemporaryDirectory() as folder:
        convert(Path(folder), text, status=None)
