"""Reads the five ways in which a plan's file can give a failure rate."""

import math
from dataclasses import dataclass, field

from ...config.errors import Keys
from ...config.settings import TimeBase
from ...domain.amounts import Amount, Unit
from ..uncertainty import Rate
from .files import PlanError
from .records import ServiceRecords
from .toml_file import NotNegative, Share, TomlFile, TomlTable, Whole

RATE_KEYS = ("mttf", "rate", "reliability", "failures", "service")


class RateTable(TomlTable, frozen=True):
    """The keys that give a failure rate. The file's unit applies to all of them."""

    mttf: Amount | None = None
    rate: NotNegative | None = None
    reliability: Share | None = None
    failures: Whole | None = None
    exposure: Amount | None = None
    service: str | None = None


@dataclass
class RateReader:
    """Turns a RateTable into a Rate, and collects notes for the result."""

    file: TomlFile
    records: ServiceRecords
    notes: list[str] = field(default_factory=list[str])
    clock: TimeBase = "uptime"
    """The clock on which services are measured, if the unit is one of time."""

    def clock_for(self, unit: Unit) -> TimeBase:
        return self.clock if unit.seconds else "uses"

    def read(self, table: RateTable, keys: Keys, unit: Unit, mission: float | None = None) -> Rate:
        """Read a rate per `unit`. A reliability is taken to hold over `mission`."""
        if len(table.given(*RATE_KEYS)) != 1 or len(table.given("failures", "exposure")) == 1:
            raise self.file.error(
                keys, "set exactly one of mttf, rate, reliability, service, or failures with exposure"
            )
        if table.mttf is not None:
            with self.file.at(*keys, "mttf"):
                return Rate(1 / unit.read(table.mttf))
        if table.reliability is not None:
            if mission is None:
                raise self.file.error(
                    (*keys, "reliability"), "needs a mission to refer to; give mttf instead"
                )
            return Rate(abs(math.log(table.reliability)) / mission)
        if table.failures is not None and table.exposure is not None:
            with self.file.at(*keys, "exposure"):
                rate = Rate.counted(table.failures, unit.read(table.exposure))
        elif table.service is not None:
            rate = self._measured(table.service, keys, unit)
        else:
            return Rate(table.rate or 0.0)
        if rate.unseen:
            self.notes.append(f"{keys[-1]} has not failed yet, so only a bound on its rate is known.")
        return rate

    def _measured(self, service: str, keys: Keys, unit: Unit) -> Rate:
        try:
            history = self.records.history(service, self.clock_for(unit))
        except PlanError as error:
            raise self.file.error((*keys, "service"), str(error)) from None
        return Rate.measured(history).mapped(lambda rate: rate * (unit.seconds or 1.0))
