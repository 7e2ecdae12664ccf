"""A directory of Parquet parts, as Spark, Dask and Arrow write them."""

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import from_strings
from oatk_cli.data.readers.arrow_types import is_number_type
from oatk_cli.data.readers.columnar import ColumnarTable, columnar_table
from oatk_cli.data.readers.names import shown
from oatk_cli.data.readers.parquet import ParquetPart
from oatk_cli.data.readers.row_groups import RowGroup
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class _PartitionedGroup(RowGroup):
    """A row group, with the columns that its `key=value` directories stand for."""

    def __init__(self, group: RowGroup, keys: dict[str, str]) -> None:
        self._group, self._keys, self.n_rows = group, keys, group.n_rows

    def read(self, names: list[str]) -> pa.Table:
        stored = self._group.read([name for name in names if name not in self._keys])
        columns = [
            from_strings([self._keys[name]] * self.n_rows) if name in self._keys else stored[name]
            for name in names
        ]
        return pa.Table.from_arrays(columns, names=names)

    def stream(self, names: list[str], memory: int) -> Iterator[pa.RecordBatch] | None:
        return self._group.stream(names, memory) if self._keys.keys().isdisjoint(names) else None


def read_parquet_directory(name: str, options: ReadOptions) -> ColumnarTable:
    root = Path(name)
    parts = [ParquetPart(Source(str(path))) for path in _part_paths(root)]
    if not parts:
        raise DataError(f"{name}: is a directory with no Parquet files. Name the table's file.")
    fields: dict[str, pa.Field] = {}
    groups: list[RowGroup] = []
    for part in parts:
        keys = _partition_keys(Path(part.source.name).relative_to(root), part.schema)
        own = [*part.schema, *(pa.field(key, pa.string()) for key in keys)]
        if fields and (odd := fields.keys() ^ {field.name for field in own}):
            raise DataError(
                f"{name}: only one of {parts[0].source.name} and {part.source.name} has the column "
                f"{shown(min(odd))}.\nThe parts of a table must have the same columns."
            )
        for field in own:
            if field.name not in fields or not is_number_type(field.type):
                fields[field.name] = field
        groups += [_PartitionedGroup(group, keys) for group in part.groups()]
    schema = pa.schema(fields.values(), parts[0].schema.metadata)
    return columnar_table(name, schema, groups, [part.source for part in parts], options)


def _part_paths(root: Path) -> list[Path]:
    """In natural order, so that part.10 follows part.9. Markers such as _SUCCESS are left out."""
    paths = [
        path
        for path in root.rglob("*")
        if not any(_is_marker(step) for step in path.relative_to(root).parts)
        and path.is_file()
        and _is_parquet(path)
    ]
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda run: run[0].zfill(20), str(path)))


def _is_marker(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _is_parquet(path: Path) -> bool:
    if path.suffix.lower() in (".parquet", ".parq", ".pq"):
        return True
    with Source(str(path)).open() as stream:
        return stream.read(4) == b"PAR1"


def _partition_keys(path: Path, schema: pa.Schema) -> dict[str, str]:
    pairs = (step.split("=", 1) for step in path.parent.parts if "=" in step)
    keys = {
        unquote(key): "" if value == _NULL_PARTITION else unquote(value) for key, value in pairs
    }
    return {key: value for key, value in keys.items() if key not in schema.names}
