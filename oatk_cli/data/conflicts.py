"""The rule of every join: no column that could be an ID may disagree with the pairing of rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from oatk_cli.core.arrays import Ints
from oatk_cli.data.dates import holds_dates
from oatk_cli.data.ids import LEADING_COLUMNS, PLINK_KEY, IdColumns, counts_rows, plain_name
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import MISSING_CELLS

_MOST_SHARED_NAMES = 20
_DISTINCT_SHARE = 0.9
"""An ID column may have a few gaps or repeats, and still shows how the rows belong together."""


@dataclass(frozen=True)
class Side:
    """One of the two tables of a join."""

    table: Table
    ids: IdColumns
    key: list[int]
    """The columns that the rows are paired on. None are if they are paired in order."""


@dataclass(frozen=True)
class Conflict:
    """A column of each table that would pair some rows in another way."""

    names: tuple[str, str]
    n_rows: int
    example: str


@dataclass(frozen=True)
class _Candidate:
    """A column that could be an ID."""

    column: int
    name: str
    rows: dict[str, int]
    """The row of each value that occurs once."""
    is_numbering: bool
    """Whether it fills a range of whole numbers, and so overlaps any rank or order by chance."""


def find_conflict(ours: Side, theirs: Side, rows: Ints) -> Conflict | None:
    """The first pair of columns that share most of their values, and disagree with `rows`.

    `rows` has, for each of our rows, the one of theirs that it is paired with, or -1.
    """
    for our, their in _comparable(ours, theirs):
        shared = [value for value in our.rows if value in their.rows]
        if 2 * len(shared) <= min(len(our.rows), len(their.rows)):
            continue
        if apart := [value for value in shared if rows[our.rows[value]] != their.rows[value]]:
            names = ours.table.names[our.column], theirs.table.names[their.column]
            return Conflict(names, len(apart), apart[0])
    return None


def _comparable(ours: Side, theirs: Side) -> Iterator[tuple[_Candidate, _Candidate]]:
    """The pairs of columns that may be one ID: those of one name, then any two of the rest."""
    # A real ID outranks a mere numbering, such as the order of a run. Row numbers do not.
    is_by_number = any(
        all(column in side.ids.row_numbers for column in side.key) for side in (ours, theirs)
    )
    is_in_order = all(counts_rows(s.table, column) for s in (ours, theirs) for column in s.key)
    their_candidates = _candidates(theirs, ours.table)
    our_candidates = _candidates(ours, theirs.table) if their_candidates else []
    twins = {each.name for each in our_candidates} & {each.name for each in their_candidates}
    twins.discard("")
    for our, their in product(our_candidates, their_candidates):
        if our.name != their.name and twins & {our.name, their.name}:
            continue
        if not ours.key and all(
            counts_rows(side.table, each.column) for side, each in ((ours, our), (theirs, their))
        ):
            continue  # one counts from 0, and the other from 1
        in_key = our.column in ours.key, their.column in theirs.key
        is_free_label = not (our.is_numbering or their.is_numbering or any(in_key))
        is_twin = our.name == their.name and (all(in_key) or is_in_order)
        if is_by_number or is_free_label or is_twin:
            yield our, their


def _candidates(side: Side, beside: Table) -> list[_Candidate]:
    """Those among the IDs, the leading columns, and the columns whose name both tables have."""
    table, ids = side.table, side.ids
    columns = list(ids.recognised)
    if table.variable_columns is None and len(table.names) > 1:
        there = set(map(plain_name, beside.names[: _first_variable(beside)]))
        shared = [i for i, name in enumerate(table.names) if plain_name(name) in there]
        columns += [*range(len(table.names))[:LEADING_COLUMNS], *shared[:_MOST_SHARED_NAMES]]
    columns = [i for i in columns if i not in (*ids.counters, *ids.row_numbers, *side.key)]
    # The parts of a key can disagree with each other, except PLINK's, which have no other meaning.
    columns += [
        column
        for column in side.key
        if column in ids.row_numbers
        or (len(side.key) > 1 and plain_name(table.names[column]) not in PLINK_KEY)
    ]
    free = (i for i in dict.fromkeys(columns) if table.names[i] not in ids.claimed)
    return [found for column in free if (found := _candidate(table, column))]


def _first_variable(table: Table) -> int | None:
    return None if table.variable_columns is None else table.variable_columns.start


def _candidate(table: Table, column: int) -> _Candidate | None:
    """The column, if it is text or whole numbers that hardly ever repeat."""
    fewest, is_numbering = max(2, _DISTINCT_SHARE * table.n_rows), False
    if table.first_text(column) is None:
        values = table.column(column)
        values = values[np.isfinite(values)]
        is_exact = np.abs(values).max(initial=0) < 2**53
        if (values % 1).any() or (is_exact and len(np.unique(values)) < fewest):
            return None
        is_numbering = is_exact and bool(np.ptp(values) < 4 * table.n_rows)
    rows: dict[str, int] = {}
    for row, cell in enumerate(table.text(column)):
        if cell and cell not in MISSING_CELLS:
            rows[cell] = -1 if cell in rows else row
    if len(rows) < fewest or holds_dates(rows):
        return None
    once = {cell: row for cell, row in rows.items() if row >= 0}
    return _Candidate(column, plain_name(table.names[column]), once, is_numbering)
