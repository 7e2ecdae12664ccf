"""Workbooks."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from tests.data.readers.helpers import matrix, read, read_content, refusal

ROWS = [
    ["id", "y", 2020, "flag"],
    [7, 0.25, 1.234, True],
    ["007", -1.5, None, False],
    ["S3", 1e-20, 4000, True],
]
VALUES = [[0.25, 1.234, 1], [-1.5, np.nan, 0], [1e-20, 4000, 1]]
NOTES = [["Read me"], ["Version", 2]]


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book")
    return tmp_path / "book"


def replaced(changes):
    return [[changes.get(cell, cell) for cell in row] for row in ROWS]


@pytest.mark.parametrize(
    "sheets",
    [
        {"data": ROWS},
        {"data": [["Plate 4"], [], *ROWS[:2], [], *ROWS[2:]]},
        {"data": [[], [], *([None, None, *row] for row in ROWS)]},
        {"data": replaced({0.25: " 0.25", 4000: "4,000", None: "#N/A"})},
        {"data": replaced({0.25: "0,25", None: "n/a"})},
        {"notes": NOTES, "empty": [], "data": ROWS, "hidden": ROWS},
    ],
    ids=["plain", "title", "offset", "typed as text", "decimal comma", "other sheets"],
)
def test_layouts(tmp_path, sheets):
    table = read(workbook(tmp_path, **sheets))
    assert table.names == ["id", "y", "2020", "flag"]
    assert table.text(0) == ["7", "007", "S3"]
    assert_array_equal(matrix(table, 1), VALUES)


def test_two_tables_need_a_sheet(tmp_path):
    path = workbook(tmp_path, first=ROWS, second=replaced({0.25: 8}))
    assert "'first', 'second'. Pick one: --sheet" in refusal(read, path)
    assert "no sheet 'third'" in refusal(read, path, sheet="third")
    for sheet in ("Second", "2"):
        assert matrix(read(path, sheet=sheet))[0, 1] == 8


def test_a_date_among_numbers_is_text_at_its_row(tmp_path):
    table = read(workbook(tmp_path, data=[[], *replaced({-1.5: datetime.date(2024, 5, 1)})]))
    cell = table.first_text(1)
    assert (cell.value, table.locate(cell.row)) == ("2024-05-01", "row 4")


def test_open_document(tmp_path):
    word = '<table:table-cell office:value-type="string"><text:p>y</text:p></table:table-cell>'
    number = '<table:table-cell office:value-type="float" office:value="0.25"></table:table-cell>'
    rows = "".join(f"<table:table-row>{cell}</table:table-row>" for cell in (word, number))
    with zipfile.ZipFile(tmp_path / "book", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="data">{rows}</table:table>')
    assert_array_equal(matrix(read(tmp_path / "book")), [[0.25]])


def test_empty_and_truncated(tmp_path):
    assert "is empty" in refusal(read, workbook(tmp_path, data=[]))
    content = workbook(tmp_path, data=ROWS).read_bytes()
    assert "truncated" in refusal(read_content, tmp_path, content[:-50])


@pytest.mark.parametrize("cell", ["XFD1048576", "XFD900", "AZ1048576"])
def test_a_far_cell_is_named_before_the_sheet_is_loaded(tmp_path, cell):
    path = workbook(tmp_path, data=ROWS, other=ROWS)
    book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()))
    book["other"][cell] = " "
    book["data"][cell].number_format = "0.0"
    book.save(path)
    assert cell in refusal(read, path, sheet="other")
    assert_array_equal(matrix(read(path, sheet="data"), 1), VALUES)
