"""A result table's rows, grouped by fit."""

from typing import Any

import numpy as np
import pyarrow as pa

from oatk_cli.core.arrays import Floats, Ints

FitKey = tuple[str, str | None]
"""A response and a region."""

NO_ROWS: Ints = np.empty(0, dtype=np.int64)


def rows_by_fit(table: pa.Table) -> dict[FitKey, Ints]:
    """The rows of each fit, with fits in order of first appearance."""
    groups: dict[FitKey, list[int]] = {}
    for row, key in enumerate(zip(texts(table, "response"), texts(table, "region"), strict=True)):
        groups.setdefault(key, []).append(row)
    return {key: np.array(rows, dtype=np.int64) for key, rows in groups.items()}


def p_column(table: pa.Table) -> str:
    """The column of p-values to plot. Under groups, whole sets of variables share a `p_value`."""
    return "marginal_p_value" if "marginal_p_value" in table.column_names else "p_value"


def texts(table: pa.Table, name: str) -> list[Any]:
    """A column's values, all None when the table has no such column."""
    if name not in table.column_names:
        return [None] * int(table.num_rows)
    return list(table[name].to_pylist())


def numbers(table: pa.Table, name: str) -> Floats:
    """A column's numbers, NaN where a value, or the whole column, is missing."""
    if name not in table.column_names:
        return np.full(table.num_rows, np.nan)
    return np.asarray(table[name].cast(pa.float64()).to_numpy(), dtype=np.float64)
