"""Reading back a table that `oatk select` wrote. The format is told from the content."""

import gzip
import json
import re
import sys
import zlib
from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from oatk_cli.core.errors import DataError
from oatk_cli.phrases import some
from oatk_cli.results.arrow import TYPES, text_array, text_scalar
from oatk_cli.results.columns import COLUMNS

COLUMN_TYPES = {column.name: TYPES[column.kind] for column in COLUMNS}
REQUIRED = ("variable", "response", "selected", "w")
LARGEST_BLOCK = 1 << 30

_NEUTRALISED = re.compile(r"\A'(?=\s*[=+\-@])")
_DAMAGE = (
    pa.ArrowException,
    UnicodeError,
    json.JSONDecodeError,
    EOFError,
    zlib.error,
    gzip.BadGzipFile,
)
_WRITE_A_TABLE = (
    "Run oatk select, or oatk merge on its --work-dir, with -o result.tsv (or .csv, .parquet, "
    ".jsonl) and no --format."
)


def read_content(path: str) -> bytes:
    """The file's bytes, decompressed."""
    content = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    try:
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except _DAMAGE as error:
        raise _damaged(path, error) from error


def parse_result(content: bytes, path: str, *, may_be_blank: bool = False) -> pa.Table:
    """The result columns that the file has, in their usual order and types.

    JSON Lines of no rows has no bytes either: `may_be_blank` says that this is expected.
    """
    content = content.removeprefix(b"\xef\xbb\xbf")
    try:
        if content.strip():
            return _checked(_parse(content, path), path)
    except _DAMAGE as error:
        raise _damaged(path, error) from error
    if not may_be_blank:
        raise DataError(f"{path} is empty, so it is not a result table.\n{_WRITE_A_TABLE}")
    return pa.table({name: pa.nulls(0, COLUMN_TYPES[name]) for name in REQUIRED})


def _damaged(path: str, error: Exception) -> DataError:
    cell = re.search(r"invalid value ('.{0,60}')", str(error))
    cause = f"has {cell[1]} where a number belongs" if cell else "is damaged or cut short"
    return DataError(f"{path} {cause}.\n{_WRITE_A_TABLE}")


def _parse(content: bytes, path: str) -> pa.Table:
    if content.startswith(b"PAR1"):
        import pyarrow.parquet as pq

        file = pq.ParquetFile(pa.BufferReader(content))
        return file.read(_known_columns(file.schema_arrow.names, path))
    first_line = re.split(rb"[\r\n]", content[: 1 << 16], maxsplit=1)[0].decode(errors="replace")
    if first_line.startswith('{"'):
        return _parse_json_lines(content, _known_columns(list(json.loads(first_line)), path))
    separator = "\t" if "\t" in first_line else ","
    names = _known_columns([cell.strip('"') for cell in first_line.split(separator)], path)
    table = _parse_delimited(content, separator, names)
    return _without_formula_guards(table) if separator == "," else table


def _known_columns(names: list[str], path: str) -> list[str]:
    if missing := [name for name in REQUIRED if name not in names]:
        raise DataError(
            f"{path} is not a result table: it has no column {some(missing)}. The ids, bed, "
            "score and groups formats, comparisons and simulations make no report."
            f"\n{_WRITE_A_TABLE}"
        )
    for name, times in Counter(names).items():
        if times > 1 and name in COLUMN_TYPES:
            raise DataError(f"{path} has {times} columns named {name}. Keep one.")
    return [name for name in COLUMN_TYPES if name in names]


def _parse_json_lines(content: bytes, names: list[str]) -> pa.Table:
    from pyarrow import json as arrow_json

    schema = pa.schema([(name, COLUMN_TYPES[name]) for name in names])
    parsing = arrow_json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
    return arrow_json.read_json(pa.BufferReader(content), parse_options=parsing)


def _parse_delimited(content: bytes, separator: str, names: list[str]) -> pa.Table:
    from pyarrow import csv

    return csv.read_csv(
        pa.BufferReader(content),
        # One block, so that no line break inside a name falls on a boundary.
        csv.ReadOptions(block_size=min(len(content) + 1, LARGEST_BLOCK)),
        csv.ParseOptions(delimiter=separator, newlines_in_values=True),
        csv.ConvertOptions(
            column_types=COLUMN_TYPES,
            include_columns=names,
            null_values=["NA"],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )


def _without_formula_guards(table: pa.Table) -> pa.Table:
    """Undo the apostrophe that `csv_cell` puts before what a spreadsheet would run."""
    for index, field in enumerate(table.schema):
        if pa.types.is_string(field.type):
            coded = table[index].combine_chunks().dictionary_encode()
            texts = [_NEUTRALISED.sub("", text) for text in coded.dictionary.to_pylist()]
            table = table.set_column(index, field, text_array(texts).take(coded.indices))
    return table


def _checked(table: pa.Table, path: str) -> pa.Table:
    columns = {name: table[name].cast(COLUMN_TYPES[name]) for name in table.column_names}
    if columns["selected"].null_count:
        row = columns["selected"].to_pylist().index(None) + 1
        raise DataError(f"{path}: row {row:,} has no value for selected.\n{_WRITE_A_TABLE}")
    for name in ("variable", "response"):  # never missing, but saving again may unquote "NA"
        columns[name] = pc.fill_null(columns[name], text_scalar("NA"))
    for name in ("p_value", "ols_p_value", "multibit_p_value", "marginal_p_value"):
        ends = pc.min_max(columns[name]).as_py() if name in columns else {}
        if wrong := [end for end in ends.values() if end is not None and (end < 0 or end > 1)]:
            raise DataError(f"{path}: {name} holds {wrong[0]:g}, outside 0 to 1.\n{_WRITE_A_TABLE}")
    return pa.table(columns).combine_chunks()
