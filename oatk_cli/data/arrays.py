"""Arrays, sparse matrices and DataFrames as tables."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.codes import CHECKED_ROWS, CodeDetector
from oatk_cli.data.table import Table, TextCell
from oatk_cli.data.vocabulary import cell_text

_CHECKED_COLUMNS = 1024


@dataclass(kw_only=True, eq=False)
class ArrayTable(Table):
    """A table whose numbers are one matrix in memory."""

    matrix: Any
    """Dense or CSR, of any real type. It is converted a block at a time, and never whole."""
    labels: dict[int, list[str | None]] = field(default_factory=dict)
    """The text of the columns that the matrix does not hold exactly."""
    missing_words: frozenset[str] = frozenset()
    """The text among the `labels` that stands for a missing value."""

    def stored_blocks(
        self, columns: Ints, start: int, stop: int, block_rows: int
    ) -> Iterator[Floats]:
        is_range = columns[-1] - columns[0] + 1 == len(columns)
        wanted = slice(columns[0], columns[-1] + 1) if is_range else columns
        for first in range(start, stop, block_rows):
            block = self.matrix[first : min(first + block_rows, stop), wanted]
            yield np.asarray(block.toarray() if is_sparse(block) else block, dtype=np.float64)

    def stored_text(self, column: int) -> list[str | None]:
        if column in self.labels:
            return self.labels[column]
        cells = self.column(column) if is_sparse(self.matrix) else self.matrix[:, column]
        return list(map(cell_text, cells.tolist()))

    def first_text(self, column: int) -> TextCell | None:
        if column not in self.labels:
            return None
        is_nan = np.isnan(self.matrix[:, column])
        for row in np.flatnonzero(is_nan).tolist():
            if (cell := self.labels[column][row]) and cell not in self.missing_words:
                return TextCell(row, cell, among_numbers=not is_nan.all())
        return None


def as_table(values: Any, label: str, prefix: str, names: list[str] | None = None) -> ArrayTable:
    """An array, a sparse matrix, or a pandas, Polars or Arrow object, as a table.

    Without `names`, an array's columns are called `prefix` and their number from 1, and a vector
    is called `prefix`.
    """
    labels: dict[int, list[str | None]] = {}
    categories = frozenset[int]()
    if is_polars_or_arrow(values):
        values = _to_pandas(values)
    if is_pandas(values):
        if values.ndim == 1:
            values = values.to_frame(prefix if values.name is None else values.name)
        names = [str(name) for name in values.columns]
        matrix, labels = _frame_numbers(values)
        categories = frozenset(i for i in labels if _is_category(values.dtypes.iloc[i]))
        labels |= _long_integers(values, matrix)
    else:
        matrix = _array_numbers(values, label)
        if matrix.ndim == 1:
            matrix, names = matrix[:, None], [prefix]
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise DataError(f"{label} must have rows and columns; its shape is {matrix.shape}.")
    names = names or [f"{prefix}{i + 1}" for i in range(matrix.shape[1])]
    if len(set(names)) < len(names):
        repeated = Counter(names).most_common(1)[0][0]
        raise DataError(f"{label}: the column name {repeated!r} is used twice. Rename one.")
    table = ArrayTable(
        label=label,
        names=names,
        n_rows=matrix.shape[0],
        matrix=matrix,
        labels=labels,
        categories=categories,
    )
    _warn_of_likely_codes(table)
    return table


def is_pandas(values: Any) -> bool:
    return hasattr(values, "iloc")


def is_polars_or_arrow(values: Any) -> bool:
    return any(kind.__module__.startswith(("polars.", "pyarrow.")) for kind in type(values).__mro__)


def is_sparse(values: Any) -> bool:
    return hasattr(values, "tocsr")


def _to_pandas(values: Any) -> Any:
    converted = (values.collect() if hasattr(values, "collect") else values).to_pandas()
    # Polars calls an unnamed Series ''.
    return converted.rename(None) if converted.ndim == 1 and not converted.name else converted


def _warn_of_likely_codes(table: Table) -> None:
    detector = CodeDetector(table.label, table.names, None)
    for first in range(0, len(table.names), _CHECKED_COLUMNS):
        columns = np.arange(first, min(first + _CHECKED_COLUMNS, len(table.names)))
        (head,) = table.blocks(columns, 0, CHECKED_ROWS, CHECKED_ROWS)
        if warning := detector.warning(head, columns):
            table.warnings.append(warning)
            return


def _array_numbers(values: Any, label: str) -> Any:
    if is_sparse(values) and values.ndim == 2 and values.dtype.kind in "biuf":
        return values.tocsr()
    if hasattr(values, "toarray"):
        values = values.toarray()
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(np.float64), np.nan)
    try:
        matrix = np.asarray(values)
        if matrix.dtype.kind in "cmM":
            raise TypeError
        return matrix if matrix.dtype.kind in "biuf" else matrix.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"{label} must hold real numbers, in rows of one length. "
            "Pass text columns in a DataFrame."
        ) from error


def _frame_numbers(frame: Any) -> tuple[Floats, dict[int, list[str | None]]]:
    import pandas as pd

    if all(dtype.kind in "biuf" for dtype in frame.dtypes):
        return frame.to_numpy(dtype=np.float64, na_value=np.nan), {}
    matrix = np.full(frame.shape, np.nan, order="F")
    labels: dict[int, list[str | None]] = {}
    for i, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in "biuf":
            matrix[:, i] = column.to_numpy(dtype=np.float64, na_value=np.nan)
            continue
        if column.dtype.kind not in "cmM":
            numbers = pd.to_numeric(column.astype(object), errors="coerce")
            matrix[:, i] = numbers.to_numpy(dtype=np.float64, na_value=np.nan)
        # Kept even if all are numbers: the ID 007 is not 7.
        labels[i] = _column_text(column)
    return matrix, labels


def _long_integers(frame: Any, matrix: Floats) -> dict[int, list[str | None]]:
    """The text of the columns of integers that float64 rounds, which would merge such IDs."""
    integers = np.array([dtype.kind in "iu" for dtype in frame.dtypes], dtype=bool)
    if not integers.any() or not len(frame):
        return {}
    is_long = (np.fmax.reduce(matrix) >= 2**53) | (np.fmin.reduce(matrix) <= -(2**53))
    return {i: _column_text(frame.iloc[:, i]) for i in np.flatnonzero(integers & is_long).tolist()}


def _column_text(column: Any) -> list[str | None]:
    cells = zip(column, column.isna(), strict=True)
    return [None if is_missing else cell_text(cell) for cell, is_missing in cells]


def _is_category(dtype: Any) -> bool:
    return str(dtype).startswith(("category", "dictionary"))
