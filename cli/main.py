"""The `fieldwatch` command. Each subcommand is imported only when it runs, to keep the daemon small."""

import io
import os
import sys
from importlib import import_module

import click

_COMMANDS = {
    "scan": "scan.command:command",
    "run": "run:command",
    "demo": "demo.command:command",
    "init": "init:command",
    "check": "check:command",
    "status": "status:command",
    "failures": "failures:command",
    "start": "actions:start",
    "stop": "actions:stop",
    "restart": "actions:restart",
    "signal": "actions:signal",
    "maintenance": "actions:maintenance",
    "reload": "actions:reload",
    "record": "entries:record",
    "dismiss": "entries:dismiss",
    "classify": "entries:classify",
    "release": "entries:release",
    "analyze": "analyze:command",
    "import": "import_:command",
    "fleet": "fleet.command:command",
    "plan": "plan.group:command",
    "backup": "backup:command",
}


def _linux_only(name: str) -> click.Command:
    def refuse() -> None:
        raise click.UsageError(f"`{name}` works on Linux only")

    anything = {"ignore_unknown_options": True, "allow_extra_args": True}
    return click.Command(name, anything, refuse, help="Linux only.")


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, attribute = _COMMANDS[cmd_name].split(":")
        try:
            return getattr(import_module(f".{module}", __package__), attribute)
        except (ImportError, AttributeError):
            if sys.platform == "linux":
                raise
            return _linux_only(cmd_name)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in _COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            from ..config.loading import nearest

            ctx.fail(f"there is no command {args[0]!r}; {nearest(args[0], _COMMANDS)}")
        return super().resolve_command(ctx, args)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="fieldwatch", message="fieldwatch %(version)s")
def cli() -> None:
    """Watch services, restart them, and estimate their reliability from the failures seen."""


def main() -> None:
    # The fits are small, so more BLAS threads only contend. Services inherit the daemon's environment.
    if sys.argv[1:2] != ["run"]:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        # A terminal that is not UTF-8 shows a character that it lacks as an escape.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    cli(prog_name="fieldwatch")
