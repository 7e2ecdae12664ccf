"""Tables that are read through another, such as one with its rows repeated or reordered."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from oatk_cli.core.arrays import Calls, Floats, Ints
from oatk_cli.data.checks import words_of
from oatk_cli.data.table import Table, TextCell

_CELLS_AT_ONCE = 4 << 20
_DESCRIPTION = (
    *("label", "names", "n_rows", "sources", "notes", "warnings", "index_columns", "variants"),
    *("variable_columns", "phenotype_columns", "in_memory", "kind", "is_transposed", "traits"),
)


@dataclass(kw_only=True, eq=False)
class View(Table):
    """A table that is read through `base`, which has applied the missing-value codes."""

    base: Table

    @classmethod
    def of(cls, base: Table, **own: Any) -> Self:
        """The view, described as the base is except for the fields in `own`."""
        return cls(base=base, **({name: getattr(base, name) for name in _DESCRIPTION} | own))

    def is_category(self, column: int) -> bool:
        return self.base.is_category(column)


@dataclass(kw_only=True, eq=False)
class _TakenRows(View):
    rows: Ints

    def stored_blocks(
        self, columns: Ints, start: int, stop: int, block_rows: int
    ) -> Iterator[Floats]:
        # Scattered rows cost a pass over the base for each piece, so pieces are large.
        step = block_rows * max(1, _CELLS_AT_ONCE // (block_rows * len(columns)))
        for first in range(start, stop, step):
            rows = self.rows[first : min(first + step, stop)]
            piece, done = np.empty((len(rows), len(columns))), int(rows.min())
            order = np.argsort(rows, kind="stable")
            ascending = rows[order]
            for block in self.base.blocks(columns, done, int(rows.max()) + 1, block_rows):
                low, high = np.searchsorted(ascending, [done, done + len(block)])
                piece[order[low:high]] = block[ascending[low:high] - done]
                done += len(block)
            yield from (piece[row : row + block_rows] for row in range(0, len(rows), block_rows))

    def calls(self, columns: Ints, start: int, stop: int) -> Calls | None:
        rows = self.rows[start:stop]
        calls = np.empty((len(rows), len(columns)), np.int8, order="F")
        low, high = int(rows.min()), int(rows.max()) + 1
        step = max(1, _CELLS_AT_ONCE // (high - low))
        for first in range(0, len(columns), step):
            if (some := self.base.calls(columns[first : first + step], low, high)) is None:
                return None
            calls[:, first : first + step] = some.T.take(rows - low, axis=1).T
        return calls

    def stored_text(self, column: int) -> list[str | None]:
        cells = self.base.text(column)
        return [cells[row] for row in self.rows.tolist()]

    def first_text(self, column: int) -> TextCell | None:
        if self.base.first_text(column) is None:
            return None
        words, is_nan = words_of(self, column), np.isnan(self.column(column))
        found = ((row, words[row]) for row in np.flatnonzero(is_nan).tolist())
        return next((TextCell(row, word, not is_nan.all()) for row, word in found if word), None)

    def locate(self, row: int) -> str:
        return self.base.locate(int(self.rows[row]))


def take_rows(table: Table, rows: Ints) -> Table:
    """The table with these of its rows, which may repeat and come in any order."""
    if np.array_equal(rows, np.arange(table.n_rows)):
        return table
    return _TakenRows.of(table, rows=rows, n_rows=len(rows), in_memory=False)
