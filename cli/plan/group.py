"""The `plan` group of commands."""

import click

from . import allocate, certify, demonstrate, growth, profile, sampling, sources, system


@click.group(
    "plan",
    commands=[
        module.command
        for module in (sampling, demonstrate, certify, system, allocate, growth, profile, sources)
    ],
)
def command() -> None:
    """Set a reliability objective, split it, and show that it is met.

    Each command takes typed figures, a small file, or what the daemon has recorded. Wherever a file is
    wanted, example:NAME stands for one that ships with fieldwatch.

    \b
      fieldwatch plan tests --reliability 0.99 --confidence 0.9
      fieldwatch plan system example:network
      fieldwatch plan example
    """
