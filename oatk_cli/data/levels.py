"""`--categorical-variable`: variables with levels, as indicators after the table's own columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from oatk_cli.core.arrays import Calls, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.checks import option_naming, read_finite, words_of
from oatk_cli.data.covariates import are_too_many, level_warnings
from oatk_cli.data.table import Table, TextCell
from oatk_cli.data.views import View
from oatk_cli.data.vocabulary import cell_text
from oatk_cli.phrases import count, some

UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Levels:
    """A table with indicators added, and the messages made on the way."""

    table: Table
    indicators: dict[int, list[int]] = field(default_factory=dict)
    """For each categorical variable, the columns that indicate its levels."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(kw_only=True, eq=False)
class _WithIndicators(View):
    """An indicator has its variable's name, so that a message about it names the user's column."""

    codes: NDArray[np.int16]
    """Each row's level of each categorical variable."""
    indicated: Ints
    """For each indicator, its column of `codes` and its level. Shape (indicators, 2)."""

    def stored_blocks(
        self, columns: Ints, start: int, stop: int, block_rows: int
    ) -> Iterator[Floats]:
        split = int(np.searchsorted(columns, len(self.base.names)))
        own = self.base.blocks(columns[:split], start, stop, block_rows) if split else None
        if own is not None and split == len(columns):
            yield from own
            return
        variable, level = self.indicated[columns[split:] - len(self.base.names)].T
        while start < stop:
            left = np.empty((min(block_rows, stop - start), 0)) if own is None else next(own)
            codes = self.codes[start : start + len(left), variable]
            yield np.hstack([left, np.where(codes == UNKNOWN, np.nan, codes == level)])
            start += len(left)

    def calls(self, columns: Ints, start: int, stop: int) -> Calls | None:
        return self.base.calls(columns, start, stop) if columns[-1] < len(self.base.names) else None

    def stored_text(self, column: int) -> list[str | None]:
        return self.base.text(column)

    def first_text(self, column: int) -> TextCell | None:
        return self.base.first_text(column) if column < len(self.base.names) else None

    def locate(self, row: int) -> str:
        return self.base.locate(row)


def with_indicators(table: Table, columns: list[int]) -> Levels:
    """The table with an indicator for each level of these columns, or one for two levels.

    No level is a reference, so the test of a variable does not depend on their names.
    """
    if not columns:
        return Levels(table)
    codes = np.empty((table.n_rows, len(columns)), np.int16)
    indicators: dict[int, list[int]] = {}
    indicated: list[tuple[int, int]] = []
    names, described, warnings = list(table.names), [], []
    for place, column in enumerate(columns):
        name = table.names[column]
        levels, own = _read_levels(table, column)
        if are_too_many(len(levels), known := int((own != UNKNOWN).sum())):
            raise DataError(
                f"{table.label}: the variable {name!r} has {len(levels):,} levels in "
                f"{count(known, 'sample')}, too many to test.\n"
                f"Merge some, or drop {option_naming('categorical_variable', name)}."
            )
        codes[:, place] = own
        tested = range(len(levels)) if len(levels) > 2 else [1]
        indicators[column] = list(range(len(names), len(names) + len(tested)))
        indicated += [(place, level) for level in tested]
        names += [name] * len(tested)
        is_pair = len(levels) == 2
        how = f"{levels[1]} against {levels[0]}" if is_pair else count(len(levels), "level")
        described.append(f"{name} ({how})")
        warnings += level_warnings(table, f"the variable {name!r}", levels)
    wider = _WithIndicators.of(table, names=names, codes=codes, indicated=np.array(indicated))
    return Levels(wider, indicators, [f"Categorical variables: {some(described, 6)}."], warnings)


def _read_levels(table: Table, column: int) -> tuple[list[str], Ints]:
    """The column's levels in order, and each row's. Numbers are compared by value."""
    if table.first_text(column) is not None:
        return coded(words_of(table, column))
    values = read_finite(table, [column])[:, 0]
    levels = np.unique(values[~np.isnan(values)])
    codes = np.where(np.isnan(values), UNKNOWN, np.searchsorted(levels, values))
    return [str(cell_text(level)) for level in levels.tolist()], codes


def coded(words: list[str | None]) -> tuple[list[str], Ints]:
    """The distinct words in order, and each row's place among them or UNKNOWN."""
    levels = sorted(set(filter(None, words)))
    code: dict[str | None, int] = {level: i for i, level in enumerate(levels)}
    return levels, np.array([code.get(word, UNKNOWN) for word in words])
