"""X as the core sees it: blocks of rows, visited in passes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from oatk_cli.core.arrays import Bools, Calls, Floats, Ints

T = TypeVar("T")

BLOCK_BYTES = 48 << 20
MAX_BLOCK_ROWS = 4096
CELLS_IN_CACHE, FEWEST_ROWS_IN_CACHE = 1 << 15, 16


@dataclass(frozen=True)
class Block:
    """Consecutive rows of X. `observed` has NaN where `values` holds an imputed number."""

    start: int
    values: Floats
    observed: Floats

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + len(self.values))


class Rows(ABC):
    """An n x p matrix that may be in memory, on disk or spread over workers."""

    n_rows: int
    n_columns: int

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """Every block, in order, in this process."""

    @abstractmethod
    def take(self, columns: Ints) -> "Rows":
        """The same rows, with only these (ascending) columns."""

    def calls(self) -> tuple[Iterator[Calls], Floats] | None:
        """If X is genotype calls, its blocks as those, and what each column's missing ones hold."""
        return None

    def scan(self, visit: Callable[[Iterator[Block]], T]) -> Iterator[T]:
        """One pass: `visit` gets each stretch of blocks, and its results come back in order."""
        yield visit(self.blocks())


class ArrayRows(Rows):
    """A finite matrix in memory. `imputed` is true for the cells that were missing."""

    def __init__(
        self, matrix: Floats, block_rows: int | None = None, imputed: Bools | None = None
    ) -> None:
        self.matrix, self.imputed = matrix, imputed
        self.n_rows, self.n_columns = matrix.shape
        self.block_rows = block_rows or rows_per_block(self.n_columns)

    def blocks(self) -> Iterator[Block]:
        for start in range(0, self.n_rows, self.block_rows):
            rows = slice(start, start + self.block_rows)
            values = observed = np.asarray(self.matrix[rows], dtype=np.float64)
            if self.imputed is not None:
                observed = np.where(self.imputed[rows], np.nan, values)
            yield Block(start, values, observed)

    def take(self, columns: Ints) -> "ArrayRows":
        if len(columns) == self.n_columns:
            return self
        imputed = None if self.imputed is None else self.imputed[:, columns]
        return ArrayRows(self.matrix[:, columns], self.block_rows, imputed)


def load_rows(rows: Rows) -> ArrayRows:
    """The same rows, held in memory."""
    matrix = np.empty((rows.n_rows, rows.n_columns))
    imputed = np.zeros(matrix.shape, dtype=bool)
    for block in rows.blocks():
        matrix[block.rows], imputed[block.rows] = block.values, np.isnan(block.observed)
    return ArrayRows(matrix, imputed=imputed if imputed.any() else None)


def rows_per_block(n_columns: int, block_bytes: int = BLOCK_BYTES) -> int:
    return max(16, min(MAX_BLOCK_ROWS, block_bytes // (8 * max(1, n_columns))))


def rows_in_cache(values: Floats) -> list[slice]:
    """Runs of rows that fit in the processor's cache. A matrix stored by column is one run."""
    if not values.flags.c_contiguous:
        return [slice(None)]
    step = max(CELLS_IN_CACHE // max(values.shape[1], 1), FEWEST_ROWS_IN_CACHE)
    return [slice(start, start + step) for start in range(0, len(values), step)]
