"""Tables that commands print, with columns lined up by spaces under a header."""

from __future__ import annotations

import re
from itertools import pairwise

from ..table import Row
from .header import is_value

_MAX_WIDTH = 1000  # characters searched for columns; the last column takes the rest of a line


def split_aligned(lines: list[str]) -> list[Row] | None:
    """Cut the lines where all of them have a space. Return None if they are not such a table."""
    numbered = [(number, line) for number, line in enumerate(lines, 1) if re.search(r"\w", line)]
    if len(numbered) < 2:
        return None
    header = numbered[0][1].rstrip()
    if "  " not in header.strip() or "\t" in header or any(map(is_value, header.split())):
        return None
    body = [line for _, line in numbered[1:]]
    starts = [0]
    for word in list(re.finditer(r"\S+", header[:_MAX_WIDTH]))[1:]:
        gap = range(word.start() - 1, len(header[: word.start()].rstrip()) - 1, -1)
        # A value that is aligned to the right begins before its name does.
        cut = next((at for at in gap if all(line[at : at + 1] in ("", " ") for line in body)), None)
        within_name = len(gap) == 1 and not any(line[word.start() : word.end()].strip() for line in body)
        if cut is not None and not within_name:
            starts.append(cut)
    if len(starts) < 2:
        return None
    edges = list(pairwise([*starts, None]))
    return [Row(number, [line[start:end].strip() for start, end in edges]) for number, line in numbered]
