"""Processes that a test starts, directly or through the daemon, and that end with it."""

import os
import signal
import subprocess
import sys
import textwrap
from contextlib import suppress

import psutil

MARK = "FIELDWATCH_TEST_MARK"


def python(source, *arguments):
    """A command that runs `source` on an interpreter that starts quickly."""
    return [sys.executable, "-S", "-c", textwrap.dedent(source), *map(str, arguments)]


def alive(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


class Processes:
    """Everything started here inherits a mark, so that even orphans are known to be this test's."""

    def __init__(self):
        self.mark = os.urandom(8).hex()
        self._children = []

    def start(self, command, env=None, **options):
        environment = os.environ | {MARK: self.mark} | (env or {})
        options = {"start_new_session": True, "stdin": subprocess.DEVNULL} | options
        child = subprocess.Popen(list(map(str, command)), env=environment, **options)
        self._children.append(child)
        return child

    def marked(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get(MARK) == self.mark:
                    found.append(process)
        return found

    def running(self, *command):
        """The PIDs of this test's processes that have exactly this command line."""
        pids = []
        for process in self.marked():
            with suppress(psutil.Error):
                if process.cmdline() == list(command):
                    pids.append(process.pid)
        return pids

    def close(self):
        # Programs such as nginx overwrite their environment, so descendants are gathered too.
        to_kill = []
        for child in self._children:
            if child.poll() is None:
                child.send_signal(signal.SIGSTOP)
                to_kill += psutil.Process(child.pid).children(recursive=True)
                child.kill()
                child.wait()
        while to_kill := [each for each in to_kill + self.marked() if each.is_running() and alive(each.pid)]:
            for process in to_kill:
                with suppress(psutil.Error):
                    process.kill()
