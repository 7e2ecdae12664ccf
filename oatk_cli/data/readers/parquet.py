"""Parquet: one file, or a directory of parts as Spark, Dask and Arrow write them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import from_strings
from oatk_cli.data.readers.arrow_types import is_number_type
from oatk_cli.data.readers.columnar import ColumnarTable, RowGroup, arrow_errors, arrow_file
from oatk_cli.data.readers.names import check_unique, shown
from oatk_cli.data.readers.table_logs import current_parts
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions, Table

# What Arrow holds for each column that it reads page by page: a page and a dictionary of about
# 1 MB each, and the buffers they were read and decompressed into.
_STREAM_BYTES_PER_COLUMN = 4 << 20
_STREAM_BATCH_BYTES = 16 << 20
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(source: Source, options: ReadOptions) -> Table:
    part = _Part(source, ())
    return ColumnarTable(source.label, part.schema, part.groups(), options)


def read_parquet_directory(name: str, options: ReadOptions) -> Table:
    """The directory's Parquet files as one table, with a column for each `key=value` folder."""
    root = Path(name)
    paths = current_parts(root, _part_paths(root))
    parts = [_Part(Source(str(root / path)), path.parent.parts) for path in paths]
    if not parts:
        raise DataError(
            f"{name}: is a directory with no Parquet files. Name the table's file, or the files "
            f"of genotypes, as in {root / 'chr*.bed'}."
        )
    fields: dict[str, pa.Field] = {}
    for part in parts:
        check_unique(part.source.label, part.schema.names)  # parts are matched by name
        own = [*part.schema, *(pa.field(key, pa.string()) for key in part.keys)]
        if fields and (odd := fields.keys() ^ {field.name for field in own}):
            raise DataError(
                f"{name}: only one of {parts[0].source.name} and {part.source.name} has the column "
                f"{shown(min(odd))}.\nThe parts of a table must have the same columns."
            )
        for field in own:
            if field.name not in fields or not is_number_type(field.type):
                fields[field.name] = field
    schema = pa.schema(fields.values(), parts[0].schema.metadata)
    table = ColumnarTable(name, schema, [each for part in parts for each in part.groups()], options)
    table.sources, table.kind = [part.source for part in parts], "parquet"
    return table


class _Part:
    """One Parquet file, and the `keys` that the `folders` above it give to all its rows."""

    def __init__(self, source: Source, folders: tuple[str, ...]) -> None:
        self.source = source
        with _borrowed(source) as file:
            self.metadata = file.metadata
            # The file's own metadata has Arrow's types too, which say what is a category.
            self.schema = file.schema_arrow.with_metadata(self.metadata.metadata or {})
        pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
        self.keys = {
            unquote(key): "" if value == _NULL_PARTITION else unquote(value)
            for key, value in pairs
            if unquote(key) not in self.schema.names
        }

    def groups(self) -> list[RowGroup]:
        sizes = (self.metadata.row_group(i).num_rows for i in range(self.metadata.num_row_groups))
        return [
            RowGroup(n_rows, partial(self._read, index), partial(self._stream, index))
            for index, n_rows in enumerate(sizes)
        ]

    def _read(self, index: int, names: list[str]) -> pa.Table:
        stored = [name for name in names if name not in self.keys]
        with _borrowed(self.source, self.metadata) as file:
            table = file.read_row_group(index, stored, use_threads=False)
            for name in self.keys.keys() & names:
                table = table.append_column(name, from_strings([self.keys[name]] * len(table)))
            return table

    def _stream(self, index: int, names: list[str], memory: int) -> Iterator[pa.RecordBatch] | None:
        fits = len(names) * _STREAM_BYTES_PER_COLUMN + 3 * _STREAM_BATCH_BYTES <= memory
        return self._batches(index, names) if fits and self.keys.keys().isdisjoint(names) else None

    def _batches(self, index: int, names: list[str]) -> Iterator[pa.RecordBatch]:
        rows = max(_STREAM_BATCH_BYTES // (8 * len(names)), 1024)
        with arrow_errors(self.source, "Parquet"), arrow_file(self.source) as stream:
            file = pq.ParquetFile(
                stream, metadata=self.metadata, buffer_size=1 << 16, pre_buffer=False
            )
            yield from file.iter_batches(rows, [index], names)


@lru_cache(maxsize=4)
def _idle_files(source: Source) -> list[pq.ParquetFile]:
    """A pool of open files: opening a wide one is slow, and not all parts can be open at once."""
    return []


@contextmanager
def _borrowed(source: Source, metadata: pq.FileMetaData | None = None) -> Iterator[pq.ParquetFile]:
    """An open file that no other thread is using."""
    idle = _idle_files(source)
    with arrow_errors(source, "Parquet"):
        try:
            file = idle.pop()
        except IndexError:
            file = pq.ParquetFile(arrow_file(source), metadata=metadata, pre_buffer=False)
        yield file
    idle.append(file)


def _part_paths(root: Path) -> list[Path]:
    """The parts' paths from `root`, in natural order so that part.10 follows part.9."""
    paths = [
        path
        for path in (found.relative_to(root) for found in root.rglob("*") if found.is_file())
        if not any(map(_is_marker, path.parts)) and _is_parquet(root / path)
    ]
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda run: run[0].zfill(20), str(path)))


def _is_marker(name: str) -> bool:
    """Whether the file or folder is a writer's own, such as _SUCCESS."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _is_parquet(path: Path) -> bool:
    if path.suffix.lower() in (".parquet", ".parq", ".pq"):
        return True
    with Source(str(path)).open() as stream:
        return stream.read(4) == b"PAR1"
