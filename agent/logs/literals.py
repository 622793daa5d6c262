"""Extract literal words from a regular expression, such that every match contains one of them.

Searching a block of bytes for these words is many times faster than matching each line. Python's regular
expression parser is not public. If it changes, no words are found, and only speed is lost.
"""

import re
from importlib import import_module
from typing import Any

# Each word costs one pass over the block. With more, matching line by line is as fast.
_MAX_WORDS = 16


def required_words(pattern: str) -> tuple[set[bytes], bool] | None:
    """Return the words and whether to search in lower case, or None if there are no such words."""
    try:
        words = _sequence_words(import_module("re._parser").parse(pattern))
    except Exception:
        return None
    ignore_case = bool(re.search(r"\(\?[a-zA-Z]*i", pattern))
    if not words or len(words) > _MAX_WORDS:
        return None
    return {word.lower().encode() if ignore_case else word.encode() for word in words}, ignore_case


def _sequence_words(items: Any) -> set[str] | None:
    choices: list[set[str] | None] = []
    word = ""
    for operation, argument in items:
        if str(operation) == "LITERAL" and argument < 128:
            word += chr(argument)
            choices.append({word})
        else:
            word = ""
            choices.append(_item_words(str(operation), argument))
    return max(filter(None, choices), key=lambda words: min(map(len, words)), default=None)


def _item_words(operation: str, argument: Any) -> set[str] | None:
    if operation == "SUBPATTERN" or (operation.endswith("_REPEAT") and argument[0] > 0):
        return _sequence_words(argument[-1])
    if operation == "BRANCH":
        branches = [_sequence_words(branch) for branch in argument[1]]
        return {word for words in branches for word in words or ()} if all(branches) else None
    return None
