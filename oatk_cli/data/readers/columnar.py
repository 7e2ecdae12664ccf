"""A table over typed columns stored in groups of rows, decoded only when asked for."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.arrow_buffers import PLAIN_TYPES, copy_numbers
from oatk_cli.data.readers.names import check_unique, check_width
from oatk_cli.data.readers.tiles import Spool, reblock, take_columns
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions, Table, TextCell

_STRIP_BYTES = 16 << 20


class RowGroup(ABC):
    """Rows that can be read by column."""

    n_rows: int

    @abstractmethod
    def read(self, names: list[str]) -> pa.Table: ...

    def stream(self, names: list[str], memory: int) -> Iterator[pa.RecordBatch] | None:
        """The columns a few rows at a time, if the format can do so within `memory` bytes."""
        return None


@dataclass(frozen=True)
class _Slab:
    """Decoded columns, for the rows of some adjacent groups."""

    columns: Ints
    start: int
    values: Floats

    def covers(self, columns: Ints, start: int, stop: int) -> bool:
        has_rows = self.start <= start and stop <= self.start + len(self.values)
        return has_rows and bool(np.isin(columns, self.columns, kind="table").all())


@dataclass(kw_only=True, eq=False)
class ColumnarTable(Table):
    fields: list[pa.Field]
    groups: list[RowGroup]
    options: ReadOptions
    _slabs: list[_Slab] = field(default_factory=list)
    _spools: dict[int, tuple[Ints, Spool]] = field(default_factory=dict)

    def blocks(self, columns: Ints, start: int, stop: int, block_rows: int) -> Iterator[Floats]:
        stop = min(stop, self.n_rows)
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
        if _is_number_type(self.fields[column].type):
            return None
        from oatk_cli.data.readers.cells import NumberStyle, first_text_cell

        style = NumberStyle(missing_codes=self.options.missing_codes)
        return first_text_cell(_as_strings(self._whole_column(column)), style)

    def text(self, column: int) -> list[str | None]:
        cells = self._whole_column(column)
        if pa.types.is_floating(cells.type):
            return [_float_text(cell) for cell in cells.to_pylist()]
        if not (pa.types.is_integer(cells.type) or _is_string_type(cells.type)):
            cells = _as_strings(cells)
        return [None if cell is None else str(cell).strip() or None for cell in cells.to_pylist()]

    def _whole_column(self, column: int) -> pa.ChunkedArray:
        parts = [group.read([self.fields[column].name]).column(0) for group in self.groups]
        if any(part.type != parts[0].type for part in parts):
            parts = [_as_strings(part) for part in parts]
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
        slab = _Slab(columns.copy(), groups[0][0], np.empty((n_rows, len(columns)), order="F"))
        for first, group in groups:
            self._decode(group, columns, slab.values[first - slab.start :][: group.n_rows])
        self._slabs.append(slab)
        return slab

    def _strips(self, group: RowGroup, n_columns: int) -> Iterator[slice]:
        """A few columns at a time, so that Arrow's copy stays small and its memory is reused."""
        step = max(min(_STRIP_BYTES, self.options.memory // 16) // (8 * group.n_rows), 1)
        return (slice(first, first + step) for first in range(0, n_columns, step))

    def _decode(self, group: RowGroup, columns: Ints, out: Floats) -> None:
        for strip in self._strips(group, len(columns)):
            self._copy(group.read(self._stored_names(columns[strip])), out[:, strip])

    def _stored_names(self, columns: Ints) -> list[str]:
        return [self.fields[column].name for column in columns.tolist()]

    def _copy(self, batch: pa.Table | pa.RecordBatch, out: Floats) -> None:
        for place, cells in enumerate(batch.columns):
            if cells.type in PLAIN_TYPES or pa.types.is_boolean(cells.type):
                copy_numbers(cells, out[:, place])
            else:
                from oatk_cli.data.readers.cells import NumberStyle

                # Decimals go through text too, as Arrow's direct cast is not correctly rounded.
                style = NumberStyle(missing_codes=self.options.missing_codes)
                out[:, place] = style.parse(_as_strings(cells))[0]

    def _stream(self, columns: Ints, start: int, stop: int) -> Iterator[Floats]:
        for first, group in self._groups_in(start, stop):
            rows = range(max(start - first, 0), min(stop - first, group.n_rows))
            memory = self.options.memory
            if 8 * group.n_rows * len(columns) <= memory // 3:
                piece = np.empty((group.n_rows, len(columns)), order="F")
                self._decode(group, columns, piece)
                yield piece[rows.start : rows.stop]
            elif (batches := group.stream(self._stored_names(columns), memory)) is not None:
                yield from self._batch_pieces(batches, rows)
            else:
                yield from self._spooled_pieces(first, group, columns, rows)

    def _batch_pieces(self, batches: Iterator[pa.RecordBatch], rows: range) -> Iterator[Floats]:
        done = 0
        for batch in batches:
            first, end = max(rows.start - done, 0), min(rows.stop - done, batch.num_rows)
            if first < end:
                piece = np.empty((end - first, batch.num_columns), order="F")
                self._copy(batch.slice(first, end - first), piece)
                yield piece
            done += batch.num_rows
            if done >= rows.stop:
                return

    def _spooled_pieces(
        self, key: int, group: RowGroup, columns: Ints, rows: range
    ) -> Iterator[Floats]:
        """A group too large to decode at once goes to disk by columns and comes back by rows."""
        spooled, spool = self._spools.get(key, (columns[:0], None))
        if spool is None or not np.isin(columns, spooled).all():
            spooled, spool = columns.copy(), Spool()
            for strip in self._strips(group, len(columns)):
                values = np.empty((group.n_rows, len(columns[strip])), order="F")
                self._decode(group, columns[strip], values)
                spool.write(values, strip.start * group.n_rows)
            self._spools[key] = spooled, spool
        offsets = (np.searchsorted(spooled, columns) * group.n_rows).tolist()
        step = max(min(2 * _STRIP_BYTES, self.options.memory // 8) // (8 * len(columns)), 1)
        for first in rows[::step]:
            piece = np.empty((min(step, rows.stop - first), len(columns)), order="F")
            for place, offset in enumerate(offsets):
                spool.read(piece[:, place], offset + first)
            yield piece


def columnar_table(
    label: str,
    schema: pa.Schema,
    groups: list[RowGroup],
    sources: list[Source],
    options: ReadOptions,
) -> ColumnarTable:
    fields = list(schema)
    check_width(label, len(fields))
    names = [column.name.strip() for column in fields]
    check_unique(label, names)
    n_rows = sum(group.n_rows for group in groups)
    if not n_rows or not fields:
        raise DataError(f"{label}: is empty: it has no {'rows' if fields else 'columns'}.")
    index = _stored_index(schema)
    return ColumnarTable(
        label=label,
        names=names,
        n_rows=n_rows,
        sources=sources,
        index_columns=[place for place, column in enumerate(fields) if column.name in index],
        in_memory=8 * n_rows * len(fields) <= _room(options.memory),
        fields=fields,
        groups=[group for group in groups if group.n_rows],
        options=options,
    )


def _room(memory: int) -> int:
    """What may be kept, after leaving room to decode."""
    return memory - min(memory // 4, 4 * _STRIP_BYTES)


def _stored_index(schema: pa.Schema) -> set[str]:
    try:
        stored = json.loads((schema.metadata or {})[b"pandas"])["index_columns"]
        return {name for name in stored if isinstance(name, str)}
    except (KeyError, TypeError, ValueError):
        return set()


def _is_string_type(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _is_number_type(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    tests = (pa.types.is_boolean, pa.types.is_decimal, pa.types.is_null)
    return kind in PLAIN_TYPES or any(test(kind) for test in tests)


def _as_strings(cells: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    from oatk_cli.data.readers.arrow_buffers import from_strings

    kind = cells.type
    if pa.types.is_dictionary(kind):
        is_float = pa.types.is_floating(kind.value_type)
        return _as_strings(
            cells.cast(kind.value_type).cast("float64" if is_float else kind.value_type)
        )
    try:
        # A duration would be cast to a bare count of an unseen unit.
        if not pa.types.is_duration(kind):
            return cells.cast(pa.string())
    except pa.ArrowException:
        pass
    texts = ["" if cell is None else str(cell) for cell in cells.to_pylist()]
    return pa.chunked_array([from_strings(texts)])


def _float_text(cell: float | None) -> str | None:
    """pandas turns integer IDs into floats when one is missing: 7.0 was 7."""
    if cell is None or cell != cell:
        return None
    return str(int(cell)) if float(cell).is_integer() else str(cell)
