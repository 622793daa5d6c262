"""Memory, threads and file descriptors of real processes."""

import os
import signal

import psutil
import pytest

from fieldwatch.agent.resources import memory, usage
from fieldwatch.agent.resources.monitor import ResourceMonitor
from fieldwatch.agent.system.procfs import read_process
from support.processes import python
from support.waiting import wait_for

MIB = 2**20
# Loads its data and then forks, as gunicorn does with --preload. SIGUSR1 makes a process copy the data.
PRELOADED = """
    import os, signal, threading, time
    data = bytearray(b"x") * (60 * 2**20)
    def copy(*_):
        data[::4096] = bytes(len(data) // 4096)
    signal.signal(signal.SIGUSR1, copy)
    if all(os.fork() for _ in range(5)):
        threading.Thread(target=time.sleep, args=[1000]).start()
        open("ready", "w").close()
    time.sleep(1000)
"""
LEAKING = """
    import os, resource, time
    resource.setrlimit(resource.RLIMIT_NOFILE, (100, 100))
    try:
        while not os.path.exists("crash"):
            os.dup(0)
    except OSError:
        while not os.path.exists("crash"):
            time.sleep(0.01)
        os._exit(1)
    time.sleep(1000)
"""


def test_the_metric_and_the_limit_both_count_shared_memory_once(daemon):
    daemon.start({"api": {"command": python(PRELOADED), "memory_limit": "160MiB"}})
    master = psutil.Process(daemon.running("api"))
    wait_for((daemon.folder / "ready").exists)
    tree = [master, *master.children()]
    wait_for(lambda: daemon.metric("threads", "api") == 7)
    pss = sum(each.memory_full_info().pss for each in tree)

    wait_for(lambda: daemon.metric("memory_bytes", "api") == pytest.approx(pss, rel=0.1))
    daemon.samples(3)
    assert sum(each.memory_info().rss for each in tree) > 360 * MIB and daemon.failures() == []
    assert daemon.metric("open_fds", "api") == sum(each.num_fds() for each in tree)

    for worker in tree[1:3]:
        os.kill(worker.pid, signal.SIGUSR1)

    failure = daemon.failed("api")[0]
    assert failure["kind"] == "oom" and 160 <= int(failure["message"].split()[1]) < 230


def test_a_crash_at_the_descriptor_limit_says_so(daemon):
    daemon.start({"api": {"command": python(LEAKING)}})
    wait_for(lambda: daemon.metric("open_fds", "api") == 100)

    (daemon.folder / "crash").touch()

    [failure] = daemon.failed("api")
    assert failure["message"] == "out of file descriptors: exited with code 1"
    [(evidence,)] = daemon.sql("SELECT text FROM evidence")
    assert "file descriptors 100 of 100" in evidence and "host: available memory" in evidence


@pytest.fixture
def sleepers(processes):
    pids = [processes.start(["sleep", "1000"]).pid for _ in range(2)]
    wait_for(lambda: all(psutil.Process(pid).status() == psutil.STATUS_SLEEPING for pid in pids))
    return [read_process(pid) for pid in pids]


@pytest.mark.parametrize("kernel_counts", [True, False], ids=["new-kernel", "old-kernel"])
def test_idle_processes_are_not_read_again(sleepers, monkeypatch, kernel_counts):
    if not kernel_counts:
        monkeypatch.setattr(usage, "_kernel_counts_descriptors", lambda: False)
    monitor, opened = ResourceMonitor(), []
    monitor.sample(sleepers, None, 1)
    first = monitor.memory, monitor.threads, monitor.descriptors

    with monkeypatch.context() as patch:
        for name in ("open", "listdir", "readlink"):
            real = getattr(os, name)
            patch.setattr(os, name, lambda path, *rest, real=real: opened.append(path) or real(path, *rest))
        for _ in range(20):
            monitor.sample(sleepers, None, 1)

    assert set(opened) <= {"/proc/meminfo"}
    assert (monitor.memory, monitor.threads, monitor.descriptors) == first and first[1:] == (2, 6)


def test_a_cgroups_memory_is_known_even_if_proc_hides_its_processes():
    monitor = ResourceMonitor()

    monitor.sample([], 5 * MIB, None)

    assert (monitor.memory.bytes, monitor.threads, monitor.descriptors) == (5 * MIB, None, None)


def test_without_access_to_memory_maps_the_reading_is_marked_as_an_estimate(sleepers, monkeypatch):
    pids, read_file = [each.pid for each in sleepers], memory.read_file
    assert memory.measure_together(pids).exact

    monkeypatch.setattr(memory, "read_file", lambda path: b"" if "smaps" in path else read_file(path))
    estimate = memory.measure_together(pids)

    assert not estimate.exact and 0 < estimate.bytes < sum(psutil.Process(p).memory_info().rss for p in pids)
