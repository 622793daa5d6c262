"""What the agent reads from the kernel."""

import os
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.system.clock import Clock, host_is_thrashing
from fieldwatch.agent.system.oom import OomDetector
from fieldwatch.agent.system.paths import open_for_reading, open_tracing_owners
from fieldwatch.agent.system.procfs import Process, parse_stat, read_file, read_process
from fieldwatch.agent.system.signals import send
from fieldwatch.agent.system.tree import Tree

NOBODY = 65534
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to make another user's files")


@given(st.binary(max_size=15) | st.sampled_from([b"a) b (c", b") Z 1 2 3", b"\n"]))
def test_no_process_name_confuses_the_stat_parser(name):
    line = read_file("/proc/self/stat")
    renamed = b"%d (%s) %s" % (os.getpid(), name, line.rpartition(b") ")[2])

    assert parse_stat(renamed) == parse_stat(line)._replace(name=name.decode(errors="replace"))
    assert parse_stat(line).parent == os.getppid()


def test_a_reused_pid_gets_no_signal(processes):
    decoy = processes.start(["sleep", "1000"])
    pid, start = read_process(decoy.pid).identity

    send((pid, start - 1), 9)
    send((pid, start), 15)

    assert decoy.wait(30) == -15


@given(
    st.lists(st.tuples(st.sampled_from(["work", "fork", "reap", "sample"]), st.integers(0, 99)), max_size=60)
)
def test_a_tree_counts_every_tick_once_however_its_members_come_and_go(steps):
    table = {1: Process(1, 1, 0, 1, True, 0, 0, 0, None)}
    tree, used, counted = Tree(from_birth=True, read=lambda identity: table.get(identity[0])), 0, 0
    for number, (step, choice) in enumerate([*steps, ("sample", 0)], 2):
        one = list(table.values())[choice % len(table)]
        if step == "work":
            table[one.pid], used = one._replace(cpu=one.cpu + choice), used + choice
        elif step == "fork":
            table[number] = Process(number, number, one.pid, 1, True, 0, 0, 0, None)
        elif step == "reap" and one.parent and all(each.parent != one.pid for each in table.values()):
            parent = table[table.pop(one.pid).parent]
            table[parent.pid] = parent._replace(reaped_cpu=parent.reaped_cpu + one.cpu + one.reaped_cpu)
        elif step == "sample":
            for process in table.values():
                tree.admit(process)
            tree.measure()
            counted += tree.take_cpu()
            assert counted == used


def test_oom_is_claimed_only_for_the_process_that_the_kernel_names():
    kernel, log = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    log.setblocking(False)
    detector = OomDetector(log.fileno())
    kernel.send(b"3,9,9,-;Memory cgroup out of memory: Killed process 412 (api) total-vm:9kB\n")
    kernel.send(b"12,10,9,-;written by a program: Killed process 41 (api) total-vm:9kB\n")
    kernel.send(b"3,11,9,-;Out of memory: Killed process 77 (old) total-vm:9kB\n")

    assert detector.evidence(41, None) is None
    assert "Killed process 412" in detector.evidence(412, None)
    detector.sample()
    detector.sample()
    assert detector.evidence(77, None) is None


def test_without_the_kernel_log_each_kill_in_the_cgroup_explains_one_death(tmp_path):
    group = next(
        line[3:] for line in read_file("/proc/self/cgroup").decode().splitlines() if line[:3] == "0::"
    )
    events = tmp_path / group.lstrip("/") / "memory.events"
    events.parent.mkdir(parents=True, exist_ok=True)
    events.write_text("oom 3\noom_kill 3\n")
    detector = OomDetector(None, tmp_path)
    counter = detector.counter_of(os.getpid())
    assert detector.evidence(1, counter) is None

    events.write_text("oom 4\noom_kill 4\n")

    assert "rose to 4" in detector.evidence(1, counter)
    assert detector.evidence(2, counter) is None

    # A large process takes a while to end, so a kill is kept through one sample, but not through two.
    events.write_text("oom 6\noom_kill 6\n")
    detector.sample()
    assert "rose to 5" in detector.evidence(3, counter)
    detector.sample()
    assert detector.evidence(4, counter) is None


def test_the_clock_tells_lateness_from_a_stall():
    clock = Clock(iter([0, 0.5, 1.5, 11.5]).__next__)

    assert [(clock.now(), clock.lost, clock.stalls) for _ in range(3)] == [
        (0.5, 0, 0),
        (1.5, 0.5, 0),
        (11.5, 10, 1),
    ]


def test_thrashing_is_read_from_memory_pressure(tmp_path):
    pressure = tmp_path / "memory"
    assert not host_is_thrashing(str(pressure))
    for full, expected in (("0.10", False), ("61.00", True)):
        pressure.write_text(f"some avg10=90.00 avg60=0.00\nfull avg10={full} avg60=0.00\n")
        assert host_is_thrashing(str(pressure)) is expected


@as_root
def test_a_users_link_is_not_followed_with_the_daemons_rights(tmp_path):
    secret, theirs = tmp_path / "secret", tmp_path / "theirs"
    secret.touch(0o600)
    theirs.mkdir()
    (theirs / "own").touch(0o600)
    (theirs / "link").symlink_to(secret)
    for path in (theirs, theirs / "own"):
        os.chown(path, NOBODY, NOBODY)

    os.close(open_for_reading(theirs / "own"))
    os.close(open_for_reading(secret))
    with pytest.raises(PermissionError):
        open_for_reading(theirs / "link")
    with pytest.raises(PermissionError):
        open_tracing_owners(theirs / "link", os.O_WRONLY | os.O_APPEND)


def test_a_pipe_in_place_of_a_file_is_refused_without_blocking(tmp_path):
    os.mkfifo(tmp_path / "pid")

    with pytest.raises(OSError, match="not a regular file"):
        open_for_reading(tmp_path / "pid")
