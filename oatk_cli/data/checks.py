"""Errors for cells that are not finite numbers."""

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.errors import DataError
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import MISSING_CELLS, as_number
from oatk_cli.options import in_python, option


def option_naming(name: str, column: str) -> str:
    """An option with a column's name in quotes: `--id 'No.'` in a shell, `id='No.'` in Python."""
    return option(name, column) if in_python.get() else f"{option(name)} {column!r}"


def require_numbers(table: Table, column: int, if_text: str, if_mixed: str = "") -> None:
    """Raise an error if the column holds any text.

    `if_text` is the advice for a column of text alone. `if_mixed` ends the advice for one that
    has numbers too.
    """
    cell = table.first_text(column)
    if cell is None:
        return
    where = f"{cell.value[:60]!r} in {table.locate(cell.row)}"
    name = table.names[column]
    if cell.among_numbers:
        as_missing = "make it NaN" if in_python.get() else "give it as --missing-code"
        raise DataError(
            f"{table.label}: column {name!r} has text among its numbers: {where}.\n"
            f"Correct the cell, or {as_missing} if it means missing{if_mixed}."
        )
    raise DataError(f"{table.label}: column {name!r} is text, not numbers ({where}).\n{if_text}")


def words_of(table: Table, column: int) -> list[str | None]:
    """The column's text, None where it is missing."""
    return [None if cell in MISSING_CELLS else cell for cell in table.text(column)]


def infinite_cell(table: Table, row: int, column: int) -> DataError:
    """The error for an infinite value at this place in the table."""
    return DataError(
        f"{table.label}: column {table.names[column]!r} is infinite in {table.locate(row)}.\n"
        f"Correct the cell, or write {'NaN' if in_python.get() else 'NA'} there."
    )


def missing_cell(table: Table, row: int, column: int) -> DataError:
    """The error for a variable's missing value, with the ways to deal with it."""
    name = table.names[column]
    if np.isnan(table.column(column)).all():
        return DataError(
            f"{table.label}: the variable {name!r} is missing for every sample. "
            f"Leave it out with {option_naming('exclude', name)}."
        )
    why = _why_missing(table, row, column) if table.missing_numbers else None
    return DataError(
        f"{table.label}: the variable {name!r} is missing in {table.locate(row)}"
        f"{f' ({why})' if why else ''}.\n"
        f"Use {option('missing', 'drop')} to leave out such rows, "
        f"or {option('missing', 'mean')} to impute."
    )


def _why_missing(table: Table, row: int, column: int) -> str | None:
    """The reason, if the cell holds a number that was read as a missing-value code."""
    (cell,) = table.stored_blocks(np.array([column]), row, row + 1, 1)
    if (code := cell.item()) not in table.missing_numbers:
        return None
    if code in map(as_number, table.missing_codes):
        return f"it holds {code:g}, a --missing-code"
    return (
        f"it holds {code:g}, PLINK's code in a table that begins with IID or FID IID; "
        "to read it as a number, rename IID to id"
    )


def read_finite(table: Table, columns: list[int]) -> Floats:
    """Whole columns, which may hold missing values but no infinity."""
    values = table.numbers(np.array(columns, dtype=np.intp))
    infinite = np.isinf(values)
    if infinite.any():
        row, column = np.argwhere(infinite)[0]
        raise infinite_cell(table, int(row), columns[column])
    return values
