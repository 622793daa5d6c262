"""Progress for long commands: on standard error, and only where that is a terminal."""

import sys
from collections.abc import Callable, Generator
from contextlib import contextmanager


@contextmanager
def show_progress(stage: str) -> Generator[Callable[[str, int, int], None]]:
    """Gives a function to call with the present stage, its steps done and its steps in all."""
    if not sys.stderr.isatty():
        yield lambda _stage, _done, _total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        task = display.add_task(stage, total=None)
        # One step is held back: rich stops its clock when a task is complete, and more stages may follow.
        yield lambda stage, done, total: display.update(
            task, description=stage, completed=done, total=total + 1
        )
