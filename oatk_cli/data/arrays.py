"""Arrays and DataFrames as tables, for the Python interface."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.codes import WATCHED_ROWS, CodeWatch
from oatk_cli.data.table import Table, TextCell


@dataclass(kw_only=True, eq=False)
class ArrayTable(Table):
    matrix: Any
    """Of any real type. It is converted a block at a time, and never copied whole."""
    labels: dict[int, list[str | None]] = field(default_factory=dict)
    """The columns whose type is not a number's."""
    categories: frozenset[int] = frozenset()

    def blocks(self, columns: Ints, start: int, stop: int, block_rows: int) -> Iterator[Floats]:
        is_range = columns[-1] - columns[0] + 1 == len(columns)
        wanted = slice(columns[0], columns[-1] + 1) if is_range else columns
        for first in range(start, stop, block_rows):
            block = self.matrix[first : min(first + block_rows, stop), wanted]
            yield np.asarray(block, dtype=np.float64)

    def first_text(self, column: int) -> TextCell | None:
        if column not in self.labels:
            return None
        is_number = ~np.isnan(self.matrix[:, column])
        cells = enumerate(self.labels[column])
        texts = ((row, cell) for row, cell in cells if cell and not is_number[row])
        return next((TextCell(*text, bool(is_number.any())) for text in texts), None)

    def is_category(self, column: int) -> bool:
        return column in self.categories

    def text(self, column: int) -> list[str | None]:
        if column in self.labels:
            return self.labels[column]
        return [
            None if value != value else _text(value) for value in self.matrix[:, column].tolist()
        ]


def as_table(values: Any, label: str, prefix: str) -> ArrayTable:
    """Unnamed columns are called `prefix` and their number from 1; a lone vector, `prefix`."""
    labels: dict[int, list[str | None]] = {}
    names, categories = None, frozenset[int]()
    if type(values).__module__.partition(".")[0] in ("polars", "pyarrow"):
        values = values.to_pandas()
    if is_pandas(values):
        if values.ndim == 1:
            values = values.to_frame(prefix if values.name is None else values.name)
        names = [str(name) for name in values.columns]
        matrix, labels = _frame_numbers(values)
        categories = frozenset(i for i in labels if _is_category(values.dtypes.iloc[i]))
    else:
        matrix = _array_numbers(values, label)
        if matrix.ndim == 1:
            matrix, names = matrix[:, None], [prefix]
    if matrix.ndim != 2 or not matrix.size:
        raise DataError(f"{label} must have rows and columns; its shape is {matrix.shape}.")
    names = names or [f"{prefix}{i + 1}" for i in range(matrix.shape[1])]
    if len(set(names)) < len(names):
        repeated = Counter(names).most_common(1)[0][0]
        raise DataError(f"{label}: the column name {repeated!r} is used twice. Rename one.")
    head = matrix[:WATCHED_ROWS]
    warning = CodeWatch(label, names, None).warning(head, np.arange(len(names)))
    return ArrayTable(
        label=label,
        names=names,
        n_rows=len(matrix),
        warnings=[warning] if warning else [],
        matrix=matrix,
        labels=labels,
        categories=categories,
    )


def is_pandas(values: Any) -> bool:
    return hasattr(values, "iloc")


def _array_numbers(values: Any, label: str) -> Any:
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


def _text(cell: object) -> str | None:
    """pandas turns integer IDs into floats when one is missing: 7.0 was 7."""
    is_whole = isinstance(cell, float) and cell.is_integer()
    return f"{cell:.0f}" if is_whole else str(cell).strip() or None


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
        cells = [None if gap else _text(v) for v, gap in zip(column, column.isna(), strict=True)]
        labels[i] = cells  # even if all are numbers: the ID 007 is not 7
    return matrix, labels


def _is_category(dtype: Any) -> bool:
    return str(dtype).startswith(("category", "dictionary"))
