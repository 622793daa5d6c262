"""A service that we start from its `command`, and adopt again after our own death."""

import hashlib
import os
from dataclasses import replace

import msgspec

from ...domain.changes import Bookmarked
from ..host import Host
from ..recording.events import FailureEvent, failure_from_exit
from ..system.children import Exit
from ..system.process_table import RUN_VARIABLE
from ..system.procfs import read_process, reread
from ..system.tree import Tree
from .base import Listener
from .launching import launch_failure, output_options, process_options
from .processes import ProcessDriver
from .run_file import MAX_MEMBERS, RunFile, RunNote

_LAST_OOM = "oom"
_DAEMONIZED = ", leaving processes behind; if it daemonizes, run it in the foreground or watch its pidfile"


class Supervised(ProcessDriver):
    owns_process = True

    def __init__(self, host: Host, service: Listener) -> None:
        super().__init__(host, service)
        self._file = RunFile(host.files.runs, service.name)
        self._note = RunNote()

    def attach(self) -> None:
        note = self._file.read()
        if note is None or not note.token:
            return
        self._note = note
        main = reread(note.main) if note.main else None
        main = main if main and main.alive else None
        tree = Tree(note.token, from_birth=False)
        self._follow(tree, main)
        for member in filter(None, map(reread, note.members)):
            tree.admit(member)
        if main:
            self.service.appeared(main.pid, main.age)
            if note.stopping:
                self.service.resume_stopping()
            else:
                self.reconfigure()
        elif not note.stopping:
            self._report_missed_oom()

    def reconfigure(self) -> None:
        if self._note.token and not {*self._note.launch.split()} & {*self._launch_digest().split()}:
            self.service.restart("reload")

    def sample(self) -> None:
        super().sample()
        if self.tree:
            # Passing workers are not worth a write each time.
            lasting = [
                member.identity for member in self.tree.living() if member.age > self.host.sample_interval
            ]
            self._save(members=tuple(lasting[:MAX_MEMBERS]))

    def launch(self) -> None:
        settings = self.service.settings
        command = settings.command
        assert command
        self._note = RunNote(os.urandom(16).hex(), self._launch_digest())
        try:
            options = process_options(settings, self.service.environment() | {RUN_VARIABLE: self._note.token})
            with (
                output_options(settings) as (output, self.problem),
                self._file.signed_by_child(self._note) as sign,
            ):
                pid = self.host.children.spawn(command, self._main_ended, sign, **options, **output)
        except OSError as error:
            self.service.launch_failed(launch_failure(command[0], error))
            return
        # Even if it has exited already, it stays in /proc until we reap it.
        main = read_process(pid)
        self._follow(Tree(self._note.token, from_birth=True), main)
        self._save(main=main and main.identity)
        self.service.appeared(pid, 0.0)

    @property
    def has_leftovers(self) -> bool:
        return self.main is None and self.tree is not None

    def terminate(self, *, restarting: bool) -> None:
        # If we die now, the next daemon must not take the exit for a failure.
        self._save(stopping=True)
        super().terminate(restarting=restarting)

    def _explain(self, pid: int, exit: Exit) -> FailureEvent:
        if exit.code == 0 and self._targets():
            return failure_from_exit(exit, hint=_DAEMONIZED)
        finding = super()._explain(pid, exit)
        if finding.kind == "oom":
            self._bookmark_oom()
        return finding

    def _report_missed_oom(self) -> None:
        """A host that runs out of memory may take the daemon too. Of other deaths, no trace is left."""
        main, token = self._note.main, self._note.token
        if main is None or self.service.saved.bookmarks.get(_LAST_OOM) == token:
            return
        if kill := self.host.oom.past_kill(main):
            finding = failure_from_exit(Exit(signal="SIGKILL"), kill.evidence)
            self.service.report(replace(finding, time=kill.time), observed=False)
            self._bookmark_oom()

    def _bookmark_oom(self) -> None:
        """It commits with the failure, so that the next daemon does not find the same one in the log."""
        self.host.record(Bookmarked(self.service.name, _LAST_OOM, self._note.token))

    def _save(self, **changes: object) -> None:
        self._note = msgspec.structs.replace(self._note, **changes)
        self._file.write(self._note)

    def _launch_digest(self) -> str:
        settings = self.service.settings
        beats = bool(settings.probe and settings.probe.heartbeat)
        parts = settings.command, sorted(settings.env.items()), settings.user, beats, settings.report_socket
        paths = [str(path) for path in (settings.directory, settings.output) if path]
        # Either may agree: repointing a link changes no setting, and nor does another way to the same place.
        spellings = paths, list(map(os.path.realpath, paths))
        return " ".join(hashlib.sha256(repr((parts, each)).encode()).hexdigest()[:32] for each in spellings)
