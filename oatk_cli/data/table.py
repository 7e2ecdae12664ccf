"""What every reader returns: named columns, and their numbers in blocks of rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np

from oatk_cli.core.arrays import Calls, Floats, Ints
from oatk_cli.data.source import Source
from oatk_cli.data.vocabulary import as_number, is_id_name, text_codes

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Where an option is None, the reader finds out."""

    text_columns: frozenset[str] = frozenset()
    """Names whose exact text will be asked for: `--id` and `--categorical`."""
    covariates: frozenset[str] = frozenset()
    """Names and globs of covariates, in which a PLINK sample file's 0 is not missing."""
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
    no_header: bool = False
    """Whether the first line is data. The columns are then V1, V2, ..."""
    prefix: str = ""
    """Goes before V1, V2, ... in a file that is found to have no header."""
    role: Literal["data", "response", "covariate"] = "data"
    """What the file is for. Only a response or covariate file is found to have no header."""
    intervals: tuple[tuple[str, int, int], ...] | None = None
    """The chromosome, start and end, as in a BED file, of all that will be fitted. A VCF, BCF or
    BGEN then leaves out the variants elsewhere."""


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
    autosomes: int | None = None
    """How many the species has, if the file says."""
    is_partial: bool = False
    """Whether the file was read only within `ReadOptions.intervals`."""


