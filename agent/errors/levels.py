"""Log levels: their many names, and how to find one in the prefix of a line of text."""

import re
from enum import IntEnum
from typing import NamedTuple


class Level(IntEnum):
    INFO = 1
    """Also every lower level."""
    WARNING = 2
    ERROR = 3
    """Also every higher level. These entries are failures."""


_NAMES = {
    Level.INFO: "trace trce trac trc verbose verb vrb finest finer fine debug debu dbug dbg info inf"
    " information informational notice note success",
    Level.WARNING: "warning warn wrn",
    Level.ERROR: "error erro eror err severe critical crit crt alert emergency emerg fatal fata ftl"
    " panic pani dpanic",
}
_LEVELS = {name: level for level, names in _NAMES.items() for name in names.split()}
_LETTERS = dict.fromkeys("tvdi", Level.INFO) | {"w": Level.WARNING} | dict.fromkeys("ecf", Level.ERROR)
_ANY_CASE = f"(?i:{'|'.join(_LEVELS)})"

_LEVEL = re.compile(
    rf"""
      (?: (?<![^\s\[\]<(|:*,]) | (?<=^<\d>) )
      (?P<upper>{"|".join(_LEVELS).upper()}) (?: [\s\[\]>)|:*,] | /(?=[A-Za-z]) )
    | (?<![^\s\]]) [\[<(]\ * (?P<bracketed>{_ANY_CASE}) \ *[\]>)]
    | (?<=[\t|]) \ * (?P<column>{_ANY_CASE}) \ *[\t|]
    | (?<!\S) (?P<labelled>{_ANY_CASE}) (?: :(?:\ |$) | \ \ | \t | (?=\ \[) | \ -\  )
    | (?<=\]\ ) [\w-]+\. (?P<monolog>{"|".join(_LEVELS).upper()}) :
    | ^(?P<klog>[IWEF]) \d{{4}}(?:\d{{4}})?\ [\d:.]+\ +\d+\ (?=\S+:\d+\])
    | ^\[(?P<tornado>[DIWEC]) \ [\d-]+\ [\d:.]+[ ]
    | (?<=Z\ ) (?P<telegraf>[DIWE]) ![ ]
    | (?<=\ \ ) (?P<nest>LOG) (?=\ \[)
    | ^(?P<dotnet>fail):[ ]
    """,
    re.VERBOSE,
)
# These words are levels only in one framework's layout.
_LEVEL_OF_GROUP = {"nest": Level.INFO, "dotnet": Level.ERROR}
# Time, host, thread and logger fit within this many characters.
_MAX_PREFIX_CHARS = 200
# What a prefix may hold in any amount: bracketed fields, and names of days and months.
_PREFIX_FIELDS = re.compile(
    r"\[[^\]]*\]|\([^)]*\)|\b(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)\b"
)
_PLAIN_WORD = re.compile(r"(?<!\S)[A-Za-z][a-z]*(?=:? (?![-|:] )|:?$)")
_ENDS_IN_PROSE = re.compile(
    r"(?i)\b(?:to|is|was|as|of|with|in|on|an?|the|no|not|last|level|state|status|priority|severity):? \W?$"
)
_REQUEST = re.compile(r"\"|\b(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) /")
# A host and a logger may be plain words. More than these are a sentence.
_MAX_PLAIN_WORDS = 2


class LevelMatch(NamedTuple):
    level: Level
    start: int
    """Where the level begins in the line."""
    end: int
    """Where the text after it begins."""


def level_named(name: str) -> Level | None:
    """Return the level that a structured entry's field names, in any case, or by its first letter."""
    name = name.strip().lower().rstrip("+-0123456789")
    return _LEVELS.get(name) or _LETTERS.get(name)


def find_level(line: str) -> LevelMatch | None:
    """Return the first level in the line, unless it is an error level that stands inside a message."""
    found = _LEVEL.search(line, 0, _MAX_PREFIX_CHARS)
    if not found or not found.lastgroup:
        return None
    level, start = _LEVEL_OF_GROUP.get(found.lastgroup) or level_named(found[found.lastgroup]), found.start()
    assert level
    if level is Level.ERROR and not _is_prefix(line[:start], strict=found.lastgroup == "labelled"):
        return None
    return LevelMatch(level, start - (line[start - 1 : start] == "["), found.end())


def _is_prefix(text: str, *, strict: bool) -> bool:
    """Return whether `text` is a line's prefix. `strict` is for a level that is also an ordinary word."""
    text = _PREFIX_FIELDS.sub("", text)
    if _REQUEST.search(text) or _ENDS_IN_PROSE.search(text) or "Warning: " in text:
        return False
    words = len(_PLAIN_WORD.findall(text))
    return words <= (text.endswith(": ") if strict else _MAX_PLAIN_WORDS)
