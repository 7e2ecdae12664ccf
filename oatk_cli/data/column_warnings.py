"""Warnings about columns that are used as they stand, but may not mean what they seem to."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, compress, islice
from typing import TYPE_CHECKING

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.data.checks import option_naming
from oatk_cli.data.ids import QUICK_ROWS, IdColumns, counts_rows, first_fraction, is_unnamed
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import MISSING_CELLS, SUMMARY_SPELLINGS, has_plink_ids
from oatk_cli.options import option
from oatk_cli.phrases import count, some

if TYPE_CHECKING:
    import pyarrow as pa

_COUNTER_NAME = re.compile(
    r"index|idx|level_0|(row|obs|line)([ _.]?(n|no|num|number))?|n[or]?\.?|#", re.I
)
_LEADING_VARIABLES, _FEWEST_COUNTED = 3, 10


def id_warnings(table: Table, ids: IdColumns, kept: Bools, *, is_joined: bool) -> Iterator[str]:
    """Warn of `kept` rows that repeat an ID or are labelled like totals. A join checks its own."""
    if not ids.keys or is_joined:
        return
    if table.n_rows > QUICK_ROWS and any(is_surely_a_key(table, i) for i in ids.keys[::-1]):
        return
    columns = [list(compress(table.text(column), kept)) for column in ids.keys]
    distinct = [set(cells) for cells in columns]
    for cells, different in zip(columns, distinct, strict=True):
        for label in sorted(SUMMARY_SPELLINGS.intersection(different))[:1]:
            row = int(np.flatnonzero(kept)[cells.index(label)])
            yield (
                f"{table.label}: {table.locate(row)} is labelled {label!r}, and is "
                "used as a sample. Delete it if it is a summary of others."
            )
    if all(len(different) < kept.sum() for different in distinct):
        yield from _repeated_id_warnings(table, ids, columns)


def is_surely_a_key(table: Table, column: int) -> bool:
    """Whether the column's IDs are distinct and none is a word such as Total."""
    if (parts := table.arrow_text(column)) is None:
        return bool((np.diff(np.sort(table.column(column))) > 0).all())
    return surely_distinct(parts, table.n_rows, SUMMARY_SPELLINGS)


def surely_distinct(parts: "Iterable[pa.ChunkedArray]", n_rows: int, words: Iterable[str]) -> bool:
    """Whether the first `n_rows` strings differ from each other and from `words`.

    Their hashes take 8 bytes a row, where a set of strings would take over 100. False may be a
    collision of hashes, so it calls for a look at the strings.
    """
    pieces = (part[i : i + QUICK_ROWS] for part in parts for i in range(0, len(part), QUICK_ROWS))
    cells = ((cell or "").strip() for piece in pieces for cell in piece.to_pylist())
    hashes = np.fromiter(map(hash, chain(islice(cells, n_rows), words)), np.int64)
    hashes.sort()
    return bool((hashes[1:] != hashes[:-1]).all())


def fraction_warnings(table: Table, ids: IdColumns, used: Collection[int]) -> Iterator[str]:
    """Warn of columns that look like IDs by their name, and like measurements by their values."""
    for column in ids.fractional:
        if column in used:
            name = table.names[column]
            yield (
                f"{table.label}: the column {name!r} is named like an ID, but holds fractions, so "
                f"it is used as a measurement. If it labels samples, "
                f"use {option_naming('id', name)}."
            )
    for column in ids.recognised:
        if is_unnamed(table.names[column]) and (value := first_fraction(table, column)):
            yield (
                f"{table.label}: the unnamed first column is taken for an ID, but holds numbers "
                f"such as {value:g}. If it is a variable, name it."
            )


def _repeated_id_warnings(
    table: Table, ids: IdColumns, columns: list[list[str | None]]
) -> Iterator[str]:
    repeated = [
        " ".join(filter(None, key))
        for key, times in Counter(zip(*columns, strict=True)).items()
        if times > 1 and any(cell and cell not in MISSING_CELLS for cell in key)
    ]
    if repeated:
        names = " and ".join(table.names[column] or "row names" for column in ids.keys)
        yield (
            f"{table.label} repeats {count(len(repeated), 'ID')} in {names} "
            f"({some([repr(key) for key in repeated[:4]], 3)}), but rows are taken to be "
            "independent samples. Keep one row a sample, or average its rows. For repeated "
            f"measures, select takes {option_naming('subject', table.names[ids.keys[-1]])}."
        )


def variable_warnings(table: Table, variables: Ints) -> Iterator[str]:
    """Warn of variables that look like a response, or that only count the rows."""
    for name in ("y", "Y"):
        if name in table.names and table.names.index(name) in variables:
            yield (
                f"the column {name!r} of {table.label} is being tested as a variable. "
                f"If it is a trait, use {option('exclude', name)}."
            )
    for column in _row_counters(table, variables):
        yield (
            f"the variable {table.names[column]!r} of {table.label} only counts the rows. "
            f"If it labels samples, use {option_naming('id', table.names[column])}."
        )


def _row_counters(table: Table, variables: Ints) -> list[int]:
    """The variables that only count rows, among the first, the last and those named like one."""
    if table.variable_columns is not None or table.n_rows < _FEWEST_COUNTED:
        return []
    named = [
        column for column in variables.tolist() if _COUNTER_NAME.fullmatch(table.names[column])
    ]
    columns = np.array(sorted({*variables[:_LEADING_VARIABLES], variables[-1], *named}))
    (head,) = table.blocks(columns, 0, _FEWEST_COUNTED, _FEWEST_COUNTED)
    rising = columns[(np.diff(head, axis=0) == 1).all(axis=0)]
    return [column for column in rising.tolist() if counts_rows(table, column)]


def response_warnings(table: Table, columns: list[int], values: Floats) -> Iterator[str]:
    """Warn of responses of 0, 1 and 2 in a PLINK table, where PLINK reads 0 as missing."""
    if not has_plink_ids(table.names) or table.phenotype_columns:
        return
    names = [
        repr(table.names[column])
        for column, cells in zip(columns, values.T, strict=True)
        if (cells == 0).any()
        and (cells == 2).any()
        and np.isin(cells[cells == cells], (0, 1, 2)).all()
    ]
    if names:
        yield (
            f"{table.label}: 0 is read as a number in {some(names)}, where all values are 0, 1 or "
            "2. If these are PLINK's codes, in which 0 means missing, write NA in its place."
        )
