"""`fieldwatch backup`."""

from pathlib import Path

import click

from ..store.backup import write_backup
from ..store.files import StateFiles
from .common import BadInput, printable, read_settings, reading, settings_option


@click.command("backup")
@click.argument("file", type=click.Path(path_type=Path, dir_okay=False, readable=False))
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
@settings_option
def command(file: Path, force: bool, settings_path: Path) -> None:
    """Write a consistent copy of the database, even while the daemon runs.

    To restore it, stop the daemon, remove the database with its -wal and -shm files, and copy FILE there.
    """
    settings = read_settings(settings_path)
    database = settings.database.resolve()
    if not database.exists():
        raise BadInput(f"{database}: there is no database yet; `fieldwatch run` creates it")
    if str(file.resolve()) in [f"{database}{part}" for part in ("", "-wal", "-shm", ".lock", ".sock")]:
        raise BadInput(f"{file}: is part of the live database; name another file")
    if file.exists() and not force:
        raise BadInput(f"{file}: exists already; name another file, or pass --force")
    with reading(settings) as db:
        problem = write_backup(db, file)
    if problem:
        raise BadInput(f"{file}: no backup was written: {problem}")
    click.echo(printable(f"wrote {file} ({file.stat().st_size:,} bytes)"))
    if StateFiles(database).count_damaged():
        warning = f"{database}.damaged-* holds an earlier record, which this backup does not include"
        click.echo(printable(f"Warning: {warning}"), err=True)
