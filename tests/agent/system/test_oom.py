"""Evidence of OOM kills."""

import os
import socket

from fieldwatch.agent.system.oom import OomDetector
from fieldwatch.agent.system.procfs import read_file


def test_oom_is_claimed_only_for_the_process_that_the_kernel_names(monkeypatch):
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
    assert "Killed process 77" in detector.evidence(77, None)
    monkeypatch.setattr("fieldwatch.agent.system.oom._MAX_KILL_AGE", 0.0)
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
