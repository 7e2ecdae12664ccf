"""Stata, SPSS and SAS files, through pyreadstat."""

import re
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import from_strings
from oatk_cli.data.readers.columnar import ColumnarTable, RowGroup
from oatk_cli.data.readers.names import shown
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions, Table
from oatk_cli.data.vocabulary import as_number
from oatk_cli.extras import require
from oatk_cli.phrases import some

_NO_ANSWER = re.compile(
    r"\b(missing|refus\w+|unknown|n/a|dk|(don.?t|do not) know|no (answer|response)"
    r"|not (applicable|asked|answered|known|stated)|prefer not)\b",
    re.IGNORECASE,
)


def _read(program: str, function: str, source: Source, options: ReadOptions) -> Table:
    """The file's table. Values that it declares missing are so, and labelled ones keep codes."""
    pyreadstat = require("pyreadstat", "readstat", f"{source.label}: reading a {program} file")
    try:
        with source.open() as stream:
            columns, about = getattr(pyreadstat, function)(stream, output_format="dict")
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as e:
        raise DataError(
            f"{source.label}: the {program} file cannot be read ({e}).\n"
            "Copy it again, or export it as CSV."
        ) from e
    whole = pa.table({name: _as_arrow(columns.pop(name)) for name in list(columns)})
    table = ColumnarTable(source.label, whole.schema, [RowGroup(len(whole), whole.select)], options)
    _apply_value_labels(table, about.variable_value_labels, options)
    return table


read_stata = partial(_read, "Stata", "read_dta")
read_spss = partial(_read, "SPSS", "read_sav")
read_sas = partial(_read, "SAS", "read_sas7bdat")


def read_sas_transport(source: Source, options: ReadOptions) -> Table:
    # The format has no count of rows, so only its whole records of 80 bytes show that it is whole.
    if source.size % 80:
        raise DataError(f"{source.label}: the SAS file is truncated. Copy it again.")
    return _read("SAS", "read_xport", source, options)


def _as_arrow(cells: Any) -> pa.Array:
    """Numbers as float64, and strings and dates as text."""
    first = next((cell for cell in cells if cell is not None and cell == cell), 0)
    if not isinstance(first, int | float | np.number):
        return from_strings(["" if cell is None or cell != cell else str(cell) for cell in cells])
    numbers = pa.py_buffer(np.array(cells, np.float64))
    return pa.Array.from_buffers(pa.float64(), len(cells), [None, numbers])


def _apply_value_labels(
    table: Table, labels: dict[str, dict[Any, str]], options: ReadOptions
) -> None:
    """Give levels to columns whose every value has a label, and warn of labels like 'Refused'."""
    declared = set(map(as_number, options.missing_codes))
    levelled, doubts = [], []
    for column, name in enumerate(table.names):
        if name not in labels or table.first_text(column):
            continue
        values = table.column(column)
        codes = set(values[~np.isnan(values)].tolist()) - declared
        if codes <= labels[name].keys():
            levelled.append(column)
        doubts += [
            (name, code, labels[name][code])
            for code in sorted(codes & labels[name].keys())
            if _NO_ANSWER.search(labels[name][code])
        ]
    table.categories = frozenset(levelled)
    if levelled:
        table.notes.append(
            f"{table.label}: read the codes, not the value labels, of "
            f"{some([shown(table.names[column]) for column in levelled])}. "
            "As covariates, they have levels."
        )
    if doubts:
        listed = some([f"{code:g} ({shown(label)}) in {shown(at)}" for at, code, label in doubts])
        table.warnings.append(
            f"{table.label}: read as numbers, though labelled like missing values: {listed}. "
            f"Declare them missing in the file, or pass --missing-code={doubts[0][1]:g}."
        )
