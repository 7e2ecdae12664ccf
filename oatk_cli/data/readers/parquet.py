"""Parquet: one file, or a directory of parts."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import pyarrow as pa
import pyarrow.parquet as pq

from oatk_cli.data.readers.columnar import ColumnarTable, columnar_table
from oatk_cli.data.readers.row_groups import RowGroup, arrow_errors, arrow_file
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions

# What Arrow holds for each column that it reads page by page: a page and a dictionary of about
# 1 MB each, and the buffers they were read and decompressed into.
_STREAM_BYTES_PER_COLUMN = 4 << 20
_STREAM_BATCH_BYTES = 16 << 20


class ParquetPart:
    def __init__(self, source: Source) -> None:
        self.source = source
        with _borrowed(source) as file:
            self.schema, self.metadata = file.schema_arrow, file.metadata
        # The file's own metadata has Arrow's types too, which say what is a category.
        self.schema = self.schema.with_metadata(self.metadata.metadata or {})

    def groups(self) -> list[RowGroup]:
        return [_ParquetGroup(self, index) for index in range(self.metadata.num_row_groups)]


@lru_cache(maxsize=4)
def _idle_files(source: Source) -> list[pq.ParquetFile]:
    """Opening is slow for a wide file, and a directory may hold more parts than can be open."""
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


class _ParquetGroup(RowGroup):
    def __init__(self, part: ParquetPart, index: int) -> None:
        self._part, self._index = part, index
        self.n_rows = part.metadata.row_group(index).num_rows

    def read(self, names: list[str]) -> pa.Table:
        with _borrowed(self._part.source, self._part.metadata) as file:
            return file.read_row_group(self._index, names, use_threads=False).select(names)

    def stream(self, names: list[str], memory: int) -> Iterator[pa.RecordBatch] | None:
        if len(names) * _STREAM_BYTES_PER_COLUMN + 3 * _STREAM_BATCH_BYTES > memory:
            return None
        return self._batches(names)

    def _batches(self, names: list[str]) -> Iterator[pa.RecordBatch]:
        source, rows = self._part.source, max(_STREAM_BATCH_BYTES // (8 * len(names)), 1024)
        with arrow_errors(source, "Parquet"), arrow_file(source) as stream:
            file = pq.ParquetFile(
                stream, metadata=self._part.metadata, buffer_size=1 << 16, pre_buffer=False
            )
            for batch in file.iter_batches(rows, [self._index], names):
                yield batch.select(names)


def read_parquet(source: Source, options: ReadOptions) -> ColumnarTable:
    part = ParquetPart(source)
    return columnar_table(source.label, part.schema, part.groups(), [source], options)
