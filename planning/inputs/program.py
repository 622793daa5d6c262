"""Reads a program's size, and the industry averages that turn it into a predicted failure rate."""

from ...config.errors import Keys
from ...domain.amounts import Unit
from ..prediction import Program
from .toml_file import Positive, Share, TomlFile, TomlTable


class Averages(TomlTable, frozen=True):
    """The defaults are Musa's published averages. Program documents each quantity."""

    mips: Positive | None = None
    """Millions of instructions a second."""
    fault_density: Positive = 6.0
    expansion: Positive = 4.5
    fault_exposure: Share = 4.2e-7
    reduction: Positive = 0.955


def read_program(
    source: TomlFile, keys: Keys, unit: Unit, averages: Averages, lines: float | None, new_lines: float | None
) -> Program:
    if lines is None or averages.mips is None:
        raise source.error(keys, "a prediction needs lines, and mips (millions of instructions a second)")
    if unit.seconds is None:
        raise source.error(("unit",), "a prediction from size needs a unit of time")
    if new_lines is not None and new_lines > lines:
        raise source.error((*keys, "new_lines"), "must not be above lines, which counts new and reused alike")
    return Program(
        lines=lines,
        new_lines=new_lines or lines,
        instruction_rate=averages.mips * 1e6 * unit.seconds,
        fault_density=averages.fault_density,
        expansion=averages.expansion,
        fault_exposure=averages.fault_exposure,
        reduction=averages.reduction,
    )
