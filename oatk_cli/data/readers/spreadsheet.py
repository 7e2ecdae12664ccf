"""Workbooks: xlsx, and also xls, xlsb and ods."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import pyarrow as pa
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import batch_of_rows
from oatk_cli.data.readers.cells import looks_numeric
from oatk_cli.data.readers.dialect import find_number_style
from oatk_cli.data.readers.far_cells import refuse_far_cell
from oatk_cli.data.readers.header import find_header
from oatk_cli.data.readers.names import shown
from oatk_cli.data.readers.parsed import ParsedTable
from oatk_cli.data.readers.records import Record
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions
from oatk_cli.phrases import some

_SAMPLE_ROWS = 100
_BATCH_CELLS = 1 << 19

Rows = list[list[Any]]


def read_spreadsheet(source: Source, options: ReadOptions) -> ParsedTable:
    """The sheet that `--sheet` names, or the workbook's only sheet with a table."""
    try:
        with source.open() as stream:
            workbook = CalamineWorkbook.from_filelike(stream)
        sheet = _choose_sheet(source, workbook, options.sheet)
        rows = _open_sheet(source, workbook, sheet).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise DataError(
            f"{source.label}: the workbook is damaged or has a password.\n"
            "Save it again as xlsx or CSV."
        ) from error
    table = _to_table(source.label, rows, options)
    if len(workbook.sheet_names) > 1:
        table.notes.append(f"{source.label}: read the sheet {shown(sheet)} (--sheet).")
    return table


def _open_sheet(source: Source, workbook: CalamineWorkbook, name: str) -> CalamineSheet:
    refuse_far_cell(source, name)
    return workbook.get_sheet_by_name(name)


def _choose_sheet(source: Source, workbook: CalamineWorkbook, wanted: str | None) -> str:
    label, names = source.label, workbook.sheet_names
    if wanted is not None:
        by_name = {str(place): name for place, name in enumerate(names, start=1)}
        by_name |= {name.casefold(): name for name in names}
        if wanted.casefold() not in by_name:
            raise DataError(f"{label}: has no sheet {shown(wanted)}. It has {_listed(names)}.")
        return by_name[wanted.casefold()]
    visible = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if len(visible) > 1:
        tops = {name: _open_sheet(source, workbook, name).to_python(nrows=30) for name in visible}
        filled = [name for name in visible if tops[name]]
        visible = [name for name in filled if _is_table(tops[name])] or filled or visible[:1]
    if len(visible) != 1:
        raise DataError(f"{label}: has the sheets {_listed(visible or names)}. Pick one: --sheet.")
    return visible[0]


def _is_table(rows: Rows) -> bool:
    """Whether several rows hold numbers, as those of notes and cover pages do not."""
    texts = ([_cell_text(cell) for cell in row] for row in rows)
    return sum(sum(map(bool, row)) > 1 and any(map(looks_numeric, row)) for row in texts) > 2


def _listed(names: list[str]) -> str:
    return some(list(map(shown, names)), 8)


def _to_table(label: str, rows: Rows, options: ReadOptions) -> ParsedTable:
    filled = [
        (line, row)
        for line, row in enumerate(rows, start=1)
        if line > (options.skip_lines or 0) and any(str(cell).strip() for cell in row)
    ]
    sample = [Record(line, list(map(_cell_text, row))) for line, row in filled[:_SAMPLE_ROWS]]
    header = find_header(label, sample, options, unit="row")
    body = [(line, row) for line, row in filled if line >= header.body_line]
    if header.last_line and body[-1][1][0] == header.last_line:
        del body[-1]
    # Only numbers that were typed as text have a style.
    typed = (
        Record(line, [cell.strip() if isinstance(cell, str) else "" for cell in row])
        for line, row in body
    )
    style = find_number_style(label, header.without_labels(typed), "", options, unit="row")

    def batches() -> Iterator[pa.Table]:
        texts = ([_cell_text(cell, style.decimal) for cell in row] for _, row in body)
        while batch := list(islice(texts, _BATCH_CELLS // len(header.names) + 1)):
            yield batch_of_rows(batch, len(header.names))

    table = ParsedTable(label, header, style, options, batches, lambda row: f"row {body[row][0]}")
    for batch in batches():
        table.add(batch, *table.to_numbers(batch))
    table.finish()
    return table


def _cell_text(cell: object, decimal: str = ".") -> str:
    """A cell as text, with every digit of a number. The ID 7, stored as 7.0, is '7'."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell).replace(".", decimal)
    return str(cell).upper() if isinstance(cell, bool) else str(cell).strip()
