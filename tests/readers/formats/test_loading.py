"""Compressed files, aligned columns and the limits on size."""

import bz2
import gzip
import lzma

import pytest

from fieldwatch.readers import FileError, ReadOptions, read_failures


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_compressed_file_is_read_within_the_limit(read, refusal, monkeypatch, module):
    assert read(module.compress(b"3\n4\n")).history.end == 7
    assert "damaged or cut short" in refusal(module.compress(b"3\n4\n")[:-6])
    monkeypatch.setattr("fieldwatch.readers.formats.loading.MAX_TEXT_BYTES", 1000)
    assert "unpacked, it is over the limit" in refusal(module.compress(b"3\n" * 501))


def test_aligned_columns_may_hold_spaces_and_commas(read):
    found = read(
        "FIRST SEEN             PID MESSAGE\n"
        "2026-01-05 10:00:00      7 disk full, again\n"
        "2026-01-05 11:00:00  31337 hung, restarted\n"
    )
    assert [detail.message for detail in found.details()] == ["disk full, again", "hung, restarted"]


def test_too_many_failures_are_refused_before_the_rest_is_parsed(tmp_path):
    path = tmp_path / "long.csv"
    rows = "".join(f"{1_700_000_000 + n * n},{'ab'[n < 3]}\n" for n in range(500))
    path.write_text(f'timestamp,team\n{rows}"never closed\n')
    with pytest.raises(FileError, match="at most 10"):
        read_failures(path, max_failures=10)
    path.write_text(f"timestamp,team\n{rows}")
    assert read_failures(path, ReadOptions(end="2023-11-14T22:13:25"), max_failures=10).failures == 3
