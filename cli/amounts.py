"""Reads flags that take a duration or a number in the record's unit."""

from ..domain.amounts import Unit
from .common import BadInput


def read_amount(unit: Unit, flag: str, text: str | None) -> float | None:
    try:
        return None if text is None else unit.read(text)
    except ValueError as error:
        raise BadInput(f"{flag}: {error}") from None
