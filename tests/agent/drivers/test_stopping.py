"""A stop lets the service finish its work, and leaves no process behind."""

import os
import shutil
import signal

import pytest

from fieldwatch.agent.drivers.stopping import is_lasting_command
from support.daemon import FIELDWATCH, Daemon
from support.processes import alive, python
from support.waiting import wait_for

# A master whose worker dies of any stop signal. Asked to stop, it lets the worker finish its task first.
MASTER = """
    import os, signal, sys, time
    name, stop = sys.argv[1], signal.Signals[sys.argv[2]]
    if not os.fork():
        while not os.path.exists(f"{name}.asked"):
            time.sleep(0.01)
        time.sleep(0.2)
        open(f"{name}.done", "w").close()
        os._exit(0)
    signal.signal(stop, lambda *_: open(f"{name}.asked", "w").close())
    open(f"{name}.ready", "w").close()
    os.wait()
"""
# Lists the signals that it gets, and exits soon after the file `finish` appears.
COUNTER = """
    import os, signal, sys, time
    signals = open(f"{sys.argv[1]}.signals", "w", buffering=1)
    for each in (signal.SIGTERM, signal.SIGUSR1):
        signal.signal(each, lambda number, _: print(signal.Signals(number).name, file=signals))
    open(f"{sys.argv[1]}.ready", "w").close()
    while not os.path.exists("finish"):
        time.sleep(0.01)
    time.sleep(0.2)
"""
STUBBORN = "trap '' TERM; touch $0.ready; exec sleep 1000"
# Like a PostgreSQL backend, but also orphaned: no parent, session or variable links it to its service.
ESCAPE = "(setsid env -u FIELDWATCH_RUN sh -c 'echo $$ > $0.new; mv $0.new $0.pid; exec sleep 1000' $0 &)"


def wait_until_ready(daemon, *names):
    wait_for(lambda: all((daemon.folder / f"{name}.ready").exists() for name in names))


def escaped_pid(daemon, name):
    path = daemon.folder / f"{name}.pid"
    wait_for(path.exists)
    pid = int(path.read_text())
    path.unlink()
    return pid


def test_a_master_finishes_its_work_however_it_is_asked(daemon):
    def master(name, stop="SIGTERM", wrapper=(), **restart):
        return {"command": [*wrapper, *python(MASTER, name, stop)], "restart": restart}

    services = {
        "default": master("default"),
        "quit": master("quit", "SIGQUIT", stop_signal="QUIT"),
        "command": master("command", "SIGUSR1", stop_command=["sh", "-c", "kill -USR1 $MAINPID"]),
        "fallback": master("fallback", stop_command=["false"]),
        "wrapped": master("wrapped", wrapper=["sh", "-c", '"$@"; true', "sh"]),
        "bash": master("bash", "SIGQUIT", ["bash", "-c", '"$@"; true', "bash"], stop_signal="SIGQUIT"),
        "trap": master("trap", wrapper=["sh", "-c", 'trap exit TERM; "$@"; true', "sh"]),
        "bash-trap": master(
            "bash-trap", "SIGUSR1", ["bash", "-c", 'trap : USR1; "$@" | cat', "-"], stop_signal="USR1"
        ),
        "tree": master("tree", stop_scope="tree"),
    }
    daemon.start(services)
    wait_until_ready(daemon, *services)

    daemon.run("stop", "*")

    assert {path.stem for path in daemon.folder.glob("*.done")} == services.keys() - {"tree"}
    assert daemon.metric("forced_stops_total") == 0 and daemon.failures() == []
    assert "fallback: stop_command exited with code 1; sending SIGTERM" in daemon.log


def test_a_shell_that_forwards_the_stop_itself_is_left_to_do_so(daemon):
    script = """trap 'sleep 0.3; kill -USR1 $!; touch finish' TERM; "$@" & wait; wait"""
    shells = ("sh", "bash")
    daemon.start({each: {"command": [each, "-c", script, "-", *python(COUNTER, each)]} for each in shells})
    wait_until_ready(daemon, *shells)

    daemon.run("stop", *shells)

    assert [(daemon.folder / f"{each}.signals").read_text() for each in shells] == ["SIGUSR1\n"] * 2


def test_a_short_step_of_a_shell_loop_and_the_commands_of_a_trap_may_finish():
    def is_lasting(age, elapsed):
        return is_lasting_command(age, 60, elapsed, stop_timeout=10)

    assert is_lasting(59, elapsed=0) and is_lasting(11, elapsed=8)
    assert not is_lasting(3, elapsed=0) and not is_lasting(11, elapsed=12)


