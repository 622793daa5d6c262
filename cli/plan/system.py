"""`fieldwatch plan system`: a system's reliability from that of its parts, and which to fix first."""

from pathlib import Path

import click

from ..common import json_option, print_json, settings_option
from . import system_blocks, system_network
from .live import Live
from .rates import RateReader
from .sources import InputFile, file_argument
from .system_result import Asked
from .toml_file import TomlFile


def _pairs(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = [text.rpartition("=") for text in texts]
    if not all(name and value for name, _, value in pairs):
        raise click.BadParameter("write it as NAME=VALUE")
    return {name: value for name, _, value in pairs}


@click.command("system")
@file_argument
@click.option("--service", "services", metavar="NAME", multiple=True, help="A service, in series. Repeat it.")
@click.option("--part", "parts", metavar="NAME=MTTF", multiple=True, callback=_pairs, help="Likewise, typed.")
@click.option("--mission", metavar="DURATION", help="For blocks: how long they must work. Default: 1d.")
@click.option("--target", type=float, metavar="R", help="For a network: allocate this reliability.")
@click.option(
    "--what-if",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_pairs,
    help="Try another reliability for a component, or MTTF for a part. May be repeated.",
)
@settings_option
@json_option
def command(
    *,
    file: InputFile | None,
    services: tuple[str, ...],
    parts: dict[str, str],
    mission: str | None,
    target: float | None,
    what_if: dict[str, str],
    settings_path: Path,
    as_json: bool,
) -> None:
    """Work out a system's reliability, and which part to fix first.

    FILE is TOML. It holds either a network of [components] that pass control to each other, or [parts]
    in series, parallel, standby and k-of-n [blocks]. Any of them may be a watched service.

    \b
      fieldwatch plan system example:network --what-if payment=0.9999
      fieldwatch plan system example:blocks --mission 7d
      fieldwatch plan system --part api=20d --part db=200d
    """
    if (file is None) == (not services and not parts):
        raise click.UsageError("give either a FILE, or the parts with --service and --part")
    source = TomlFile(file)
    if file is None:
        listed = {name: {"service": name} for name in services} | {n: {"mttf": v} for n, v in parts.items()}
        if len(listed) < len(services) + len(parts):
            raise click.UsageError("a part is named twice; give each its own name")
        source.document = {"parts": listed}
    model = system_network if "components" in source.document else system_blocks
    result = model.solve(source, RateReader(source, Live(settings_path)), Asked(mission, target, what_if))
    if as_json:
        print_json(result)
    else:
        result.print()
