"""The result of `fieldwatch scan`, and its wording for the terminal and the page. `--json` prints it."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from msgspec import Struct

from ..config.durations import format_duration
from .formatting import counted, with_interval
from .results import Trend

CAUSE_HEADER = "Commonest cause"
# A cause can be a whole line of a log. JSON has all of it.
_MAX_CAUSE_LENGTH = 100


class ScannedUnit(Struct, frozen=True, kw_only=True):
    """One unit's past. Durations are in seconds, and a value that is unknown is None."""

    name: str
    """Without ".service". It also names the user, and the host if the journal has several."""
    unit: str
    user: int | None
    """The user ID, for a unit of `systemctl --user`."""
    host: str | None
    job: bool
    """It has Type=oneshot. Its uptime is the time that it worked."""
    runs: int
    failures: int
    episodes: int
    """The failures, with those of one crash loop counted once. The estimates rest on these."""
    in_crash_loop: bool
    exposure: float
    """Its uptime."""
    mttf: float | None
    mttf_lower: float | None
    mttf_upper: float | None
    """The ends of the 90% confidence interval."""
    trend: Trend
    cause: str | None
    """The commonest cause of its failures."""
    last_failure: datetime | None


class ScanResult(Struct, frozen=True, kw_only=True):
    source: str
    start: datetime
    end: datetime
    """The period that the journal covers."""
    boots: int
    services: list[ScannedUnit]
    """Worst first."""
    notes: list[str]

    @property
    def period(self) -> str:
        length = format_duration((self.end - self.start).total_seconds())
        return f"{_date(self.start)} to {_date(self.end)} UTC ({length}, {counted(self.boots, 'boot')})"

    @property
    def summary(self) -> str:
        failed = [each for each in self.services if each.failures]
        units = counted(len(self.services), "unit")
        return (
            f"{len(failed)} of {units} failed. The worst is {failed[0].name}."
            if failed
            else f"No failures in {units}."
        )


class ScanTable(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    right: Sequence[str]
    """The headers of the columns of numbers."""


def scan_tables(result: ScanResult) -> list[ScanTable]:
    """The tables that have rows. Units that have neither failures nor uptime as a service are left out."""
    services = [each for each in result.services if not each.job]
    numbers = ("Failures", "Episodes", "Uptime", "Runs", "MTTF at least")
    tables = [
        ScanTable(
            "Services that failed",
            ("Service", "Failures", "Episodes", "Uptime", "MTTF (90% interval)", "Trend", CAUSE_HEADER),
            [
                (
                    *(each.name, f"{each.failures:,}", f"{each.episodes:,}", format_duration(each.exposure)),
                    with_interval(each.mttf, (each.mttf_lower, each.mttf_upper), format_duration),
                    "crash loop" if each.in_crash_loop else "-" if each.trend == "unknown" else each.trend,
                    _cause(each),
                )
                for each in services
                if each.failures
            ],
            numbers,
        ),
        ScanTable(
            "Jobs that failed",
            ("Job", "Failures", "Runs", "Last failure (UTC)", CAUSE_HEADER),
            [
                (each.name, f"{each.failures:,}", f"{each.runs:,}", _date(each.last_failure), _cause(each))
                for each in result.services
                if each.job and each.last_failure
            ],
            numbers,
        ),
        ScanTable(
            "Services without a failure",
            ("Service", "Uptime", "MTTF at least"),
            [
                (each.name, format_duration(each.exposure), format_duration(each.mttf_lower))
                for each in services
                if not each.failures and each.mttf_lower
            ],
            numbers,
        ),
    ]
    return [table for table in tables if table.rows]


def _cause(unit: ScannedUnit) -> str:
    cause = " ".join((unit.cause or "").split())
    return cause if len(cause) <= _MAX_CAUSE_LENGTH else f"{cause[: _MAX_CAUSE_LENGTH - 3]}..."


def _date(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}"
