"""Parses text with one row a line: CSV and its relatives, CASRE's .dat, and one number a line."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from ..dates import is_date
from ..errors import Answer, FileError, Question, quoted, too_many
from ..names import is_known
from ..numbers import is_number
from ..options import MAX_CELLS, MAX_FAILURES, ReadOptions
from ..table import Row, Table
from .aligned import split_aligned
from .header import find_table, is_value

_SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " ", "none": ""}
_MAX_LINES = MAX_FAILURES + 100  # room for titles and a header
_MAX_FIELD_LENGTH = 2**24  # characters; tickets hold whole stack traces


def read_delimited(
    text: str, options: ReadOptions, notes: list[str], max_rows: int | None
) -> tuple[Table, str]:
    """Return the table, cut short after `max_rows` rows, and the name of the format."""
    if text.count("\n") > _MAX_LINES and '"' not in text and "\n\n" not in text:
        raise too_many("rows")
    if re.search(r"^[wb]tmp\S* begins ", text[-200:], re.MULTILINE):
        raise FileError(
            "it is the output of `last`, which dates each boot and not each crash. "
            "Write the time of each crash on a line of its own."
        )
    if text.lstrip()[:1] == "<" and re.match(r"\s*<[?!a-zA-Z]", text):
        raise FileError("it is HTML or XML. Export the table as CSV, JSON or .xlsx.")
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"? *', lines[0], re.I)
    if declared:
        lines[0] = ""
    separator = _named_separator(options.separator) if options.separator else declared and declared[1]
    if separator is None:
        separator = _detect_separator(lines)
        # A line of an aligned table can hold a comma, but its header does not.
        header = next(filter(str.strip, lines), "")
        aligned = None if separator and separator in header else split_aligned(lines)
        if aligned and (not separator or sum(any(map(is_date, row.cells)) for row in aligned[:20]) > 1):
            return find_table(aligned, "line", options.column, notes), "text in aligned columns"
    rows: list[Row] = []
    cells = 0
    for row in islice(_split(lines, separator, strict=True), max_rows):
        rows.append(row)
        cells += len(row.cells)
        if len(rows) > _MAX_LINES:
            raise too_many("rows")
        if cells > MAX_CELLS:
            raise FileError(
                f"it has more than {MAX_CELLS:,} cells, which is the limit. Export fewer columns."
            )
    table = replace(find_table(rows, "line", options.column, notes), comma_likely=separator == ";")
    name = next((name for name, mark in _SEPARATORS.items() if mark == separator), quoted(separator))
    return table, f"{name}-separated text" if separator else "text, one value a line"


def _named_separator(name: str) -> str:
    separator = _SEPARATORS.get(name, "\t" if name == r"\t" else name)
    if len(separator) > 1 or separator in ('"', "\n", "\r"):
        raise FileError(f"--separator takes one character, or one of {', '.join(_SEPARATORS)}.")
    return separator


def _split(lines: list[str], separator: str, *, strict: bool) -> Iterator[Row]:
    """Yield the rows that are not blank, each with the number of its first line."""
    if separator in ("", " "):
        for number, line in enumerate(lines, 1):
            cells = [cell.strip('"') for cell in (line.split() if separator else [line.strip()])]
            if any(cells):
                yield Row(number, cells)
        return
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_FIELD_LENGTH))
    trimmed = (line.rstrip(" ") + "\n" for line in lines)
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=strict)
    number = 1
    while True:
        try:
            fields = next(reader)
        except StopIteration:
            return
        except csv.Error:
            line = lines[number - 1]
            if reader.line_num > number or line.count('"') % 2:
                raise FileError(
                    f"line {number}: a quoted value is not closed where its field ends. "
                    'Close it, and write any quote inside it twice ("").'
                ) from None
            # A cell only begins with a quoted word, as in: "Save" button hangs.
            [fields] = csv.reader([line], delimiter=separator, skipinitialspace=True)
        cells = [field.strip() for field in fields]
        if any(cells):
            yield Row(number, cells)
        number = reader.line_num + 1


def _detect_separator(lines: list[str]) -> str:
    """Find the separator that gives most lines the same number of fields.

    csv.Sniffer is misled by titles and decimal commas.
    """
    sample = [line for line in lines[:1000] if line.strip() and not line.startswith("# ")][:300]
    if not sample or _is_one_number_a_line(sample) or all(map(_is_date_with_comma, sample[1:] or sample)):
        return ""
    best, best_score = "", (False, 0.0, False)
    for separator in "\t;,| ":
        rows = list(_split(sample, separator, strict=False))
        valued = [row.cells for row in rows if any(map(is_value, row.cells))] or [row.cells for row in rows]
        if not valued or (separator == " " and (best or not _mostly_numbers(valued))):
            continue
        width, agreeing = Counter(map(len, valued)).most_common(1)[0]
        if width == 1:
            continue
        # Decimal commas split the data evenly too, but not the header.
        headers = [row.cells for row in rows if len(row.cells) == width and not any(map(is_value, row.cells))]
        # Names that we know outweigh the rest: free text can hold another separator on every line.
        named = any(is_known(name) for names in headers[:5] for name in names)
        share = round(agreeing / len(rows), 1)
        score = named, share, bool(headers)
        if share >= 0.1 and score > best_score:
            best, best_score = separator, score
    return best


def _is_date_with_comma(line: str) -> bool:
    """Whether a line is one date with a comma in it, such as "Jan 5, 2026"."""
    before, comma, after = line.partition(", ")
    return (
        bool(comma)
        and is_date(line)
        and len(before) < 13
        and not re.search(r"\d{4}|\d[./-]\d", before)
        and not re.search(r"[\t;|]|,\S", after)
    )


def _mostly_numbers(rows: list[list[str]]) -> bool:
    return 2 * sum(all(map(is_number, cells)) for cells in rows) > len(rows)


def _is_one_number_a_line(sample: list[str]) -> bool:
    """Whether lines such as "12,5" and "1 234" are single numbers.

    A header or a column of row numbers shows that they are not.
    """
    lines = [line.strip().strip('"') for line in sample]
    numbers = [line for line in lines if is_number(line)]
    if 10 * len(numbers) < 9 * sum(line[:1].isdigit() for line in lines) or not numbers:
        return False
    above = lines[: lines.index(numbers[0])]
    if above and "," in above[-1] and all("," in number for number in numbers):
        return False
    leading = [re.split("[, ]", number)[0] for number in numbers if re.search("[, ]", number)]
    if len(numbers) < 3 or len(leading) < len(numbers) or not all(map(str.isdecimal, leading)):
        return True
    firsts = [int(first) for first in leading]
    if firsts == list(range(1, len(firsts) + 1)):
        return False
    if not above and firsts == sorted(set(firsts)):
        raise Question(
            f"{quoted(numbers[0])} could be one number or two columns, which need a header such as T,FC",
            Answer("each line is one number", {"separator": "none"}),
        )
    return True
