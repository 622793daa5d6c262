"""Signalling exactly the intended process."""

from fieldwatch.agent.system.procfs import read_process
from fieldwatch.agent.system.signals import send


def test_a_reused_pid_gets_no_signal(processes):
    decoy = processes.start(["sleep", "1000"])
    pid, start = read_process(decoy.pid).identity

    send((pid, start - 1), 9)
    send((pid, start), 15)

    assert decoy.wait(30) == -15