@dataclass(kw_only=True, eq=False)
class Table(ABC):
    """Named columns with a row for each sample, whatever the format.

    Columns are addressed by position, and a missing number is NaN. A reader supplies
    `stored_blocks`, `stored_text` and `first_text`.
    """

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
    """The variables, in a format that sets them apart: PLINK's variants, or an AnnData's X."""
    phenotype_columns: list[int] = field(default_factory=list)
    """Genotype formats only: the fileset's own phenotypes."""
    variants: Variants | None = None
    in_memory: bool = True
    """Whether `blocks` is cheap to repeat, because the numbers are already in memory."""
    kind: str = "array"
    """The format, as `formats.identify` names it."""
    is_transposed: bool = False
    has_header: bool = True
    """False if the reader named the columns itself."""
    layout: str | None = None
    """The name of the program's layout that the file follows, if any."""
    leading_columns: int = 0
    """How many columns precede the samples, if the layout has variables in rows. Otherwise 0."""
    intervals: dict[str, tuple[str, int, int]] = field(default_factory=dict)
    """Each phenotype's chromosome, start and end, as a phenotype BED gives them."""
    categories: frozenset[int] = frozenset()
    """The columns that the file declares to be levels."""
    traits: frozenset[int] = frozenset()
    """The columns that the file declares to be phenotypes, as against covariates."""
    missing_numbers: tuple[float, ...] = ()
    """Numbers that are read as missing: those of `--missing-code`, and PLINK's -9."""
    missing_codes: tuple[str, ...] = ()
    """The values of `--missing-code`, as typed."""

    @abstractmethod
    def stored_blocks(
        self, columns: Ints, start: int, stop: int, block_rows: int
    ) -> Iterator[Floats]:
        """`blocks`, before missing-value codes are applied. `start < stop <= n_rows`."""

    @abstractmethod
    def stored_text(self, column: int) -> list[str | None]:
        """`text`, before missing-value codes are applied."""

    @abstractmethod
    def first_text(self, column: int) -> TextCell | None:
        """The column's first cell of text, or None if every cell is a number or missing."""

    def blocks(self, columns: Ints, start: int, stop: int, block_rows: int) -> Iterator[Floats]:
        """Rows `start` to `stop` as float64, at most `block_rows` at a time. Do not write to them.

        `columns` is ascending. A cell that holds text is NaN: ask `first_text` beforehand.
        """
        stop = min(stop, self.n_rows)
        blocks = self.stored_blocks(columns, start, stop, block_rows) if start < stop else iter(())
        return map(self._without_codes, blocks) if self.missing_numbers else blocks

    def calls(self, columns: Ints, start: int, stop: int) -> Calls | None:
        """Rows `start` to `stop` of some variants, if the format has them as whole numbers.

        A missing call is negative. They take an eighth of the memory of `blocks`.
        """
        return None

    def _without_codes(self, block: Floats) -> Floats:
        is_code = np.isin(block, self.missing_numbers)
        return np.where(is_code, np.nan, block) if is_code.any() else block

    def text(self, column: int) -> list[str | None]:
        """The column's cells as trimmed text, None where empty or a missing-value code.

        Exact for `ReadOptions.text_columns`, ID-like names, the first column, `index_columns`,
        and columns that hold text and no numbers. `NA` stays 'NA', which may be an ID.
        """
        cells = self.stored_text(column)
        is_id = column in self.index_columns or is_id_name(self.names[column])
        if is_id or not (self.missing_numbers or self.missing_codes):
            return cells
        coded = {cell for cell in set(cells) if cell and as_number(cell) in self.missing_numbers}
        coded.update(text_codes(self.missing_codes))
        return [None if cell in coded else cell for cell in cells]

    def text_in_rows(self, columns: Ints, rows: Ints) -> list[list[str | None]]:
        """The text of a few ascending rows, as a list for each column."""
        return [[cells[row] for row in rows] for cells in map(self.text, columns.tolist())]

    def arrow_text(self, column: int) -> "Iterable[pa.ChunkedArray] | None":
        """The column as Arrow strings, if they are at hand. Rows past `n_rows` may follow."""
        return None

    def text_batches(self, columns: Ints) -> "Iterator[list[pa.ChunkedArray]]":
        """The columns as Arrow strings, some rows at a time. Rows past `n_rows` may follow."""
        parts = [self.arrow_text(column) or () for column in columns.tolist()]
        return map(list, zip(*parts, strict=True))

    def is_category(self, column: int) -> bool:
        """Whether the format marks the column as levels, whatever they look like."""
        return column in self.categories

    def locate(self, row: int) -> str:
        """Where a user finds this row, such as 'line 17'."""
        return f"row {row + 1}"

    def column(self, column: int) -> Floats:
        """The numbers of one whole column. Shape (n,)."""
        return self.numbers(np.array([column]))[:, 0]

    def numbers(self, columns: Ints) -> Floats:
        """The numbers of whole columns, in the order given. Shape (n, len(columns))."""
        wanted, order = np.unique(columns, return_inverse=True)
        whole = np.empty((self.n_rows, len(columns)), order="F")
        if not len(columns):
            return whole
        done = 0
        for block in self.blocks(wanted, 0, self.n_rows, max(1, (1 << 21) // len(wanted))):
            whole[done : done + len(block)] = block[:, order]
            done += len(block)
        return whole


@dataclass(kw_only=True, eq=False)
class AnnotatedMatrix(Table):
    """A few columns that describe the samples, then a matrix of variables, such as genotypes."""

    samples: Table
    matrix_blocks: Callable[[Ints, int, int, int], Iterator[Floats]]
    """Like `blocks`, with the matrix's columns numbered from 0."""
    matrix_calls: Callable[[Ints, int, int], Calls | None] | None = None
    """Like `calls`, in the same way."""

    def __post_init__(self) -> None:
        self.variable_columns = range(len(self.samples.names), len(self.names))
        self.index_columns = self.samples.index_columns
        self.phenotype_columns = self.samples.phenotype_columns

    def stored_blocks(
        self, columns: Ints, start: int, stop: int, block_rows: int
    ) -> Iterator[Floats]:
        split = int(np.searchsorted(columns, len(self.samples.names)))
        left = self.samples.blocks(columns[:split], start, stop, block_rows)
        if split == len(columns):
            return left
        variables = columns[split:] - len(self.samples.names)
        right = self.matrix_blocks(variables, start, stop, block_rows)
        return map(np.hstack, zip(left, right, strict=True)) if split else right

    def calls(self, columns: Ints, start: int, stop: int) -> Calls | None:
        if (
            self.matrix_calls is None
            or self.missing_numbers
            or columns[0] < len(self.samples.names)
        ):
            return None
        return self.matrix_calls(columns - len(self.samples.names), start, min(stop, self.n_rows))

    def stored_text(self, column: int) -> list[str | None]:
        if column < len(self.samples.names):
            return self.samples.text(column)
        return [f"{value:g}" if value == value else None for value in self.column(column).tolist()]

    def first_text(self, column: int) -> TextCell | None:
        return self.samples.first_text(column) if column < len(self.samples.names) else None

    def is_category(self, column: int) -> bool:
        return self.samples.is_category(column)

    def locate(self, row: int) -> str:
        return self.samples.locate(row)
