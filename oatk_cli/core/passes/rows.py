"""X as the core sees it: blocks of rows, visited in passes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from oatk_cli.core.arrays import Floats, Ints

T = TypeVar("T")

BLOCK_BYTES = 48 << 20
MAX_BLOCK_ROWS = 4096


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

    def scan(self, visit: Callable[[Iterator[Block]], T]) -> Iterator[T]:
        """One pass: `visit` gets each stretch of blocks, and its results come back in order."""
        yield visit(self.blocks())


class ArrayRows(Rows):
    """A finite matrix in memory."""

    def __init__(self, matrix: Floats, block_rows: int | None = None) -> None:
        self.matrix = matrix
        self.n_rows, self.n_columns = matrix.shape
        self.block_rows = block_rows or rows_per_block(self.n_columns)

    def blocks(self) -> Iterator[Block]:
        for start in range(0, self.n_rows, self.block_rows):
            values = np.asarray(self.matrix[start : start + self.block_rows], dtype=np.float64)
            yield Block(start, values, values)

    def take(self, columns: Ints) -> "ArrayRows":
        if len(columns) == self.n_columns:
            return self
        return ArrayRows(self.matrix[:, columns], self.block_rows)


def rows_per_block(n_columns: int, block_bytes: int = BLOCK_BYTES) -> int:
    return max(16, min(MAX_BLOCK_ROWS, block_bytes // (8 * max(1, n_columns))))
