"""Failure records as the plans need them: from a watched service, a file or typed totals."""

from dataclasses import dataclass
from typing import Protocol

from ...config.settings import TimeBase
from ...domain.amounts import Unit, unit_of
from ...domain.records import Totals
from ...readers import ReadOptions, Source, read_failures
from ...tracker.history import History
from .files import InputFile, as_plan_error


class ServiceRecords(Protocol):
    """The daemon's record of the watched services. Every method may raise PlanError."""

    def time_base(self, service: str) -> TimeBase:
        """The clock that the service's estimates follow."""
        ...

    def objective(self, service: str) -> float | None:
        """The service's MTTF objective, in seconds or uses."""
        ...

    def history(self, service: str, time_base: TimeBase, first_only: bool = False) -> History:
        """The service's whole history. It is an error if that has no exposure."""
        ...

    def release(self, service: str, time_base: TimeBase, name: str | None) -> tuple[str | None, History]:
        """The name and history of a release, by default the present one."""
        ...

    def releases(self, service: str) -> list[tuple[str, int, float]]:
        """The name, failures and exposure of each named release, oldest first."""
        ...

    def totals(self, service: str) -> Totals | None:
        """The service's counters and clocks, or None if it has never been watched."""
        ...


@dataclass(frozen=True)
class FailureInput:
    """A failure history, with where it came from."""

    source: Source
    history: History
    unit: Unit
    objective: float | None = None
    """The service's MTTF objective, in `unit`."""
    pooled: bool = False
    """Whether the history pools the exposure of several units."""

    @classmethod
    def from_file(cls, file: InputFile, options: ReadOptions) -> "FailureInput":
        found = read_failures(file.path, options)
        return cls(found.source(file.name), found.history, Unit(found.unit), pooled=found.units is not None)

    @classmethod
    def from_totals(cls, failures: int, exposure: str, unit_name: str | None) -> "FailureInput":
        unit = Unit.of_typed(unit_name, [exposure])
        with as_plan_error("--exposure"):
            history = History.from_counts([failures], [unit.read(exposure)])
        return cls(Source("The typed record", "totals only", ()), history, unit)

    @classmethod
    def from_release(cls, records: ServiceRecords, service: str, release: str | None) -> "FailureInput":
        time_base = records.time_base(service)
        release, history = records.release(service, time_base, release)
        read_as = f"{f'release {release}' if release else 'the whole record'}, on the {time_base} clock"
        return cls(Source(service, read_as, ()), history, unit_of(time_base), records.objective(service))

    @classmethod
    def from_service(
        cls, records: ServiceRecords, service: str, time_base: TimeBase | None, first_only: bool
    ) -> "FailureInput":
        own = records.time_base(service)
        clock = time_base or own
        objective = records.objective(service) if clock == own and not first_only else None
        source = Source(f"{service}, on its {clock} clock", "the whole record", ())
        return cls(source, records.history(service, clock, first_only), unit_of(clock), objective)
