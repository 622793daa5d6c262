"""`plan profile`: the probability of each operation, and tests drawn to match."""

from collections import Counter
from dataclasses import dataclass, field

from ...domain.amounts import LARGEST
from ...readers.named_rows import NamedRow
from ...readers.options import ReadOptions
from ..inputs.files import InputFile, PlanError, as_plan_error, read_count
from ..inputs.records import ServiceRecords
from ..uncertainty import Quantity


@dataclass(frozen=True)
class Usage:
    """How often each operation occurs."""

    by_operation: dict[str, float]
    counted: bool
    """Whether the usage are counts, which have sampling error, rather than rates."""
    hours: float | None = None
    """The uptime over which a service's uses were counted."""
    notes: list[str] = field(default_factory=list[str])


@dataclass(frozen=True)
class Operation:
    name: str
    rate: float | None
    count: int | None
    probability: Quantity
    tests: int | None
    chance_untested: float | None


def read_usage(file: InputFile | None, options: ReadOptions, rates: tuple[str, ...]) -> Usage:
    """Read a CSV file or, without one, typed NAME=RATE pairs."""
    if file is not None:
        (column,), rows = file.rows(options, ("count",), ("rate",))
    else:
        parted = [text.rpartition("=") for text in rates]
        column, rows = "rate", [NamedRow("--rate", name.strip(), {"rate": rate}) for name, _, rate in parted]
    usage: dict[str, float] = {}
    for row in rows:
        if not row.name:
            raise PlanError(f"{row.place}: an operation has no name; give each a name and a {column}")
        if row.name in usage:
            raise PlanError(f"{row.place}: {row.name} is there twice; add the two together")
        with as_plan_error(row.place):
            usage[row.name] = (read_count if column == "count" else _rate)(row.cells[column])
    return Usage(usage, column == "count")


def _rate(text: str) -> float:
    try:
        if 0 <= (rate := float(text)) <= LARGEST:
            return rate
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a rate; write a number, 0 or more, such as 1200 or 0.5")


def recorded_usage(records: ServiceRecords, service: str) -> Usage:
    totals = records.totals(service)
    named = {name: count for name, count in totals.counters.get("uses", {}).items() if name} if totals else {}
    if not totals or not any(named.values()):
        raise PlanError(
            f"{service} has reported no named uses; name them in the client, or give a FILE of rates"
        )
    unnamed = totals.clocks.uses - sum(named.values())
    notes = [f"{unnamed:,.0f} uses had no name, and are left out."] if unnamed > 0 else []
    return Usage(named, True, totals.clocks.uptime / 3600, notes)


def describe_operations(
    usage: Usage, profile: dict[str, Quantity], selection: list[str] | None
) -> list[Operation]:
    drawn, operations = Counter[str](selection or ()), list[Operation]()
    for name, probability in profile.items():
        amount = usage.by_operation[name]
        per_hour = amount / usage.hours if usage.hours else None
        rate, count = (per_hour, int(amount)) if usage.counted else (amount, None)
        untested = (1 - (probability.value or 0.0)) ** len(selection) if selection else None
        operations.append(
            Operation(name, rate, count, probability, drawn[name] if selection else None, untested)
        )
    return operations
