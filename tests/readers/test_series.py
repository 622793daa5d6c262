"""Columns of numbers: gaps, times and counts."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

GAPS = [12.5, 3, 0, 1410.25, 77]
TIMES = np.cumsum(GAPS).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "12.5\n3\n0\n1410.25\n77\n",
        "12,5\r\n3\r\n0\r\n1.410,25\r\n77\r\n",
        "# from the test log\n\n12.5\n3\n0\n1,410.25\n7.7e1",
        "FN,IF,FT\n1,12.5,12.5\n2,3,15.5\n3,0,15.5\n4,1410.25,1425.75\n5,77,1502.75\n",
        "Test log;;\n\nNote;if;FN\n;77;5\nx;1410,25;4\n;0;3\n;3;2\n;12,5;1\nTotal;1502,75;\n",
        "FT\n12.5\n15.5\n15.5\n1425.75\n1502.75\n",
        "FT\n1502.75\n1425.75\n15.5\n15.5\n12.5\n",
        "sep=|\nFN|IF\n1|12.5\n2|3\n3|0\n4|1410.25\n5|77\n",
        "1 12.5 1\n2 3 1\n3 0 2\n4 1410.25 1\n5 77 1\n\x1a",
        json.dumps(GAPS),
        json.dumps({"times": TIMES}),
        json.dumps({"data": [{"IF": gap} for gap in GAPS]}),
        "\n".join(json.dumps({"gap": gap, "note": "x"}) for gap in GAPS),
    ],
)
def test_every_spelling_gives_the_same_times(read, text):
    assert read(text).history.times.tolist() == TIMES


@pytest.mark.parametrize(
    ("text", "counts", "ends"),
    [
        ("T,FC,CFC\n10,3,3\n25,0,3\n30,2,5\n", [3, 0, 2], [10, 25, 30]),
        ("CFC,T\n3,10\n3,25\n5,30\n", [3, 0, 2], [10, 25, 30]),
        ("T,FC\n30,2\n25,0\n10,3\n", [3, 0, 2], [10, 25, 30]),
        ("Hours\n1 3 10 0 0 0 1\n2 0 15 0 0 0 1\n3 2 5 0 0 0 1\n", [3, 0, 2], [10, 25, 30]),
        ("week,bugs\n1,3\n2,0\n3,2\n", [3, 0, 2], [1, 2, 3]),
        ('{"counts": [3, 0, 2], "lengths": [10, 15, 5]}', [3, 0, 2], [10, 25, 30]),
    ],
)
def test_counts_keep_their_periods(read, text, counts, ends):
    history = read(text).history
    assert (history.counts.tolist(), history.times.tolist()) == (counts, ends)


@pytest.mark.parametrize(
    ("text", "options", "failures"),
    [("3\n4\n-93\n", {}, 2), ("3\n4\n", {"end": "100"}, 2), ('{"gaps": [3, 4], "quiet": 93}', {}, 2),
     ('{"times": [3, 7], "end": 100}', {}, 2), ("-100\n", {}, 0), ('{"gaps": [], "quiet": 100}', {}, 0)],
)  # fmt: skip
def test_the_quiet_tail_counts_as_exposure(read, text, options, failures):
    found = read(text, **options)
    assert (found.failures, found.history.end) == (failures, 100)


@pytest.mark.parametrize(
    "text",
    ["Hours\n1 3 1\n2 4 1\n", "gap (h)\n3\n4\n", "FN,IF\n-,[hours]\n1,3\n2,4\n", '{"unit":"h","gaps":[3]}'],
)
def test_a_unit_is_found_where_the_file_names_it(read, refusal, text):
    assert read(text).unit == "hours"
    assert "Drop --unit" in refusal(text, unit="days")


def test_rows_left_out_still_take_their_time(read):
    found = read("FN,IF,Level\n1,3,high\n2,4,low\n3,5,high\n4,1,low\n", where=["Level=high"])
    assert (found.history.times.tolist(), found.history.end) == ([3, 12], 13)


@pytest.mark.parametrize(("separator", "mark"), [("\t", ","), (";", ".")])
def test_a_running_total_settles_a_thousands_mark(read, separator, mark):
    rows = [f"{end:,}{separator}1".replace(",", mark) for end in range(300, 3900, 300)]
    assert read("\n".join([f"T{separator}FC", *rows])).history.end == 3600


@pytest.mark.parametrize(
    ("text", "flag", "answer", "end"),
    [
        ("17\n1,234\n", "--decimal", {"decimal": "point"}, 1251),
        ("17\n1.234\n", "--decimal", {"decimal": "comma"}, 1251),
        ("\n".join(str(n * n) for n in range(1, 13)), "--layout", {"layout": "times"}, 144),
        ("\n".join("201003100021"), "--layout", {"layout": "counts"}, 12),
        ("a,b\n5,7\n3,2\n", "--column", {"column": "b"}, 9),
        ("IF,FT\n3,3\n4,70\n", "--column", {"column": "FT"}, 70),
        ('{"a": [{"gap": 1}], "b": [{"gap": 2}]}', "--sheet", {"sheet": "b"}, 2),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, refusal, text, flag, answer, end):
    assert flag in refusal(text)
    assert read(text, **answer).history.end == end


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("n/a\n3\n4\n", "line 1", "not a number"),
        ("3\nNaN\n4\n", "line 2", "not a number"),
        ("3\n1e999\n", "line 2", "out of range"),
        ("3\n-4\n5\n", "line 2", "negative"),
        ("FN,IF\n1,3\n2,\n", "line 3, column 'IF'", "missing"),
        ("FN,IF\n1,3\n3,4\n", "line 3, column 'FN'", "missing or repeated"),
        ("FN,IF\n1,3\n2,4\n3,4,5\n", "line 4", "3 fields"),
        ('FN,IF\n1,3\n2,"4\n', "line 3", "not closed"),
        ("FT\n3\n9\n7\n12\n", "line 4", "less than"),
        ("T,FC\n1,2.5\n2,1\n", "line 2, column 'FC'", "whole number"),
        ("T,CFC\n1,5\n2,4\n", "line 3, column 'CFC'", "cannot fall"),
        ("[3, 4,]", "line 1", "not valid JSON"),
        ("[3, null]", "record 2", "missing"),
    ],
)
def test_damage_is_reported_with_its_place(refusal, text, place, cause):
    message = refusal(text)
    assert f": {place}" in message and cause in message


@given(
    hundredths=st.lists(st.integers(0, 10**9), min_size=2, max_size=30),
    style=st.sampled_from(
        [(",", ".", ""), (";", ",", ""), (";", ",", "."), ("\t", ".", ","), ("|", ",", " ")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from([[], ["Défauts du système"], ["Exported 2026-01-05", ""]]),
    newest_first=st.booleans(),
)
def test_any_locale_gives_the_clean_result(read, hundredths, style, encoding, newline, title, newest_first):
    separator, decimal, grouping = style
    gaps = [value / 100 for value in hundredths]
    marks = str.maketrans({".": decimal, ",": grouping})
    rows = [f"{number}{separator}{f'{gap:,.2f}'.translate(marks)}" for number, gap in enumerate(gaps, 1)]
    lines = [*title, f"FN{separator}IF", *(rows[::-1] if newest_first else rows)]
    assert read(newline.join(lines).encode(encoding)).history.times.tolist() == np.cumsum(gaps).tolist()


def test_a_few_rising_numbers_are_gaps_with_a_note(read):
    found = read("40\n95\n310\n322\n")
    assert found.history.end == 767
    assert any("--layout times" in note for note in found.notes)
