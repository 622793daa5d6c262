import re
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldwatch.agent.errors.entries import MAX_LINE_CHARS, EntryAssembler
from fieldwatch.agent.logs.literals import required_words
from fieldwatch.agent.logs.scanner import LogRules, Scanner
from fieldwatch.agent.logs.timestamps import entry_time
from fieldwatch.config.settings import LogSettings
from support import traces

NOISE = "2031-05-06 07:08:09 INFO all is well é"
ERRORS = [*traces.ALL, "2031-05-06 07:08:09 ERROR disk full é"]


def scanner(offset=0, **options):
    return Scanner(LogRules(LogSettings(Path("log"), **options)), offset)


def scan(data, cuts=(), **options):
    reader = scanner(**options)
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    found = [entry for start, end in pairwise(edges) for entry in reader.feed(data[start:end])]
    return [entry.text for entry in found + reader.finish()]


def log_of(entries, newline="\n"):
    return "".join(f"{entry}\n{NOISE}\n" for entry in entries).replace("\n", newline).encode()


@given(st.lists(st.sampled_from(ERRORS)), st.lists(st.integers(0)), st.sampled_from(["\n", "\r\n"]))
def test_each_error_is_one_entry_wherever_reads_split_it(entries, cuts, newline):
    assert scan(log_of(entries, newline), cuts) == entries


PIECES = st.sampled_from([b"\n", b"\0", b"ERR", b"OR", b"\x1b[31m", b" ", *(e.encode() for e in ERRORS)])


@settings(max_examples=200)
@given(st.lists(PIECES | st.binary(max_size=9)).map(b"".join), st.lists(st.integers(0)))
def test_any_bytes_give_the_same_errors_in_pieces_as_whole(data, cuts):
    assert scan(data, cuts) == scan(data)


@settings(max_examples=200)
@given(st.lists(PIECES).map(b"".join), st.integers(0))
def test_a_new_scanner_at_the_resume_offset_finds_exactly_the_rest(data, cut):
    first = scanner()
    early = [entry.text for entry in first.feed(data[: cut % (len(data) + 1)])]

    assert early + scan(data[first.resume_offset :]) == scan(data)


def test_traces_that_follow_each_other_are_separate_entries():
    assert scan("\n".join([traces.PYTHON, traces.PYTHON, traces.GO, ""]).encode()) == [
        traces.PYTHON,
        traces.PYTHON,
        traces.GO,
    ]


def test_a_pattern_may_match_any_line_of_a_trace_and_so_may_ignore():
    data = log_of(ERRORS)

    found = scan(data, range(0, len(data), 50), pattern="^ValueError")
    assert found == [traces.PYTHON, traces.PYTHON_CHAIN.partition("\n")[2]]
    assert scan(data, ignore="ValueError|SIGSEGV|disk") == [traces.JAVA]


def test_the_next_entry_neither_joins_nor_silences_an_error():
    data = f"ERROR one\n INFO harmless\nERROR two\nharmless\n{NOISE}\n  more\n".encode()

    assert scan(data, ignore="harmless") == ["ERROR one", "ERROR two"]


def test_colours_and_nuls_hide_nothing():
    assert scan(b"\0\0\0\x1b[1;31mERROR\x1b[0m \xff\n") == ["ERROR \ufffd"]


def test_half_a_line_waits_unless_it_is_already_an_error():
    reader = scanner()

    assert reader.feed(b"ERR") + reader.finish() + reader.feed(b"OR late") == []
    assert [entry.text for entry in reader.finish()] == ["ERROR late"]
    assert reader.feed(b"\n") + reader.finish() == []


def test_an_endless_line_is_parsed_once_however_often_it_is_finished(monkeypatch):
    parsed = []
    monkeypatch.setattr(EntryAssembler, "add", lambda _, position, line: parsed.append(position))
    reader = scanner()

    for _ in range(3):
        reader.feed(b"x" * MAX_LINE_CHARS)
        reader.finish()

    assert parsed == [0]


def test_an_endless_trace_keeps_its_ends():
    [text] = scan(traces.PYTHON.replace("    reply", "    deeper\n" * 3000 + "    reply").encode())

    assert text.count("\n") <= 200 and text.startswith("Traceback") and text.endswith("has no card")


PATTERNS = st.recursive(
    st.sampled_from(["a", "b", "ab", "A", ".", "[ab]", r"\b", "^", "é"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(["{}{}", "{}|{}", "({})?{}", "({})+{}", "(?!{}){}", "(?i:{}){}", "({}){{0}}{}"]),
        inner,
        inner,
    ),
    max_leaves=6,
)


@settings(max_examples=300)
@given(PATTERNS, st.text("abAB é", max_size=8))
def test_whatever_matches_holds_a_required_word(pattern, line):
    if (required := required_words(pattern)) and re.search(pattern, line):
        words, ignore_case = required
        assert any(word in (line.lower() if ignore_case else line).encode() for word in words)


def test_usual_patterns_have_required_words():
    assert required_words(r".*\b(ERROR|Traceback)\b") == ({b"ERROR", b"Traceback"}, False)
    assert required_words(r"(?i)Failed \d+") == ({b"failed "}, True)
    assert required_words(r"ERROR|\d{3}") is None


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2031-05-06 07:08:09,250 ERROR", datetime(2031, 5, 6, 7, 8, 9, 250000)),
        ("2031/05/06 07:08:09 [crit]", datetime(2031, 5, 6, 7, 8, 9)),
        ("12:M 06 May 2031 07:08:09.5 #", datetime(2031, 5, 6, 7, 8, 9, 500000)),
        ('{"ts":"2031-05-06T07:08:09.000000001Z"', datetime(2031, 5, 6, 7, 8, 9, tzinfo=UTC)),
        ("[06/May/2031:09:08:09 +0200]", datetime(2031, 5, 6, 7, 8, 9, tzinfo=UTC)),
        ("2031-13-06 07:08:09", None),
        ("0000-01-01 00:00:00", None),
        ("ERROR", None),
    ],
)
def test_timestamps_are_parsed(text, expected):
    assert entry_time(text) == (expected and expected.timestamp())
