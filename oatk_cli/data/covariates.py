"""Covariates as numbers: text, categories and `--categorical` columns become indicators."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.checks import option_naming, read_finite, require_numbers
from oatk_cli.data.joins import Join
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import MISSING_CELLS
from oatk_cli.options import option
from oatk_cli.phrases import count

MAX_LEVELS = 5000


@dataclass(frozen=True, eq=False)
class Covariates:
    """The covariates as one matrix of numbers, with where each of its columns came from."""

    matrix: Floats
    """A row per sample of DATA, NaN where missing. Every level has an indicator."""
    names: list[str] = field(default_factory=list)
    owner: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    """For each column of the matrix, the covariate that it came from."""
    levels: dict[str, int] = field(default_factory=dict)
    """The categorical covariates, and how many levels each has."""
    warnings: list[str] = field(default_factory=list)

    def related_names(self, variables: list[str]) -> list[str | None]:
        """The names that a variable can be collinear with, by index: variables, then covariates.

        There is one for each column of the matrix, and a last None for the index -1.
        """
        return [*variables, *(self.names[i] for i in self.owner), None]

    def redundant(self, mask: Bools, kept: Ints) -> list[str]:
        """The covariates that are constant or collinear, wholly or in some of their levels.

        `mask` is True for the rows of the fit, and `kept` lists the matrix's independent columns.
        """
        contributed = np.bincount(self.owner[kept], minlength=len(self.names))
        names = []
        for i, name in enumerate(self.names):
            expected = 1
            if name in self.levels:
                present = self.matrix[:, self.owner == i][mask].any(axis=0).sum()
                expected = max(1, present - 1)
            if contributed[i] < expected:
                names.append(name if contributed[i] == 0 else f"{name} (some levels)")
        return names


def read_covariates(
    table: Table,
    columns: list[int],
    categorical: Collection[int],
    missing_codes: Collection[str],
    join: Join,
) -> Covariates:
    """The table's `columns` as covariates, in the order of DATA's rows."""
    numeric = [column for column in columns if table.first_text(column) is None]
    numbers = dict(zip(numeric, read_finite(table, numeric).T, strict=True))
    parts, levels, warnings = [], {}, []
    for column in columns:
        name, cell = table.names[column], table.first_text(column)
        is_category = table.is_category(column) and not _is_continuous(numbers.get(column))
        has_levels = is_category or column in categorical
        if cell is None and not has_levels:
            parts.append(join.align(numbers[column][:, None]))
            continue
        if cell is not None and cell.among_numbers and not has_levels:
            advice = f"; for levels, use {option_naming('categorical', name)}"
            require_numbers(table, column, "", advice)
        codes = None if is_category else numbers.get(column)
        if codes is None:
            codes, warning = _level_codes(table, column, missing_codes)
            warnings += warning
        parts.append(_indicators(table, name, join.align(codes[:, None])))
        levels[name] = parts[-1].shape[1]
    for column, part in zip(columns, parts, strict=True):
        if np.isnan(part).all():
            raise DataError(
                f"{table.label}: the covariate {table.names[column]!r} is missing for every "
                f"sample. Name the covariates to use with {option('covariate')}."
            )
    owner = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    return Covariates(np.hstack(parts), [table.names[i] for i in columns], owner, levels, warnings)


def _is_continuous(numbers: Floats | None) -> bool:
    """Whether the numbers seldom repeat, and so are no levels even if stored as a category."""
    if numbers is None:
        return False
    known = numbers[~np.isnan(numbers)]
    return 2 * len(np.unique(known)) > len(known)


def _level_codes(
    table: Table, column: int, missing_codes: Collection[str]
) -> tuple[Floats, list[str]]:
    """Each row's level as a number, and a warning if two levels differ only in case."""
    cells = table.text(column)
    levels = sorted({cell for cell in cells if cell} - MISSING_CELLS - set(missing_codes))
    code: dict[str | None, int] = {level: i for i, level in enumerate(levels)}
    spellings: dict[str, list[str]] = {}
    for level in levels:
        spellings.setdefault(level.casefold(), []).append(level)
    warnings = [
        f"the covariate {table.names[column]!r} has the levels {alike[0]!r} and {alike[1]!r}, "
        "which differ only in case. They are kept apart."
        for alike in spellings.values()
        if len(alike) > 1
    ]
    return np.array([code.get(cell, np.nan) for cell in cells], dtype=np.float64), warnings[:1]


def _indicators(table: Table, name: str, codes: Floats) -> Floats:
    known = ~np.isnan(codes)
    levels = np.unique(codes[known])
    if len(levels) > min(MAX_LEVELS, max(2, 0.9 * known.sum())):
        raise DataError(
            f"{table.label}: the covariate {name!r} has {len(levels):,} levels in "
            f"{count(int(known.sum()), 'sample')}, too many to adjust for.\n"
            f"Name the covariates to use with {option('covariate')}; if this one labels samples, "
            f"use {option('id')}."
        )
    return np.where(known, codes == levels, np.nan)
