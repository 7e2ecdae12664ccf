"""Which columns of a table label its samples."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import MISSING_CELLS, is_id_name

QUICK_ROWS = 20_000
"""How many IDs are read as Python strings at once. Longer columns are checked in pieces."""

_UNNAMED = re.compile(r"|Unnamed: \d+|\.\.\.1|__index_level_\d+__")
_NUMBER_LIKE = re.compile(r"[<>~$€£(+-]*\s*[\d.,' ]+([eE][+-]?\d+)?\s*[%)€]?")


@dataclass(frozen=True)
class IdColumns:
    """The columns of a table that label its samples, by how each was found."""

    given: list[int]
    """Named by `--id`."""
    recognised: list[int]
    """Taken for IDs by their name, their format or their unique text."""
    counters: list[int]
    """Unnamed columns that only count rows. They are dropped, and are never a key."""
    fractional: list[int] = field(default_factory=list)
    """Named like IDs, but holding fractions, and so used like any other column."""

    @property
    def keys(self) -> list[int]:
        """The columns that identify a sample in a join."""
        return self.given or self.recognised

    @property
    def all(self) -> set[int]:
        return {*self.given, *self.recognised, *self.counters}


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
    counters = [i for i in marked if is_unnamed(table.names[i]) and counts_rows(table, i)]
    recognised = [i for i in marked if i not in counters]
    leading = next((i for i in labels if i not in counters), None)
    if leading in free and leading not in marked and _holds_labels(table, leading):
        recognised.insert(0, leading)
    return IdColumns(named, recognised, counters)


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
