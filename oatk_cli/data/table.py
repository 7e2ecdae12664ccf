"""What every reader returns: named columns, and their numbers in blocks of rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.data.source import Source

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. None means that the reader finds out."""

    text_columns: frozenset[str] = frozenset()
    """Names whose exact text will be asked for: `--id` and `--categorical`."""
    memory: int = 1 << 62
    """Bytes that the table may keep in memory. Beyond that it streams or spools."""
    transpose: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_lines: int | None = None
    missing_codes: tuple[str, ...] = ()
    """Cells to read as missing besides the usual ones."""


@dataclass(frozen=True)
class TextCell:
    """The first cell of a column that is neither a number nor missing."""

    row: int
    value: str
    among_numbers: bool
    """Whether other cells of the column are numbers."""


@dataclass(frozen=True)
class Variants:
    """What a genotype file knows of its variables, in the order of `Table.variable_columns`."""

    chrom: list[str] | None
    pos: Ints | None
    counted_allele: list[str | None]
    other_allele: list[str | None]


@dataclass(kw_only=True, eq=False)
class Table(ABC):
    """One sample a row. Columns are addressed by position, and a missing number is NaN."""

    label: str
    """The file, as messages name it."""
    names: list[str]
    """Unique. An unnamed first column is ''."""
    n_rows: int
    sources: list[Source] = field(default_factory=list)
    """Every file that was read, for the run record."""
    notes: list[str] = field(default_factory=list)
    """Lines for the summary: what was skipped or taken as missing."""
    warnings: list[str] = field(default_factory=list)
    index_columns: list[int] = field(default_factory=list)
    """Columns that the format marks as sample labels: row names, a stored index, FID and IID."""
    variable_columns: range | None = None
    """Genotype formats only: the variants. No other column is then a variable."""
    phenotype_columns: list[int] = field(default_factory=list)
    """Genotype formats only: the fileset's own phenotypes."""
    variants: Variants | None = None
    in_memory: bool = True
    """Whether `blocks` is cheap to repeat, because the numbers are already in memory."""
    kind: str = "array"
    """The format, as `formats.identify` names it."""
    is_transposed: bool = False

    @abstractmethod
    def blocks(self, columns: Ints, start: int, stop: int, block_rows: int) -> Iterator[Floats]:
        """Rows `start` to `stop` as float64, at most `block_rows` at a time. Do not write to them.

        `columns` is ascending. A cell that holds text is NaN: ask `first_text` beforehand.
        """

    @abstractmethod
    def first_text(self, column: int) -> TextCell | None:
        """None when every cell of the column is a number or missing."""

    @abstractmethod
    def text(self, column: int) -> list[str | None]:
        """The cells as trimmed text, None where empty.

        Exact for `ReadOptions.text_columns`, ID-like names, the first column, `index_columns`,
        and columns that hold text and no numbers. `NA` stays 'NA', which may be an ID.
        """

    def text_in_rows(self, columns: Ints, rows: Ints) -> list[list[str | None]]:
        """The text of a few ascending rows, as a list for each column."""
        return [[cells[row] for row in rows] for cells in map(self.text, columns.tolist())]

    def stored_text(self, column: int) -> "Iterable[pa.ChunkedArray] | None":
        """The column as Arrow strings, if they are at hand. Rows past `n_rows` may follow."""
        return None

    def is_category(self, column: int) -> bool:
        """Whether the format marks the column as levels, whatever they look like."""
        return False

    def why_missing(self, row: int, column: int) -> str | None:
        """For a cell that holds a number and yet is missing."""
        return None

    def locate(self, row: int) -> str:
        """Where a user finds this row, such as 'line 17'."""
        return f"row {row + 1}"

    def numbers(self, columns: Ints) -> Floats:
        """Whole columns, in the order given."""
        wanted, order = np.unique(columns, return_inverse=True)
        whole = np.empty((self.n_rows, len(columns)), order="F")
        if not len(columns):
            return whole
        done = 0
        for block in self.blocks(wanted, 0, self.n_rows, max(1, (1 << 21) // len(wanted))):
            whole[done : done + len(block)] = block[:, order]
            done += len(block)
        return whole
