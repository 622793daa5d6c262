"""The driver for a service that fieldwatch starts from its `command`, and adopts after a daemon's death."""

import hashlib
import logging
import os
from dataclasses import replace

import msgspec

from ...domain.changes import Bookmarked
from ..host import Host
from ..recording.events import FailureEvent, failure_from_exit
from ..system.children import Exit
from ..system.env_file import remember_values_of
from ..system.procfs import Identity, read_process, reread
from ..system.run_mark import RUN_VARIABLE, mark_this_process
from ..system.tree import Tree
from .base import Listener
from .launching import launch_failure, output_options, process_options
from .processes import ProcessDriver
from .run_file import MAX_MEMBERS, RunFile, RunNote

log = logging.getLogger(__name__)

_OOM_BOOKMARK = "oom"
_DAEMONIZED = (
    ", leaving processes behind; if it daemonizes, run it in the foreground (turn its daemon option off), "
    "or watch its pidfile"
)


class Supervised(ProcessDriver):
    owns_process = True

    def __init__(self, host: Host, service: Listener) -> None:
        super().__init__(host, service)
        self._file = RunFile(host.files.runs, service.name)
        self._note = RunNote()

    @property
    def has_leftovers(self) -> bool:
        return self.main is None and self.tree is not None

    @property
    def was_wanted(self) -> bool | None:
        return self._note.restarting or not self._note.stopping if self._note.token else None

    def attach(self) -> None:
        note = self._file.read()
        if note is None or not note.token:
            return
        self._note, self._signalled_earlier = note, note.signalled
        self._save()
        main = reread(note.main) if note.main else None
        main = main if main and main.alive else None
        tree = Tree(note.token, from_birth=False)
        self._follow(tree, main)
        for member in filter(None, map(reread, note.members)):
            tree.admit(member)
        if main:
            remember_values_of(main.pid, self.service.settings)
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

    def launch(self) -> None:
        settings, token = self.service.settings, os.urandom(16).hex()
        command = settings.command
        assert command
        self._note = RunNote(token, self._launch_digest())
        try:
            options = process_options(settings, self.service.environment() | {RUN_VARIABLE: token})
            with (
                output_options(settings) as (output, self.problem),
                self._file.signed_by_child(self._note) as sign,
            ):

                def before_exec() -> None:
                    mark_this_process(token)
                    sign()

                pid = self.host.children.spawn(command, self._main_ended, before_exec, **options, **output)
        except OSError as error:
            self.service.launch_failed(launch_failure(command[0], error))
            return
        # Even if it has exited already, it stays in /proc until we reap it.
        main = read_process(pid)
        self._follow(Tree(token, from_birth=True), main)
        self._save(main=main and main.identity)
        self.service.appeared(pid, 0.0)

    def terminate(self, *, restarting: bool) -> None:
        # If the daemon dies now, the next one must not take the exit for a failure.
        self._save(stopping=True, restarting=restarting)
        super().terminate(restarting=restarting)

    def keep_down(self) -> None:
        if self._note.token:
            self._save(restarting=False)

    def change_main_process(self, pid: int) -> bool:
        old, tree = self.main, self.tree
        if old is None or tree is None:
            return False
        if pid == old.pid:
            return True
        self._update_tree()
        if not (new := tree.members.get(pid)) or not new.alive:
            return False
        self.host.children.waiters.pop(old.pid, None)
        self._set_main(tree, new, is_child=False)
        self._save(main=new.identity)
        self.service.main_process_changed(pid)
        return True

    def _tree_changed(self, tree: Tree) -> None:
        # The note already names the main process, and short-lived workers are not worth a write each.
        others = (each for each in tree.living() if each.identity != self._note.main)
        lasting = [each.identity for each in others if each.age > self.host.sample_interval]
        self._save(members=tuple(lasting[:MAX_MEMBERS]))

    def _save_signalled(self, signalled: tuple[Identity, ...]) -> None:
        self._save(signalled=signalled)

    def _main_ended(self, exit: Exit) -> None:
        # Its last message may name a successor.
        main = self.main
        self.service.catch_up()
        if self.main is main:
            super()._main_ended(exit)

    def _describe_exit(self, pid: int, exit: Exit) -> FailureEvent:
        if exit.code == 0 and self._stop is None and self.processes():
            if 0 in self.service.settings.expected_exits:
                log.warning("%s: %s%s", self.service.name, exit, _DAEMONIZED)
            return failure_from_exit(exit, hint=_DAEMONIZED)
        event = super()._describe_exit(pid, exit)
        if event.kind == "oom":
            self._bookmark_oom()
        return event

    def _report_missed_oom(self) -> None:
        """A host that runs out of memory may kill the daemon too. Other unseen exits leave no trace."""
        main, token = self._note.main, self._note.token
        if main is None or self.service.saved.bookmarks.get(_OOM_BOOKMARK) == token:
            return
        if kill := self.host.oom.past_kill(main):
            event = failure_from_exit(Exit(signal="SIGKILL"), kill.evidence)
            self.service.report(replace(event, time=kill.time), observed=False)
            self._bookmark_oom()

    def _bookmark_oom(self) -> None:
        """The bookmark commits with the failure, so that the next daemon does not count that kill again."""
        self.host.record(Bookmarked(self.service.name, _OOM_BOOKMARK, self._note.token))

    def _save(self, **changes: object) -> None:
        self._note = msgspec.structs.replace(self._note, **changes)
        self._file.write(self._note)

    def _launch_digest(self) -> str:
        """Returns two digests of the settings that need a restart to change. A match of either is enough."""
        settings = self.service.settings
        beats = bool(settings.probe and settings.probe.heartbeat)
        parts = settings.command, sorted(settings.env.items()), settings.user, beats, settings.report_socket
        # Added only when set, so that a process started by release 0.1 keeps its digest.
        if settings.umask is not None:
            parts = (*parts, settings.umask)
        paths = [str(path) for path in (settings.directory, settings.output, settings.env_file) if path]
        # Repointing a link changes no setting, and neither does another path to the same place.
        spellings = paths, list(map(os.path.realpath, paths))
        return " ".join(hashlib.sha256(repr((parts, each)).encode()).hexdigest()[:32] for each in spellings)
