"""The `plan` group of commands."""

import click

from ...planning.inputs.files import EXAMPLE_PREFIX, PlanError, list_examples, locate
from ..common import BadInput
from ..tables import print_table
from . import allocate, certify, demonstrate, growth, profile, sampling, system


class _PlanGroup(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except PlanError as error:
            raise BadInput(str(error)) from None


@click.group(
    "plan",
    cls=_PlanGroup,
    commands=[
        module.command for module in (sampling, demonstrate, certify, system, allocate, growth, profile)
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


@command.command("example")
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the example files, or print one to start from.

    \b
      fieldwatch plan example
      fieldwatch plan example network > shop.toml
    """
    if name is not None:
        click.echo(locate(EXAMPLE_PREFIX + name.removeprefix(EXAMPLE_PREFIX)).text(), nl=False)
        return
    print_table(["Example", "For", "Holds"], list_examples())
