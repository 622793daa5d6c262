"""An idle service costs no scan and no reading, and is still measured as soon as it does something."""

import os
import signal

from fieldwatch.agent.system import process_table
from fieldwatch.agent.system.process_table import ProcessTable
from fieldwatch.agent.system.procfs import read_process
from fieldwatch.agent.system.tree import Tree
from support.waiting import wait_for


def test_proc_is_scanned_only_after_a_fork(monkeypatch):
    scans, last_pid = [], b"100"
    monkeypatch.setattr(process_table, "_last_allocated_pid", lambda: last_pid)
    monkeypatch.setattr(process_table, "list_processes", lambda: scans.append(last_pid) or {})
    table = ProcessTable()

    for last_pid in [b"100"] * 5 + [b"101"] * 5 + [b""] * 3:  # noqa: B007 - the lambdas read it
        table.refresh()

    assert scans == [b"100"] * 2 + [b"101"] * 2 + [b""] * 3


def test_a_tree_is_read_again_only_after_a_member_has_run(processes):
    child = processes.start(["sleep", "1000"])
    tree = Tree(from_birth=True)
    tree.admit(read_process(child.pid))
    wait_for(lambda: not tree.sample())

    child.send_signal(signal.SIGKILL)
    os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)

    assert tree.sample() and tree.living() == []
