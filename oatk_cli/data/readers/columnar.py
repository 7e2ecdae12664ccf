"""The table of a Parquet or Feather file: typed columns, decoded only when they are asked for."""

import base64
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import empty_matrix, memory_file
from oatk_cli.data.readers.arrow_types import (
    as_strings,
    as_text,
    copy_columns,
    first_text_of,
    is_number_type,
)
from oatk_cli.data.readers.codes import CodeDetector
from oatk_cli.data.readers.names import check_width, made_unique
from oatk_cli.data.readers.tiles import Tiles, reblock
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions, Table, TextCell
from oatk_cli.data.threads import on_threads
from oatk_cli.data.vocabulary import text_codes

_Batch: TypeAlias = pa.Table | pa.RecordBatch
_STRIP_BYTES = 4 << 20
_UNNAMED_INDEX = ("__index_level_0__", "__null_dask_index__")


@dataclass(frozen=True)
class RowGroup:
    """Rows that are stored together, and can be read by column from several threads at once."""

    n_rows: int
    read: Callable[[list[str]], pa.Table]
    """Gives at least the columns of these names. Copies of a name keep the file's order."""
    stream: Callable[[list[str], int], Iterator[pa.RecordBatch] | None] = lambda *_: None
    """Gives the columns a few rows at a time, if it can within so many bytes of memory."""


@dataclass(frozen=True)
class _Decoded:
    """Some columns of the rows from `start` on, kept so that they are decoded only once."""

    columns: Ints
    start: int
    tiles: Tiles

    def covers(self, columns: Ints, start: int, stop: int) -> bool:
        has_rows = self.start <= start and stop <= self.start + self.tiles.n_rows
        return has_rows and bool(np.isin(columns, self.columns, kind="table").all())

    def pieces(self, columns: Ints, start: int, stop: int, most_rows: int) -> Iterator[Floats]:
        places = np.searchsorted(self.columns, columns)
        return self.tiles.pieces(places, start - self.start, stop - self.start, most_rows)


