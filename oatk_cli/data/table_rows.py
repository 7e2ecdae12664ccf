"""A table's variables as the core's `Rows`: unused rows left out, missing values dealt with."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatk_cli.core.arrays import Bools, Calls, Floats, Ints
from oatk_cli.core.passes.rows import Block, Rows
from oatk_cli.data.checks import infinite_cell, missing_cell
from oatk_cli.data.table import Table

# Calls take a byte each, and four while they are multiplied.
CALL_BLOCKS = 5


@dataclass(eq=False)
class Columns:
    """Some columns of a table, read again on every pass unless `keep` is set."""

    table: Table
    columns: Ints
    block_rows: int
    keep: bool = False
    span: range | None = None
    """The table's rows, by default all."""
    _kept: list[Floats] | None = None
    are_calls: bool = False
    """Whether a pass of `calls` has reached the last row."""
    _kept_calls: list[tuple[slice, Calls]] | None = None

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Each block of numbers, after the table's rows that it holds."""
        span = self.span or range(self.table.n_rows)
        blocks = self.table.blocks(self.columns, span.start, span.stop, self.block_rows)
        if self.keep and self._kept is None:
            self._kept = list(blocks)
        start = span.start
        for block in blocks if self._kept is None else self._kept:
            yield slice(start, start + len(block)), block
            start += len(block)

    def calls(self) -> Iterator[tuple[slice, Calls]]:
        """Like `blocks`, as genotype calls. It ends early where the values are not such."""
        if self._kept_calls:
            yield from self._kept_calls
            return
        step, n, kept = CALL_BLOCKS * self.block_rows, self.table.n_rows, []
        for start in range(0, n, step):
            if (calls := self.table.calls(self.columns, start, start + step)) is None:
                return
            yield (block := (slice(start, start + len(calls)), calls))
            kept += [block] * (self.keep or step >= n)
        self.are_calls, self._kept_calls = True, kept


@dataclass(frozen=True, eq=False)
class Gaps:
    """A summary of the missing values in X, over all the rows of DATA."""

    means: Floats
    """The mean of each column's known values."""
    per_row: Ints
    """How many values each row lacks."""
    never_known: Ints
    """The columns of the table that are missing in every row."""


def find_gaps(columns: Columns, kept: Bools, counted: Bools | None = None) -> Gaps:
    """Each column's mean over the `kept` rows, and each row's gaps in the `counted` columns."""
    gaps = _gaps_of_calls(columns, kept, counted)
    if columns.are_calls:
        return gaps
    totals, counts = np.zeros((2, len(columns.columns)))
    origin = np.full(len(columns.columns), np.nan)
    per_row = np.zeros(columns.table.n_rows, dtype=np.int32)
    for rows, block in columns.blocks():
        # Summing about a value of the column keeps the mean exact when it is far from zero.
        known = np.isfinite(block) & kept[rows, None]
        if np.isnan(origin).any():
            first = block[known.argmax(axis=0), np.arange(len(origin))]
            origin = np.where(np.isnan(origin) & known.any(axis=0), first, origin)
        totals += np.sum(block - origin, axis=0, where=known)
        counts += known.sum(axis=0)
        if not known.all():
            per_row[rows] = np.isnan(block).sum(axis=1, where=True if counted is None else counted)
    means = np.nan_to_num(origin) + totals / np.maximum(counts, 1)
    return Gaps(means, per_row, columns.columns[counts == 0])


def _gaps_of_calls(columns: Columns, kept: Bools, counted: Bools | None) -> Gaps:
    totals, counts = np.zeros((2, len(columns.columns)))
    per_row = np.zeros(columns.table.n_rows, dtype=np.int32)
    for rows, calls in columns.calls():
        counts += kept[rows].sum()
        if calls.min() < 0:
            is_missing = calls < 0
            calls = calls * ~is_missing
            counts -= _rows_of(is_missing, kept[rows]).sum(axis=0, dtype=np.int32)
            per_row[rows] = is_missing[:, slice(None) if counted is None else counted].sum(
                axis=1, dtype=np.int32
            )
        totals += _rows_of(calls, kept[rows]).sum(axis=0, dtype=np.int32)
    return Gaps(totals / np.maximum(counts, 1), per_row, columns.columns[counts == 0])


def _rows_of(block: NDArray[Any], used: Bools) -> NDArray[Any]:
    """Some rows of a block whose columns are contiguous, as they stay."""
    return block if used.all() else block.T.compress(used, axis=1).T


class TableRows(Rows):
    """The `used` rows of some columns, as blocks of finite numbers.

    A missing value becomes its column's `fill`, or is an error without one.
    """

    def __init__(self, columns: Columns, used: Bools, fill: Floats | None) -> None:
        self.columns, self.used, self.fill = columns, used, fill
        self.n_rows, self.n_columns = int(used.sum()), len(columns.columns)
        self._known_finite = False

    def blocks(self) -> Iterator[Block]:
        span = self.columns.span
        start = int(self.used[: span.start].sum()) if span else 0
        all_finite = True
        for rows, raw in self.columns.blocks():
            used = self.used[rows]
            values = observed = raw if used.all() else raw[used]
            if not self._known_finite and not np.isfinite(observed).all():
                all_finite = False
                values = self._filled(observed, rows.start + np.flatnonzero(used))
            if len(values):
                yield Block(start, values, observed)
            start += len(values)
        self._known_finite = all_finite

    def calls(self) -> tuple[Iterator[Calls], Floats] | None:
        if self.fill is None or not self.columns.are_calls:
            return None
        blocks = (_rows_of(calls, self.used[rows]) for rows, calls in self.columns.calls())
        return (calls for calls in blocks if len(calls)), self.fill

    def take(self, columns: Ints) -> "TableRows":
        old = self.columns
        fewer = Columns(old.table, old.columns[columns], old.block_rows, old.keep, old.span)
        if old._kept is not None:  # spares reading the file again
            fewer._kept = [block[:, columns] for block in old._kept]
        fewer.are_calls = old.are_calls
        return TableRows(fewer, self.used, None if self.fill is None else self.fill[columns])

    def _filled(self, observed: Floats, table_rows: Ints) -> Floats:
        table, columns = self.columns.table, self.columns.columns
        if np.isinf(observed).any():
            row, column = np.argwhere(np.isinf(observed))[0]
            raise infinite_cell(table, int(table_rows[row]), columns[column])
        missing = np.isnan(observed)
        if self.fill is None:
            row, column = np.argwhere(missing)[0]
            raise missing_cell(table, int(table_rows[row]), columns[column])
        return np.where(missing, self.fill, observed)
