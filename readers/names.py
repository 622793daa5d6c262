"""What column names and unit names mean."""

from __future__ import annotations

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache

from ..domain.units import UNIT_SPELLINGS
from .translations import ENGLISH


class Role(Enum):
    """What a column of numbers holds, judging by its name."""

    NUMBER = auto()
    GAP = auto()
    TIME = auto()
    COUNT = auto()
    CUMULATIVE_COUNT = auto()
    PERIOD = auto()
    LENGTH = auto()
    SOME_TIME = auto()
    """A name such as "time", which leaves open whether it is a gap, a running total or a date."""
    SOME_COUNT = auto()
    """A name such as "failures", which leaves open whether it is per period or a running total."""


_SPELLINGS = {
    Role.NUMBER: "fn, failure number, failure no, error number, error no",
    Role.GAP: "if, tbf, gap, gaps, time between failures, times between failures, time between failure, "
    "interfailure, interfailure time, interfailure times, inter failure time, inter failure times, "
    "time since last failure, interarrival, interarrival time",
    Role.TIME: "ft, cumulative time, cumulative times, cumulative failure time",
    Role.COUNT: "fc, failure count, failure counts, counts",
    Role.CUMULATIVE_COUNT: "cfc, cumulative failures, cumulative count, cumulative failure count",
    Role.PERIOD: "period, interval, test interval, day, week, month, year",
    Role.LENGTH: "length, lengths, period length, interval length, exposure",
    Role.SOME_TIME: "t, time, times, failure time, failure times, event time, elapsed, elapsed time, "
    "execution time, test time",
    Role.SOME_COUNT: "count, failures, faults, defects, errors, bugs, incidents, outages, crashes, "
    "number of failures",
}
_ROLES = {name: role for role, names in _SPELLINGS.items() for name in names.split(", ")}

_ONSET = re.compile(r"\b(open(ed)?|creat(ed|ion)|start(ed|s)?|began|begin|occurr?ed|detected|reported|"
                    r"triggered|raised|submitted|failed|failure|onset)\b")  # fmt: skip
_AFTERMATH = re.compile(r"\b(closed?|resolved|resolution|updated?|modified|end(ed|s)?|due|fixed|finished|"
                        r"acknowledged|restored|recovered|mitigated|completed|exported|last)\b")  # fmt: skip
_DATE_WORD = re.compile(r"\b(date|datetime|timestamp|ts|when|epoch)\b")


def words(name: str) -> str:
    """Normalise a name to lower-case words, so that "createdAt" and "Created_at" are the same."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


@lru_cache(maxsize=1024)
def in_english(name: str) -> str:
    """Like `words`, with the German, French and Spanish words that the reader knows put into English."""
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", words(name)))
    return " ".join(ENGLISH.get(word, word) for word in unaccented.split())


def role_of(name: str) -> Role | None:
    plain = in_english(name)
    if plain not in _ROLES and unit_in(name):
        plain = plain.rpartition(" ")[0].removesuffix(" in").removesuffix(" per")
    return _ROLES.get(plain)


def unit_named(text: str) -> str | None:
    return UNIT_SPELLINGS.get(words(text))


def unit_in(name: str) -> str | None:
    """The unit that ends a name such as "gap (hours)"."""
    return UNIT_SPELLINGS.get(words(name).rpartition(" ")[2])


def marks_aftermath(name: str) -> bool:
    """Whether a date column tells when an incident was dealt with, rather than when it began."""
    return bool(_AFTERMATH.search(in_english(name)))


def suggests_date(name: str) -> bool:
    plain = in_english(name)
    return bool(_DATE_WORD.search(plain) or _ONSET.fullmatch(re.sub(r" (at|on|time|utc)$", "", plain)))


def marks_onset(name: str) -> bool:
    return bool(_ONSET.search(in_english(name))) and not marks_aftermath(name)


def is_known(name: str) -> bool:
    return role_of(name) is not None or suggests_date(name)