class ColumnarTable(Table):
    """Keeps decoded columns in memory while they fit, and otherwise streams them."""

    def __init__(
        self, label: str, schema: pa.Schema, groups: list[RowGroup], options: ReadOptions
    ) -> None:
        check_width(label, len(schema))
        self._schema, self._options, self._stored_names = schema, options, schema.names
        names = ["" if name in _UNNAMED_INDEX else name.strip() for name in self._stored_names]
        names, warnings = made_unique(label, names)
        n_rows = sum(group.n_rows for group in groups)
        super().__init__(label=label, names=names, n_rows=n_rows, warnings=warnings)
        if not self.n_rows or not names:
            raise DataError(f"{label}: is empty: it has no {'rows' if names else 'columns'}.")
        index = _stored_index(schema) | set(_UNNAMED_INDEX)
        self.index_columns = [at for at, name in enumerate(self._stored_names) if name in index]
        # What may be kept, after leaving room to decode.
        self._room = options.memory - min(options.memory // 4, 16 * _STRIP_BYTES)
        self.in_memory = 8 * self.n_rows * len(names) <= self._room
        self._groups = [group for group in groups if group.n_rows]
        self._words = text_codes(options.missing_codes)
        self._code_detector = CodeDetector(label, names, options)
        self._has_likely_code = False
        self._kept: list[_Decoded] = []
        self._on_disk: dict[int, _Decoded] = {}

    def stored_blocks(
        self, columns: Ints, start: int, stop: int, block_rows: int
    ) -> Iterator[Floats]:
        kept = self._kept_in_memory(columns, start, stop)
        read = kept.pieces if kept else self._stream
        yield from reblock(read(columns, start, stop, block_rows), stop - start, block_rows)

    def stored_text(self, column: int) -> list[str | None]:
        return as_text(self._whole_column(column))

    def first_text(self, column: int) -> TextCell | None:
        if is_number_type(self._schema.field(column).type):
            return None
        return first_text_of(self._whole_column(column), self._words)

    def arrow_text(self, column: int) -> Iterator[pa.ChunkedArray]:
        return map(as_strings, self._parts(column))

    def is_category(self, column: int) -> bool:
        field = self._schema.field(column)
        if column in self.categories or pa.types.is_dictionary(field.type):
            return True
        return _saved_as_category(field.name, self._schema)

    def _parts(self, column: int) -> Iterator[pa.ChunkedArray]:
        columns = np.array([column])
        parts = (group.read(self._names_of(columns)) for group in self._groups)
        return (self._select(part, columns).column(0) for part in parts)

    def _whole_column(self, column: int) -> pa.ChunkedArray:
        parts = list(self._parts(column))
        if any(part.type != parts[0].type for part in parts):
            parts = [as_strings(part) for part in parts]
        return pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type)

    def _groups_in(self, start: int, stop: int) -> Iterator[tuple[int, RowGroup]]:
        """Each group that has some of these rows, after the row at which it starts."""
        first = 0
        for group in self._groups:
            if first < stop and first + group.n_rows > start:
                yield first, group
            first += group.n_rows

    def _kept_in_memory(self, columns: Ints, start: int, stop: int) -> _Decoded | None:
        """The columns, decoded now or earlier. None if they do not fit."""
        for kept in self._kept:
            if kept.covers(columns, start, stop):
                return kept
        firsts, groups = zip(*self._groups_in(start, stop), strict=True)
        size = 8 * sum(group.n_rows for group in groups) * len(columns)
        used = sum(kept.tiles.bytes_in_memory for kept in self._kept)
        if used + size > self._room and used > self._room // 8:
            self._kept, used = [], 0
        if used + size > self._room:
            return None
        tiles = Tiles(size)
        tiles.append(self._decode(list(groups), columns))
        self._kept.append(_Decoded(columns.copy(), firsts[0], tiles))
        return self._kept[-1]

    def _stream(self, columns: Ints, start: int, stop: int, most_rows: int) -> Iterator[Floats]:
        """Each group whole if it is small, or else page by page, or else by way of the disk."""
        memory = self._options.memory
        for first, group in self._groups_in(start, stop):
            rows = range(max(start - first, 0), min(stop - first, group.n_rows))
            if 8 * group.n_rows * len(columns) <= memory // 3:
                yield self._decode([group], columns)[rows.start : rows.stop]
            elif (batches := group.stream(self._names_of(columns), memory)) is not None:
                yield from self._decode_batches(batches, columns, rows)
            else:
                copy = self._copy_on_disk(first, group, columns, rows)
                yield from copy.pieces(columns, rows.start, rows.stop, most_rows)

    def _decode(self, groups: list[RowGroup], columns: Ints) -> Floats:
        """The groups' numbers. A thread takes a few columns at a time, which fit in its cache."""
        memory = self._options.memory
        values = empty_matrix(sum(group.n_rows for group in groups), len(columns))
        jobs, done = [], 0
        for group in groups:
            rows, done = values[done : done + group.n_rows], done + group.n_rows
            strips = _strips(group, len(columns), min(_STRIP_BYTES, memory // 16))
            jobs += [(group, columns[strip], rows[:, strip]) for strip in strips]

        def decode(job: tuple[RowGroup, Ints, Floats]) -> str | None:
            group, part, out = job
            return self._copy(group.read(self._names_of(part)), part, out)

        largest = max((out.nbytes for _, _, out in jobs), default=1)
        warnings = list(on_threads(decode, jobs, min(len(jobs), memory // (12 * largest))))
        self._warn_of_code(next(filter(None, warnings), None))
        return values

    def _decode_batches(
        self, batches: Iterator[pa.RecordBatch], columns: Ints, rows: range
    ) -> Iterator[Floats]:
        done = 0
        for batch in batches:
            first, end = max(rows.start - done, 0), min(rows.stop - done, batch.num_rows)
            if first < end:
                piece = empty_matrix(end - first, len(columns))
                self._warn_of_code(self._copy(batch.slice(first, end - first), columns, piece))
                yield piece
            done += batch.num_rows
            if done >= rows.stop:
                return

    def _copy_on_disk(self, key: int, group: RowGroup, columns: Ints, rows: range) -> _Decoded:
        """Some rows of a group, written to disk by columns so that they can come back by rows."""
        copy = self._on_disk.get(key)
        if copy is None or not copy.covers(columns, rows.start, rows.stop):
            size = min(8 * _STRIP_BYTES, self._options.memory // 8)
            strips = (
                self._decode([group], columns[strip])[rows.start : rows.stop]
                for strip in _strips(group, len(columns), size)
            )
            tiles = Tiles(memory=0)
            tiles.append_strips(strips, (len(rows), len(columns)), size // (8 * len(columns)) or 1)
            copy = self._on_disk[key] = _Decoded(columns.copy(), rows.start, tiles)
        return copy

    def _names_of(self, columns: Ints) -> list[str]:
        return list(dict.fromkeys(self._stored_names[column] for column in columns.tolist()))

    def _select(self, batch: _Batch, columns: Ints) -> _Batch:
        """These columns of what was read, which has every copy of a repeated name."""
        read, places = batch.schema, []
        for column in columns.tolist():
            name = self._stored_names[column]
            copies = read.get_all_field_indices(name)
            is_repeated = len(copies) > 1
            places.append(copies[self._stored_names[:column].count(name) if is_repeated else 0])
        return batch.select(places)

    def _copy(self, batch: _Batch, columns: Ints, out: Floats) -> str | None:
        """Copy the numbers to `out`. Returns a warning if one looks like a missing-value code."""
        copy_columns(self._select(batch, columns), out, self._words)
        return None if self._has_likely_code else self._code_detector.warning(out, columns)

    def _warn_of_code(self, warning: str | None) -> None:
        if warning and not self._has_likely_code:
            self.warnings.append(warning)
            self._has_likely_code = True


def _strips(group: RowGroup, n_columns: int, size: int) -> list[slice]:
    """Runs of columns of about `size` bytes each."""
    step = max(size // (8 * group.n_rows), 1)
    return [slice(first, first + step) for first in range(0, n_columns, step)]


def _stored_index(schema: pa.Schema) -> set[str]:
    """The columns that pandas saved as the index."""
    with suppress(KeyError, TypeError, ValueError):
        stored = json.loads(schema.metadata[b"pandas"])["index_columns"]
        return {name for name in stored if isinstance(name, str)}
    return set()


def _saved_as_category(name: str, schema: pa.Schema) -> bool:
    """Whether the metadata call it a category. Parquet returns numeric ones as plain numbers."""
    with suppress(KeyError, TypeError, ValueError, OSError):
        saved = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(schema.metadata[b"ARROW:schema"])))
        types = [saved.field(at).type for at in saved.get_all_field_indices(name)]
        if types and all(map(pa.types.is_dictionary, types)):
            return True
    with suppress(KeyError, TypeError, ValueError):
        columns = json.loads(schema.metadata[b"pandas"])["columns"]
        return any(c["name"] == name and c["pandas_type"] == "categorical" for c in columns)
    return False


@contextmanager
def arrow_errors(source: Source, kind: str) -> Iterator[None]:
    """Within this block, Arrow's failure to read the source becomes a `DataError`."""
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise DataError(
            f"{source.label}: the {kind} file is truncated, damaged or encrypted.\n"
            "Copy or export it again."
        ) from error


def arrow_file(source: Source) -> pa.NativeFile:
    """The source, opened for Arrow."""
    if source.path is not None:
        return pa.OSFile(bytes(source.path))
    with source.open() as stream:
        return memory_file(stream.read())
