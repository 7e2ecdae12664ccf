"""Which columns of a table label its samples."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import MISSING_CELLS, is_id_name

QUICK_ROWS = 20_000
"""How many IDs are read as Python strings at once. Longer columns are checked in pieces."""

LEADING_COLUMNS = 4
"""How far into a table an ID with an unusual name is looked for."""
PLINK_KEY = ("fid", "iid", "sid")

_OXFORD_NAMES = {"id_1": "fid", "id_2": "iid"}
_UNNAMED = re.compile(r"|Unnamed: \d+(\.\d+)*|\.\.\.\d+|__index_level_\d+__")
# What R, pandas and Polars call row numbers once they are a column.
_ROW_NUMBER_NAME = re.compile(
    r"X(\.\d+)?|index|level_0|row_nr|rn|row\.?names?|rowid", re.IGNORECASE
)
_NUMBER_LIKE = re.compile(r"[<>~$€£(+-]*\s*[\d.,' ]+([eE][+-]?\d+)?\s*[%)€]?")


@dataclass(frozen=True)
class IdColumns:
    """The columns of a table that label its samples, by how each was found."""

    given: list[int]
    """Named by `--id`."""
    recognised: list[int]
    """Taken for IDs by their name, their format or their unique text."""
    counters: list[int]
    """Columns that only count rows. They are dropped, and are never a key."""
    fractional: list[int] = field(default_factory=list)
    """Named like IDs, but holding fractions, and so used like any other column."""
    row_numbers: list[int] = field(default_factory=list)
    """Left over from before a filter or a sort. They are a key only for want of a real ID."""
    claimed: Collection[str] = ()
    """The names that were given another role."""

    @property
    def keys(self) -> list[int]:
        """The columns that identify a sample in a join."""
        return self.given or self.recognised or self.row_numbers

    @property
    def all(self) -> set[int]:
        return {*self.given, *self.recognised, *self.counters, *self.row_numbers}


def find_ids(table: Table, given: Collection[str], claimed: Collection[str]) -> IdColumns:
    """The table's ID columns: those `given` by name, and those that look like IDs.

    `claimed` names were given another role, and are not recognised as IDs.
    """
    labels = range(len(table.names)) if table.variable_columns is None else table.index_columns
    named = [i for i in labels if table.names[i] in given]
    free = [i for i in labels if table.names[i] not in given and table.names[i] not in claimed]
    marked = [
        i
        for i in free
        if i in table.index_columns or is_unnamed(table.names[i]) or is_id_name(table.names[i])
    ]
    leftover = [i for i in free if _is_leftover(table, i)]
    recognised = [i for i in marked if i not in leftover]
    leading = next((i for i in labels if i not in leftover), None)
    if leading in free and leading not in marked and _holds_labels(table, leading):
        recognised.insert(0, leading)
    # A name such as X may be a variable's, unless the column stands before the IDs.
    first_id = min((*named, *recognised), default=0)
    leftover = [i for i in leftover if i in marked or i < first_id]
    counters = [i for i in leftover if i not in marked or counts_rows(table, i)]
    row_numbers = [i for i in leftover if i not in counters]
    return IdColumns(named, recognised, counters, row_numbers=row_numbers, claimed=claimed)


def _is_leftover(table: Table, column: int) -> bool:
    """Whether the column holds row numbers, by its name and by its values."""
    name = table.names[column]
    if not (is_unnamed(name) or (column < LEADING_COLUMNS and _ROW_NUMBER_NAME.fullmatch(name))):
        return False
    if table.is_transposed:  # a header names its samples, unless it only counts them
        return is_unnamed(name) and counts_rows(table, column)
    if table.first_text(column) is not None or not could_number_rows(table.column(column)):
        return False
    return not any(cell and cell != "0" and cell[0] == "0" for cell in table.text(column))


def could_number_rows(values: Floats) -> bool:
    """Whether the values could be what a filter or a sort left of 0, 1, 2, ...

    Numbers such as 1001, 1002, ... or 5183702, 1200465, ... are more likely real IDs.
    """
    if not np.isfinite(values).all() or (values % 1).any():
        return False
    low, high = values.min(), values.max()
    is_near_zero = 0 <= low <= 1 + high / 20 and high < 100 * len(values)
    return bool(is_near_zero) and len(np.unique(values)) == len(values)


def plain_name(name: str) -> str:
    """The name by which a column is compared with those of another table."""
    plain = "" if is_unnamed(name) else name.lstrip("#").casefold()
    return _OXFORD_NAMES.get(plain, plain)


def by_plain_name(table: Table, columns: Iterable[int]) -> dict[str, int]:
    return {plain_name(table.names[i]): i for i in columns}


def without_measurements(table: Table, ids: IdColumns, others: Collection[str]) -> IdColumns:
    """`ids` without columns that hold fractions, such as a `sample` of 41.7.

    One that a join needs stays. `others` are the names of the IDs in the run's other tables.
    """
    if others and len(ids.recognised) == 1 and not ids.given:
        return ids
    fractional = [
        column
        for column in ids.recognised
        if not is_unnamed(name := table.names[column])
        and name.casefold() not in map(str.casefold, others)
        and name.removeprefix("#").upper() not in ("FID", "IID")
        and first_fraction(table, column) is not None
    ]
    recognised = [column for column in ids.recognised if column not in fractional]
    return replace(ids, recognised=recognised, fractional=fractional)


def first_fraction(table: Table, column: int) -> float | None:
    """The first value that is not whole in a column of numbers, or None."""
    if column in table.index_columns or (
        table.n_rows > QUICK_ROWS and _begins_with_a_word(table, column)
    ):
        return None
    if table.first_text(column) is not None:
        return None
    values = table.column(column)
    return next(iter(values[np.isfinite(values) & (values != np.round(values))]), None)


def _begins_with_a_word(table: Table, column: int) -> bool:
    """Whether the first cell is a word, which saves parsing a long column of IDs as numbers."""
    for part in table.arrow_text(column) or ():
        for cell in part[:1].to_pylist():
            return bool(cell and cell[0].isalpha() and cell not in MISSING_CELLS)
    return False


def is_unnamed(name: str) -> bool:
    """Whether the name is empty, or one that pandas or R gives to a column without one."""
    return _UNNAMED.fullmatch(name) is not None


def counts_rows(table: Table, column: int) -> bool:
    """Whether the column is 0, 1, 2, ... or 1, 2, 3, ..."""
    if table.first_text(column) is not None:
        return False
    values = table.column(column)
    if values[0] not in (0, 1) or (values != values[0] + np.arange(len(values))).any():
        return False
    return table.text(column)[0] in ("0", "1")  # 001, 002, ... are IDs


def _holds_labels(table: Table, column: int) -> bool:
    """Whether the column is unique text, and not numbers with a unit or a typing error."""
    if table.first_text(column) is None:
        return False
    cells = table.text(column)
    if None in cells or len(set(cells)) < len(cells):
        return False
    head = [cell for cell in cells[:1000] if cell and cell not in MISSING_CELLS]
    return 2 * sum(_NUMBER_LIKE.fullmatch(cell) is not None for cell in head) < len(head)
