import io
import zipfile
from datetime import datetime

import pytest

openpyxl = pytest.importorskip("openpyxl")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


GAPS = [["System test"], [], ["Extra", "IF", "FN"], ["x", 1.234, 1], [None, 4, 2]]
TICKETS = [["Opened"], [datetime(2026, 1, 5, 10)], [datetime(2026, 1, 5, 12)]]


def test_the_only_sheet_with_data_is_read(read):
    found = read(workbook(About=[["Read me"]], Data=GAPS))
    assert found.history.times.tolist() == [1.234, 5.234]
    assert "'Data'" in found.format


def test_several_sheets_need_a_choice(read, refusal):
    book = workbook(Gaps=GAPS, Tickets=TICKETS)
    assert "--sheet Tickets" in refusal(book)
    assert read(book, sheet="tickets").history.end == read(book, sheet="2").history.end == 7200
    assert "no sheet 'Other'" in refusal(book, sheet="Other")


def test_text_with_three_decimals_among_whole_numbers_is_questioned(refusal):
    assert "--decimal" in refusal(workbook(Data=[["IF"], [30], [113], ["1.146"]]))


def test_a_damaged_workbook_is_refused(refusal):
    assert "not a readable .xlsx" in refusal(workbook(Data=GAPS)[:-40])


def test_an_oversized_workbook_is_refused_before_it_is_parsed(refusal):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * (33 * 2**20))
    assert "the limit for an unpacked workbook is 32 MiB" in refusal(packed.getvalue())


def test_the_missing_extra_is_named(refusal, monkeypatch):
    monkeypatch.setattr("fieldwatch.readers.formats.workbook.find_spec", lambda name: None)
    assert "fieldwatch[xlsx]" in refusal(workbook(Data=GAPS))
