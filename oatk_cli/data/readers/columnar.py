"""A table over typed columns stored in groups of rows, decoded only when asked for."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import empty_matrix
from oatk_cli.data.readers.arrow_types import (
    as_strings,
    as_text,
    copy_columns,
    first_text_of,
    is_number_type,
)
from oatk_cli.data.readers.categories import saved_as_category
from oatk_cli.data.readers.codes import CodeWatch
from oatk_cli.data.readers.names import check_unique, check_width
from oatk_cli.data.readers.row_groups import RowGroup
from oatk_cli.data.readers.tiles import Spool, reblock, take_columns
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions, Table, TextCell
from oatk_cli.data.vocabulary import text_codes

_STRIP_BYTES = 4 << 20
_UNNAMED_INDEX = ("__index_level_0__", "__null_dask_index__")


@dataclass(frozen=True)
class _Slab:
    """Decoded columns, for the rows of some adjacent groups."""

    columns: Ints
    start: int
    values: Floats

    def covers(self, columns: Ints, start: int, stop: int) -> bool:
        has_rows = self.start <= start and stop <= self.start + len(self.values)
        return has_rows and bool(np.isin(columns, self.columns, kind="table").all())


@dataclass(frozen=True)
class _Spooled:
    """Some rows of one group, column after column in a temporary file."""

    columns: Ints
    rows: range
    spool: Spool

    def covers(self, columns: Ints, rows: range) -> bool:
        has_rows = self.rows.start <= rows.start and rows.stop <= self.rows.stop
        return has_rows and bool(np.isin(columns, self.columns).all())

    def pieces(self, columns: Ints, rows: range, step: int) -> Iterator[Floats]:
        offsets = np.searchsorted(self.columns, columns) * len(self.rows) - self.rows.start
        for first in rows[::step]:
            piece = np.empty((min(step, rows.stop - first), len(columns)), order="F")
            for place, offset in enumerate(offsets.tolist()):
                self.spool.read(piece[:, place], offset + first)
            yield piece


@dataclass(kw_only=True, eq=False)
class ColumnarTable(Table):
    fields: list[pa.Field]
    metadata: dict[bytes, bytes]
    groups: list[RowGroup]
    options: ReadOptions
    watch: CodeWatch
    _slabs: list[_Slab] = field(default_factory=list)
    _spools: dict[int, _Spooled] = field(default_factory=dict)

    def stored_blocks(
        self, columns: Ints, start: int, stop: int, block_rows: int
    ) -> Iterator[Floats]:
        stop = stop
        if start >= stop:
            return
        slab = self._slab(columns, start, stop)
        if slab is None:
            yield from reblock(self._stream(columns, start, stop), stop - start, block_rows)
            return
        places = np.searchsorted(slab.columns, columns)
        rows = slab.values[start - slab.start : stop - slab.start]
        for first in range(0, len(rows), block_rows):
            yield take_columns(rows[first : first + block_rows], places)

    def first_text(self, column: int) -> TextCell | None:
        if is_number_type(self.fields[column].type):
            return None
        return first_text_of(self._whole_column(column), text_codes(self.options.missing_codes))

    def stored_text(self, column: int) -> list[str | None]:
        return as_text(self._whole_column(column))

    def arrow_text(self, column: int) -> Iterator[pa.ChunkedArray]:
        name = self.fields[column].name
        return (as_strings(group.read([name]).column(0)) for group in self.groups)

    def is_category(self, column: int) -> bool:
        stored = self.fields[column]
        return pa.types.is_dictionary(stored.type) or saved_as_category(stored.name, self.metadata)

    def _whole_column(self, column: int) -> pa.ChunkedArray:
        parts = [group.read([self.fields[column].name]).column(0) for group in self.groups]
        if any(part.type != parts[0].type for part in parts):
            parts = [as_strings(part) for part in parts]
        return pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type)

    def _groups_in(self, start: int, stop: int) -> Iterator[tuple[int, RowGroup]]:
        """Each group that has some of these rows, after the row at which it starts."""
        first = 0
        for group in self.groups:
            if first < stop and first + group.n_rows > start:
                yield first, group
            first += group.n_rows

    def _slab(self, columns: Ints, start: int, stop: int) -> _Slab | None:
        """Decode and keep the columns if they fit."""
        for slab in self._slabs:
            if slab.covers(columns, start, stop):
                return slab
        groups = list(self._groups_in(start, stop))
        n_rows = sum(group.n_rows for _, group in groups)
        size, room = 8 * n_rows * len(columns), _room(self.options.memory)
        kept = sum(slab.values.nbytes for slab in self._slabs)
        if kept + size > room and kept > room // 8:
            self._slabs, kept = [], 0
        if kept + size > room:
            return None
        slab = _Slab(columns.copy(), groups[0][0], self._decode([g for _, g in groups], columns))
        self._slabs.append(slab)
        return slab

    def _decode(self, groups: list[RowGroup], columns: Ints) -> Floats:
        """Each thread takes a few columns of a group at a time, which keeps them in its cache."""
        values = empty_matrix(sum(group.n_rows for group in groups), len(columns))
        jobs, done = [], 0
        for group in groups:
            rows, done = values[done : done + group.n_rows], done + group.n_rows
            strips = _strips(group, len(columns), min(_STRIP_BYTES, self.options.memory // 16))
            jobs += [(group, columns[strip], rows[:, strip]) for strip in strips]

        def decode(job: tuple[RowGroup, Ints, Floats]) -> str | None:
            group, part, out = job
            return self._copy(group.read(self._stored_names(part)), part, out)

        largest = max((out.nbytes for _, _, out in jobs), default=1)
        threads = min(pa.cpu_count(), len(jobs), self.options.memory // (12 * largest))
        if threads > 1:
            from concurrent.futures import ThreadPoolExecutor

            with ThreadPoolExecutor(threads) as pool:
                self._warn_once(list(pool.map(decode, jobs)))
        else:
            self._warn_once(list(map(decode, jobs)))
        return values

    def _stored_names(self, columns: Ints) -> list[str]:
        return [self.fields[column].name for column in columns.tolist()]

    def _copy(self, batch: pa.Table | pa.RecordBatch, columns: Ints, out: Floats) -> str | None:
        """Returns a warning if a number looks like a code."""
        copy_columns(batch, out, text_codes(self.options.missing_codes))
        return None if self.warnings else self.watch.warning(out, columns)

    def _warn_once(self, warnings: list[str | None]) -> None:
        self.warnings += [warning for warning in warnings if warning][:1]

    def _stream(self, columns: Ints, start: int, stop: int) -> Iterator[Floats]:
        for first, group in self._groups_in(start, stop):
            rows = range(max(start - first, 0), min(stop - first, group.n_rows))
            memory = self.options.memory
            if 8 * group.n_rows * len(columns) <= memory // 3:
                yield self._decode([group], columns)[rows.start : rows.stop]
            elif (batches := group.stream(self._stored_names(columns), memory)) is not None:
                yield from self._batch_pieces(batches, columns, rows)
            else:
                yield from self._spooled_pieces(first, group, columns, rows)

    def _batch_pieces(
        self, batches: Iterator[pa.RecordBatch], columns: Ints, rows: range
    ) -> Iterator[Floats]:
        done = 0
        for batch in batches:
            first, end = max(rows.start - done, 0), min(rows.stop - done, batch.num_rows)
            if first < end:
                piece = empty_matrix(end - first, batch.num_columns)
                self._warn_once([self._copy(batch.slice(first, end - first), columns, piece)])
                yield piece
            done += batch.num_rows
            if done >= rows.stop:
                return

    def _spooled_pieces(
        self, key: int, group: RowGroup, columns: Ints, rows: range
    ) -> Iterator[Floats]:
        """A group too large to decode at once goes to disk by columns and comes back by rows."""
        spooled, size = self._spools.get(key), min(8 * _STRIP_BYTES, self.options.memory // 8)
        if spooled is None or not spooled.covers(columns, rows):
            spooled = _Spooled(columns.copy(), rows, Spool())
            for strip in _strips(group, len(columns), size):
                values = self._decode([group], columns[strip])
                spooled.spool.write(values[rows.start : rows.stop], strip.start * len(rows))
            self._spools[key] = spooled
        return spooled.pieces(columns, rows, max(size // (8 * len(columns)), 1))


def _strips(group: RowGroup, n_columns: int, size: int) -> list[slice]:
    """Runs of columns of about `size` bytes each."""
    step = max(size // (8 * group.n_rows), 1)
    return [slice(first, first + step) for first in range(0, n_columns, step)]


def columnar_table(
    label: str,
    schema: pa.Schema,
    groups: list[RowGroup],
    sources: list[Source],
    options: ReadOptions,
) -> ColumnarTable:
    fields = list(schema)
    check_width(label, len(fields))
    names = ["" if column.name in _UNNAMED_INDEX else column.name.strip() for column in fields]
    check_unique(label, names)
    n_rows = sum(group.n_rows for group in groups)
    if not n_rows or not fields:
        raise DataError(f"{label}: is empty: it has no {'rows' if fields else 'columns'}.")
    index = _stored_index(schema) | set(_UNNAMED_INDEX)
    return ColumnarTable(
        label=label,
        names=names,
        n_rows=n_rows,
        sources=sources,
        index_columns=[place for place, column in enumerate(fields) if column.name in index],
        in_memory=8 * n_rows * len(fields) <= _room(options.memory),
        fields=fields,
        metadata=schema.metadata or {},
        groups=[group for group in groups if group.n_rows],
        options=options,
        watch=CodeWatch(label, names, options),
    )


def _room(memory: int) -> int:
    """What may be kept, after leaving room to decode."""
    return memory - min(memory // 4, 16 * _STRIP_BYTES)


def _stored_index(schema: pa.Schema) -> set[str]:
    try:
        stored = json.loads((schema.metadata or {})[b"pandas"])["index_columns"]
        return {name for name in stored if isinstance(name, str)}
    except (KeyError, TypeError, ValueError):
        return set()
