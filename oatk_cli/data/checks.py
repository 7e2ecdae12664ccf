"""Errors for cells that are not finite numbers."""

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.errors import DataError
from oatk_cli.data.table import Table


def require_numbers(table: Table, column: int, if_text: str, if_mixed: str = "") -> None:
    """`if_text` is the advice for a column of text, `if_mixed` more for one with numbers too."""
    cell = table.first_text(column)
    if cell is None:
        return
    where = f"{cell.value[:60]!r} in {table.locate(cell.row)}"
    name = table.names[column]
    if cell.among_numbers:
        raise DataError(
            f"{table.label}: column {name!r} has text among its numbers: {where}.\n"
            f"Correct the cell, or give it as --missing-code if it means missing{if_mixed}."
        )
    raise DataError(f"{table.label}: column {name!r} is text, not numbers ({where}).\n{if_text}")


def infinite_cell(table: Table, row: int, column: int) -> DataError:
    return DataError(
        f"{table.label}: column {table.names[column]!r} is infinite in {table.locate(row)}.\n"
        "Correct the cell, or write NA there."
    )


def missing_cell(table: Table, row: int, column: int) -> DataError:
    name = table.names[column]
    if np.isnan(table.numbers(np.array([column]))).all():
        return DataError(
            f"{table.label}: the variable {name!r} is missing for every sample. "
            f"Leave it out with --exclude {name!r}."
        )
    why = table.why_missing(row, column)
    return DataError(
        f"{table.label}: the variable {name!r} is missing in {table.locate(row)}"
        f"{f' ({why})' if why else ''}.\n"
        "Use --missing drop to leave out such rows, or --missing mean to impute."
    )


def read_finite(table: Table, columns: list[int]) -> Floats:
    """Whole columns, which may hold missing values but no infinity."""
    values = table.numbers(np.array(columns, dtype=np.intp))
    infinite = np.isinf(values)
    if infinite.any():
        row, column = np.argwhere(infinite)[0]
        raise infinite_cell(table, int(row), columns[column])
    return values
