"""Whatever the bytes, the reader gives a sound history or a message."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldwatch.readers import FileError, Question, read_failures
from support.shared_data import shared_path

NAMES = ["FN", "IF", "FT", "T", "FC", "CFC", "Opened", "time", "count", "week", "length", "service", "kind",
         "fingerprint", "uptime", "gaps", "quiet", "end", "unit", ""]  # fmt: skip
CELLS = ["0", "1", "2", "3", "-1", "2.5", "1,234", "1e99", "", "x", "Total", "Hours", '"', "²", "٣", "10:00",
         "2026-01-05", "2026-01-06 10:00", "01/02/26", "2026-03", "1700000000", "45000",
         "5 Jan 26"]  # fmt: skip
TABLES = st.integers(1, 5).flatmap(
    lambda width: st.tuples(
        st.lists(st.lists(st.sampled_from(NAMES), min_size=width, max_size=width), max_size=1),
        st.lists(st.lists(st.sampled_from(CELLS), min_size=width, max_size=width), max_size=5),
        st.sampled_from(",;\t "),
    ).map(lambda parts: "\n".join(parts[2].join(row) for row in parts[0] + parts[1]))
)
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 9) | st.floats() | st.sampled_from(CELLS),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(NAMES), inner, max_size=4),
    max_leaves=12,
).map(json.dumps)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "layout": st.sampled_from([None, "gaps", "times", "counts", "cumulative-counts", "dates"]),
        "column": st.sampled_from([None, "1", "2"]),
        "start": st.sampled_from([None, None, "1", "2026-01-01"]),
        "end": st.sampled_from([None, None, "5", "2026-02-01"]),
        "skip_bad_dates": st.booleans(),
    },
)


@settings(max_examples=200)
@given(TABLES | DOCUMENTS | st.binary(max_size=40), OPTIONS)
def test_any_file_gives_a_history_or_a_message(read, content, options):
    # Generating a file costs far more than reading it, so each is read three ways.
    for each in ({}, options, options | {"every_row": True}):
        assert_history_or_message(read, content, each)


def assert_history_or_message(read, content, options):
    try:
        found = read(content, **options)
    except FileError as error:
        assert isinstance(error, Question) or (str(error).endswith(".") and "\n" not in str(error))
    else:
        edges = np.array([0, *found.history.times, found.history.end])
        assert np.isfinite(edges).all() and (np.diff(edges) >= 0).all()
        assert len(found.details()) in (0, found.failures)
        assert isinstance(found.starts_at_failure, bool)


def test_times_that_are_not_years_leave_no_failure_out(read):
    assert read("time\n5\n9\n20\n31\n").starts_at_failure is False


def test_a_long_json_array_is_refused_before_its_end_is_parsed(tmp_path):
    records = ",".join(json.dumps({"timestamp": 1_700_000_000 + at**2}) for at in range(300))
    (path := tmp_path / "long.json").write_text(f"[{records}, damaged")
    with pytest.raises(FileError, match="more than 10 failures"):
        read_failures(path, max_failures=10)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"FN,IF\n", "no rows"),
        (b"%PDF-1.7", "PDF"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"<html><table>", "HTML"),
        (bytes(500), "not text"),
        (b"[" * 100_000, "nested too deeply"),
        (b"7\n" * 1_000_200, "more than 1,000,000"),
        (b"T,FC\n1,1000001\n", "more than 1,000,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(refusal, content, cause):
    assert cause in refusal(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileError, match=r"absent\.csv: cannot be read"):
        read_failures(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("sample", "source"),
    [("sfrat-times.csv", "sys1"), ("casre-times.dat", "sys3"), ("incidents-newest-first.csv", "sys14c")],
)
def test_public_samples_match_the_data_they_were_made_from(sample, source):
    found = read_failures(shared_path(f"formats/{sample}"))
    gaps = np.loadtxt(shared_path(f"musa/{source}.txt"))[:-1]
    assert found.failures == len(gaps)
    assert found.history.gaps.tolist() == gaps[found.starts_at_failure :].tolist()


def test_public_counts_match_the_data_they_were_made_from():
    found = read_failures(shared_path("formats/casre-counts.dat"))
    assert found.history.counts.tolist() == np.loadtxt(shared_path("musa/sys3g.txt")).tolist()
    assert found.unit == "days"
