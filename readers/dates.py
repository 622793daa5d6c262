"""Reads dates, as different countries and programs write them, as POSIX seconds."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from dateutil import parser

from ..tracker.history import Floats
from .errors import Answer, FileError, Question, quoted
from .numbers import holds_numbers, read_numbers
from .options import DateOrder, ReadOptions
from .table import Row, Table

DAY = 86400.0

_NUMERIC = re.compile(r"(\d{4}|\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?!\d)\.?[,T ]*(.*)", re.ASCII)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_SPELLED = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:(?:\d{{4}}|\d\d?)(?:st|nd|rd|th)?[ ./-]*{_MONTH}[ .,/-]*\d|{_MONTH}[ ./-]+\d)",
    re.I,
)
_SHORT_SPELLED = re.compile(rf"^(\d\d?)[ ./-]({_MONTH})[ ./-](\d\d)(?![\d:])", re.I)
_WEEKDAY_BEFORE_ISO = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? (?=\d{4}-\d\d-)", re.I)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)?", re.I)
_ORDER_NAMES: dict[DateOrder, str] = {
    "dmy": "day/month/year",
    "mdy": "month/day/year",
    "ymd": "year/month/day",
}
# Only abbreviations with one meaning: CST, IST and BST each name several zones.
_ZONE_HOURS = {
    "UTC": 0, "GMT": 0, "Z": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9,
    "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11,
}  # fmt: skip
_AMBIGUOUS_ZONES = {
    "CST": ("America/Chicago", "Asia/Shanghai"),
    "CDT": ("America/Chicago",),
    "IST": ("Asia/Kolkata", "Europe/Dublin", "Asia/Jerusalem"),
    "BST": ("Europe/London", "Asia/Dhaka"),
}
_SPREADSHEET_DAYS_TO_1970 = 25569
_UNIX_SCALES = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}


def is_date(cell: str) -> bool:
    """Whether a cell has the shape of a date; it may still be an impossible one."""
    text = _plain(cell)
    if numeric := _NUMERIC.fullmatch(text):
        first, mark, _, last, _ = numeric.groups()
        # 1.4.12 is a release.
        return len(first) == 4 or len(last) == 4 or (len(last) == 2 and (mark != "." or len(text) >= 8))
    return bool(_SPELLED.match(text) or re.match(r"\d{8}T\d{4}", text)) and len(text) < 64


def holds_dates(table: Table, column: int) -> bool:
    sample = table.sample(column)
    return bool(sample) and 2 * sum(map(is_date, sample)) >= len(sample)


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(_plain(cell)))


def holds_times_of_day(table: Table, column: int) -> bool:
    sample = table.sample(column)
    return bool(sample) and all(map(is_time_of_day, sample))


def read_dates(table: Table, column: int, options: ReadOptions, notes: list[str]) -> Floats:
    """Read a column as POSIX seconds.

    With `skip_bad_dates`, an unreadable date is NaN instead of an error.
    """
    zone = zone_of(options)
    if holds_numbers(table, column):
        return _read_numeric_dates(table, column, options, notes)
    cells = _with_full_years([_plain(cell) for cell in table.cells(column)], options, notes)
    order = options.date_order or _date_order(table, column, cells, notes)
    timestamps = np.full(len(cells), np.nan)
    first_zoned = first_local = None
    for position, cell in enumerate(cells):
        try:
            timestamp = _parse(cell, order, zone if options.timezone else None)
        except _UnknownZone as error:
            problem = f"{table.place(position, column)}: the zone {error} is unknown or has several meanings"
            if zones := _AMBIGUOUS_ZONES.get(str(error)):
                raise Question(problem, *map(_in_zone, zones)) from None
            raise FileError(f"{problem}. Name it with --timezone, such as --timezone Europe/Paris.") from None
        except ValueError as error:
            if options.skip_bad_dates:
                continue
            raise Question(
                f"{table.place(position, column)}: {error}. Correct it if you can",
                Answer("rows without a readable date are to be left out", {"skip_bad_dates": True}),
            ) from None
        if timestamp.tzinfo is None:
            first_local = position if first_local is None else first_local
            timestamp = timestamp.replace(tzinfo=zone)
        elif first_zoned is None:
            first_zoned = position
        timestamps[position] = timestamp.timestamp()
    if first_local is not None:
        if first_zoned is not None and not options.timezone:
            raise Question(
                f"{table.place(first_local, column)}: {quoted(cells[first_local])} has no time zone, though "
                f"{quoted(cells[first_zoned])} has one. --timezone names the missing one",
                _in_zone("UTC"),
            )
        notes.append(_zone_note(options))
    return timestamps


def read_timestamp(text: str, flag: str, options: ReadOptions) -> float:
    """Read a date given on the command line, or "now"."""
    if text == "now":
        return datetime.now(UTC).timestamp()
    if is_date(text):
        try:
            single = Table([""], [Row(1, [text])], "")
            return float(read_dates(single, 0, replace(options, skip_bad_dates=False), [])[0])
        except FileError:
            zone_of(options)  # a bad --timezone has its own message
    raise FileError(
        f"{flag} {quoted(text)} is not a clear date. Write it like 2026-01-31 or 2026-01-31T14:00."
    )


def zone_of(options: ReadOptions) -> tzinfo:
    if options.timezone is None or options.timezone.upper() == "UTC":
        return UTC
    try:
        return ZoneInfo(options.timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise FileError(
            f"--timezone {quoted(options.timezone)} is not a known zone. Use a name such as Europe/Paris."
        ) from None


def numeric_date_kind(values: Floats) -> str | None:
    """Name the kind of date that these numbers would be in recent decades, or return None."""
    low, high = float(values.min()), float(values.max())
    if low >= 29221 and high < 73051:
        return "spreadsheet day numbers"
    if low >= 19710101 and high < 21000101:
        return "dates like 20260131"
    for unit, scale in _UNIX_SCALES.items():
        if low >= 6e8 * scale and high < 4.1e9 * scale:
            return f"Unix {unit}"
    return None


def _read_numeric_dates(table: Table, column: int, options: ReadOptions, notes: list[str]) -> Floats:
    present = [at for at, cell in enumerate(table.cells(column)) if cell or not options.skip_bad_dates]
    filled = table.take(present)
    [values] = read_numbers(filled, [column], options.decimal, notes)
    kind = numeric_date_kind(values)
    if kind is None:
        odd = int(np.argmax(np.abs(values - np.median(values))))
        raise FileError(
            f"{filled.place(odd, column)}: {quoted(filled.rows[odd].cells[column])} is not a Unix time "
            "or a spreadsheet date. Correct it, or choose another --column or --layout."
        )
    notes.append(f"The dates are {kind}.")
    timestamps = np.full(len(table.rows), np.nan)
    if kind.startswith("Unix"):
        timestamps[present] = values / _UNIX_SCALES[kind.removeprefix("Unix ")]
        return timestamps
    if kind.startswith("spreadsheet"):
        seconds = np.round((values - _SPREADSHEET_DAYS_TO_1970) * DAY)
        texts = [str(timestamp) for timestamp in seconds.astype("datetime64[s]")]
    else:
        texts = [f"{day // 10000}-{day // 100 % 100:02}-{day % 100:02}" for day in map(int, values)]
    rows = [Row(row.number, [text]) for row, text in zip(filled.rows, texts, strict=True)]
    timestamps[present] = read_dates(Table([""], rows, table.row_word), 0, options, notes)
    return timestamps


def _in_zone(zone: str) -> Answer:
    return Answer(f"the zone is {zone}", {"timezone": zone})


def _zone_note(options: ReadOptions) -> str:
    if options.timezone:
        return f"Times without a zone are in {options.timezone}."
    return "Times without a zone are taken as UTC; --timezone changes that."


def _plain(cell: str) -> str:
    if cell.isascii():
        return _WEEKDAY_BEFORE_ISO.sub("", cell) if cell[:1].isalpha() else cell
    text = unicodedata.normalize("NFKC", cell)
    return re.sub(r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]", r"\1-\2-\3", text)


def _with_full_years(cells: list[str], options: ReadOptions, notes: list[str]) -> list[str]:
    """Expand two-digit years beside month names. Excel, Jira and Oracle put the day first in 05-Jan-26."""
    example = next(filter(None, map(_SHORT_SPELLED.match, cells)), None)
    if example is None:
        return cells
    if options.date_order is None:
        notes.append(f"Dates such as {quoted(example[0])} are day-month-year; --date-order ymd changes that.")
    day, year = (3, 1) if options.date_order == "ymd" else (1, 3)
    return [_SHORT_SPELLED.sub(lambda m: f"{m[day]} {m[2]} {_full_year(m[year])}", cell) for cell in cells]


def _full_year(year: str) -> int:
    return int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000)


def _day(parts: tuple[str, str, str], order: DateOrder) -> date | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        return None
    try:
        return date(_full_year(year), int(month), int(day))
    except ValueError:
        return None


def _date_order(table: Table, column: int, cells: list[str], notes: list[str]) -> DateOrder:
    """Find the only order of day, month and year that fits the whole column."""
    days: dict[tuple[str, str, str], int] = {}
    dotted = True
    for position, cell in enumerate(cells):
        if not cell[:4].isdigit() and (match := _NUMERIC.fullmatch(cell)):
            days.setdefault((match[1], match[3], match[4]), position)
            dotted = dotted and match[2] == "."
    if not days:
        return "ymd"
    possible: list[DateOrder] = list(_ORDER_NAMES)
    for parts, position in days.items():
        allowed: list[DateOrder] = [order for order in _ORDER_NAMES if _day(parts, order)]
        if allowed and not set(allowed) & set(possible):
            raise FileError(
                f"{table.place(position, column)}: {quoted(cells[position])} is {_ORDER_NAMES[allowed[0]]}, "
                f"but earlier dates are {_ORDER_NAMES[possible[0]]}. Write them all the same way."
            )
        possible = [order for order in possible if order in allowed or not allowed]
    if dotted and "dmy" in possible:  # no country writes month.day.year
        possible = [order for order in possible if order != "mdy"]
    for parts, position in days.items():
        readings = {order: _day(parts, order) for order in possible}
        if len(set(readings.values())) > 1:
            raise Question(
                f"{table.place(position, column)}: {quoted(cells[position])} can be read in more than one "
                "way, and no other date settles it",
                *(Answer(f"it is {day}", {"date_order": order}) for order, day in readings.items()),
            )
    notes.append(f"Dates are {_ORDER_NAMES[possible[0]]}.")
    return possible[0]


def _parse(cell: str, order: DateOrder, zone: tzinfo | None) -> datetime:
    if not cell:
        raise ValueError("the date is missing")
    try:
        timestamp = _parse_text(cell, order, zone)
    except (ValueError, OverflowError):
        raise ValueError(f"{quoted(cell)} is not a full date, such as 2026-01-31 14:00") from None
    if not 1904 < timestamp.year < 2200 or timestamp.date() == date(1970, 1, 1):
        raise ValueError(f"{quoted(cell)} looks like a placeholder for a missing date")
    return timestamp


class _UnknownZone(Exception):
    pass


def _parse_text(text: str, order: DateOrder, zone: tzinfo | None) -> datetime:
    if numeric := _NUMERIC.fullmatch(text):
        day = _day((numeric[1], numeric[3], numeric[4]), "ymd" if len(numeric[1]) == 4 else order)
        # Finnish and Danish write 14.30, which ISO 8601 would take for a fraction of an hour.
        clock = re.sub(
            r"^(\d\d?)\.(\d\d)(?:\.(\d\d))?$", lambda m: f"{m[1]}:{m[2]}:{m[3] or '00'}", numeric[5]
        )
        if day is None or (clock and not re.match(r"\d\d?(:\d\d| ?[aApP])|\d{4}", clock)):
            raise ValueError(text)
        text = f"{day} {clock}".rstrip()
    elif not is_date(text):
        raise ValueError(text)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass

    def resolve(name: str | None, offset: int | None) -> tzinfo | None:
        if offset is not None:
            return timezone(timedelta(seconds=offset))
        if name in _ZONE_HOURS:
            return timezone(timedelta(hours=_ZONE_HOURS[name]))
        if name and zone is None:
            raise _UnknownZone(name)
        return zone

    # dateutil reads GMT+2 as POSIX does, two hours west; exports mean east.
    text = re.sub(r"(?:GMT|UTC) ?(?=[+-]\d)", "", text)
    text = re.sub(r"(?<=[+-]\d{4}) (\(.*\)|[A-Z]{3,4})$", "", text)
    # dateutil fills whatever is missing from a default, so two defaults expose an incomplete date.
    first, second = (
        parser.parse(text, default=default, tzinfos=resolve)
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
    )
    if first != second:
        raise ValueError(text)
    return first
