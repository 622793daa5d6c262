"""`fieldwatch run`: connects the daemon, the store and the exporters."""

import asyncio
import errno
import gc
import os
import signal
from contextlib import ExitStack
from pathlib import Path

import click

from ..agent.daemon import Daemon
from ..agent.system.heap import share_one_heap
from ..agent.system.limits import require_descriptors
from ..config.errors import SettingsError
from ..config.loading import load_settings
from ..config.settings import Settings
from ..exporters.publishing import Publisher
from ..store.files import StateFiles, StoreError
from ..store.writer import Writer
from .common import BadInput, settings_option
from .logs import logging_to_stderr

# A command that writes, or a child of a daemon that was just killed, may hold the lock briefly.
_LOCK_TIMEOUT = 2.0


@click.command("run")
@settings_option
def command(settings_path: Path) -> None:
    """Run the daemon in the foreground.

    SIGHUP rereads the settings. SIGTERM stops the daemon and, unless on_shutdown = "leave", its services.
    """
    # Until the daemon can reload, a SIGHUP must not end it. Unlike SIG_IGN, children do not inherit this.
    signal.signal(signal.SIGHUP, lambda _number, _frame: None)
    share_one_heap()
    # Frees the garbage from imports, and spares later collections from scanning the modules.
    gc.collect()
    gc.freeze()
    try:
        settings = load_settings(settings_path, to_run=True)
        require_descriptors(settings)
        with logging_to_stderr():
            asyncio.run(_run(settings_path.absolute(), settings))
    except (SettingsError, StoreError) as error:
        raise BadInput(str(error)) from None
    except OSError as error:
        if error.errno not in (errno.EMFILE, errno.ENFILE):
            raise
        remedy = "raise the limit with LimitNOFILE in the unit or with ulimit -n"
        raise click.ClickException(f"the daemon ran out of open files; {remedy}") from None


async def _run(path: Path, settings: Settings) -> None:
    with ExitStack() as undo:
        files = StateFiles(settings.database, settings.control_group)
        undo.callback(os.close, files.lock(_LOCK_TIMEOUT))
        publisher = Publisher(lambda: daemon.snapshot())
        publisher.configure(settings)
        undo.callback(publisher.close)
        writer = Writer(files)
        writer.start()
        undo.callback(writer.close)
        daemon = Daemon(path, settings, files, writer, publisher)
        undo.callback(daemon.close)
        await daemon.run()
    if writer.waiting:
        raise click.ClickException(f"some changes were lost: {writer.problem}")
