"""Tables as lines of text. Arrow formats the numbers, in the fewest digits that round-trip."""

import json
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from oatk_cli.phrases import printable
from oatk_cli.results.arrow import text_array, text_scalar

Escape = Callable[[str], str]

_TSV_SPECIAL = re.compile(r'[\t\r\n"]|^NA$')
_CSV_SPECIAL = re.compile(r'[,\t\r\n"]|^NA$')
_FORMULA = re.compile(r"\s*[=+\-@]")


def tsv_cell(text: str) -> str:
    return _quoted(text) if _TSV_SPECIAL.search(text) else text


def csv_cell(text: str) -> str:
    if _FORMULA.match(text):  # a spreadsheet would run it
        text = "'" + text
    return _quoted(text) if _CSV_SPECIAL.search(text) else text


def json_cell(text: str) -> str:
    return json.dumps(text)


def for_terminal(escape: Escape) -> Escape:
    return lambda text: escape(printable(text))


def delimited_lines(table: pa.Table, separator: str, escape: Escape) -> pa.Buffer:
    ends = [separator] * (table.num_columns - 1) + ["\n"]
    cells = [_as_text(column, escape, flags_as_digits=True) for column in table.columns]
    return _concatenate(["", *ends], cells, "NA")


def json_lines(table: pa.Table) -> pa.Buffer:
    keys = [f"{',' if i else '{'}{json.dumps(name)}:" for i, name in enumerate(table.column_names)]
    cells = [_as_text(column, json_cell, flags_as_digits=False) for column in table.columns]
    return _concatenate([*keys, "}\n"], cells, "null")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _as_text(column: pa.ChunkedArray, escape: Escape, *, flags_as_digits: bool) -> pa.Array:
    values = column.combine_chunks()
    if pa.types.is_string(values.type):
        coded = values.dictionary_encode()
        return text_array([escape(text) for text in coded.dictionary.to_pylist()]).take(
            coded.indices
        )
    if pa.types.is_boolean(values.type) and flags_as_digits:
        values = values.cast(pa.int8())
    return values.cast(pa.string())


def _concatenate(between: list[str], cells: list[pa.Array], missing: str) -> pa.Buffer:
    """The bytes of all rows, with `between` around and between the cells."""
    pieces = [text_scalar(between[0])]
    for column, text in zip(cells, between[1:], strict=True):
        pieces += [column, text_scalar(text)]
    lines = pc.binary_join_element_wise(
        *pieces, text_scalar(""), null_handling="replace", null_replacement=missing
    )
    _, offsets, data = lines.buffers()
    return data[: int(np.frombuffer(offsets, dtype=np.int32)[len(lines)])]
