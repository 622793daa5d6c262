"""Find words of which any match of a pattern holds one.

Looking for those in a block of bytes is many times quicker than matching each line. Python's parser of
patterns is not public, so if it changes we only lose the speed.
"""

import re
from importlib import import_module
from typing import Any

_MAX_WORDS = 16


def required_words(pattern: str) -> tuple[set[bytes], bool] | None:
    """The words, and whether to look for them in lower case. None if the pattern has none to offer."""
    try:
        words = _of_sequence(import_module("re._parser").parse(pattern))
    except Exception:
        return None
    folded = bool(re.search(r"\(\?[a-zA-Z]*i", pattern))
    if not words or len(words) > _MAX_WORDS:
        return None
    return {word.lower().encode() if folded else word.encode() for word in words}, folded


def _of_sequence(items: Any) -> set[str] | None:
    choices: list[set[str] | None] = []
    word = ""
    for operation, argument in items:
        if str(operation) == "LITERAL" and argument < 128:
            word += chr(argument)
            choices.append({word})
        else:
            word = ""
            choices.append(_of_item(str(operation), argument))
    return max(filter(None, choices), key=lambda words: min(map(len, words)), default=None)


def _of_item(operation: str, argument: Any) -> set[str] | None:
    if operation == "SUBPATTERN" or (operation.endswith("_REPEAT") and argument[0] > 0):
        return _of_sequence(argument[-1])
    if operation == "BRANCH":
        branches = [_of_sequence(branch) for branch in argument[1]]
        return {word for words in branches for word in words or ()} if all(branches) else None
    return None