@pytest.mark.parametrize("found_by", ["command", "pidfile"])
def test_a_new_daemon_does_not_repeat_the_stop_signal(daemon, found_by):
    service = {"command": python(COUNTER, "api")}
    if found_by == "pidfile":
        child = daemon.processes.start(service["command"], cwd=daemon.folder)
        (daemon.folder / "pid").write_text(f"{child.pid}\n")
        service = {"pidfile": "pid"}
    daemon.start({"api": service | {"restart": {"stop_timeout": "1m"}}})
    wait_until_ready(daemon, "api")
    daemon.run("stop", "api", "--timeout", "100ms", status=1)
    wait_for((daemon.folder / "api.signals").read_text)

    daemon.kill()
    daemon.start().reaches("api", "stopping")
    (daemon.folder / "finish").touch()

    daemon.reaches("api", "stopped")
    assert (daemon.folder / "api.signals").read_text() == "SIGTERM\n"


def test_a_stop_signal_that_the_daemon_inherited_as_ignored_still_works(daemon):
    service = {"command": ["sleep", "1000"], "restart": {"stop_signal": "SIGUSR2"}}
    daemon.start({"api": service}, command=["sh", "-c", 'trap "" USR2; exec "$@"', "sh", *FIELDWATCH])

    daemon.run("stop", "api")

    assert daemon.sql("SELECT signal FROM runs") == [("SIGUSR2",)]


def test_a_log_filter_gets_to_write_the_last_lines(daemon):
    program = "import signal, sys, time; signal.signal(15, lambda *_: sys.exit('goodbye')); "
    program += "open('api.ready', 'w'); time.sleep(1000)"
    slow_filter = "while read line; do sleep 0.2; echo $line >> log; done"
    daemon.start(
        {"api": {"command": ["bash", "-c", f'exec "$@" 2> >({slow_filter})', "-", *python(program)]}}
    )
    wait_until_ready(daemon, "api")

    daemon.run("stop", "api")

    assert (daemon.folder / "log").read_text() == "goodbye\n"


def test_a_forced_stop_is_reported_recorded_and_counted(daemon):
    child = "trap 'touch asked; exit' TERM; touch shell.ready; while :; do sleep 0.02; done"
    commands = {
        "main": ["sh", "-c", STUBBORN, "main"],
        "leftover": ["sh", "-c", f'sh -c "{STUBBORN}" & wait', "leftover"],
        "shell": ["sh", "-c", f'trap : TERM; sh -c "{child}" & wait; wait'],
    }
    daemon.start(
        {name: {"command": each, "restart": {"stop_timeout": "500ms"}} for name, each in commands.items()}
    )
    wait_until_ready(daemon, *commands)

    said = daemon.run("stop", *commands)

    assert "main: the stop was forced: it did not stop within 500ms" in said
    assert "1 leftover process did not stop" in said and "start the program with exec" in said
    assert (daemon.folder / "asked").exists()
    assert [daemon.metric("forced_stops_total", name) for name in commands] == [1, 1, 1]
    assert daemon.sql("SELECT forced FROM runs") == [(1,)] * 3 and daemon.failures() == []


@pytest.mark.parametrize("daemon_is", ["watching", "replaced", "away"])
def test_a_detached_and_renamed_descendant_is_gone_before_the_next_start(daemon, daemon_is):
    script = f"while [ ! -e go ]; do sleep 0.02; done; {ESCAPE}; exec sleep 1000"
    daemon.start(
        {name: {"command": ["sh", "-c", script, name]} for name in ("db", "other")}, sample_interval="1h"
    )
    master = daemon.running("db")
    if daemon_is != "watching":
        daemon.kill()
    if daemon_is == "replaced":
        daemon.start()
    (daemon.folder / "go").touch()
    escaped, bystander = escaped_pid(daemon, "db"), escaped_pid(daemon, "other")
    (daemon.folder / "go").unlink()

    os.kill(master, signal.SIGKILL)
    if daemon_is == "away":
        daemon.start()

    daemon.running("db", other_than=master)
    assert not alive(escaped) and alive(bystander)
    daemon.stop()
    assert not alive(bystander)


def test_a_command_that_daemonizes_does_not_escape_and_the_message_says_why(daemon):
    script = f"{ESCAPE}; while [ ! -e api.pid ]; do sleep 0.01; done"
    daemon.start(
        {"api": {"command": ["sh", "-c", script, "api"], "autostart": False, "restart": {"when": "never"}}}
    )

    said = daemon.run("start", "--wait", "api", status=1)

    assert "if it daemonizes, run it in the foreground" in said
    daemon.reaches("api", "down")
    assert not alive(escaped_pid(daemon, "api"))


@pytest.mark.parametrize("original", ["running", "restarted"])
def test_a_daemon_on_a_copied_state_folder_leaves_the_original_daemons_service_alone(daemon, original):
    pid = daemon.start({"api": {"command": ["sleep", "1000"]}}).running("api")
    folder = daemon.folder / "copy"
    shutil.copytree(
        daemon.database.parent, folder / "state", ignore=shutil.ignore_patterns("*.sock", "*.db", "*.db-*")
    )
    if original == "restarted":
        daemon.kill()
        daemon.start()

    second = Daemon(folder, daemon.processes).start({"api": {"command": ["sleep", "1000"]}})

    assert second.running("api") != pid and "it is a copy" in second.log
    second.stop()
    assert daemon.running("api") == pid and daemon.failures() == []
