"""Covariates as numbers: text, categories and `--categorical` columns become indicators."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.checks import option_naming, read_finite, require_numbers, words_of
from oatk_cli.data.dates import as_days, holds_dates
from oatk_cli.data.joins import Join
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import has_plink_ids
from oatk_cli.options import in_python, option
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
    notes: list[str] = field(default_factory=list)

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


def side_by_side(files: Sequence[Covariates], n_rows: int) -> Covariates:
    """The covariates of several files as one set. A repeated name gets its file's number."""
    names: list[str] = []
    owners: list[int] = []
    levels: dict[str, int] = {}
    for number, file in enumerate(files, start=1):
        renamed = {
            name: f"{name} [file {number}]" if name in names else name for name in file.names
        }
        owners += (file.owner + len(names)).tolist()
        names += renamed.values()
        levels |= {renamed[name]: n_levels for name, n_levels in file.levels.items()}
    return Covariates(
        np.hstack([np.empty((n_rows, 0)), *(file.matrix for file in files)]),
        names,
        np.array(owners, dtype=np.intp),
        levels,
        [warning for file in files for warning in file.warnings],
        [note for file in files for note in file.notes],
    )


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
    parts, levels, warnings, notes = [], {}, [], []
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
            words = [None if word in missing_codes else word for word in words_of(table, column)]
            distinct = sorted(set(filter(None, words)))
            codes = _looked_up(words, {level: i for i, level in enumerate(distinct)})
            if not has_levels and holds_dates(distinct):
                if _is_continuous(codes):
                    parts.append(join.align(_days(table, name, words)[:, None]))
                    notes.append(f"The covariate {name!r} holds dates, used as a number of days.")
                    continue
                warnings.append(
                    f"the covariate {name!r} holds dates that repeat, so each is a level. For a "
                    "trend, give it as a number of days; "
                    f"for levels, say {option_naming('categorical', name)}."
                )
            warnings += level_warnings(table, f"the covariate {name!r}", distinct)
        parts.append(_indicators(table, name, join.align(codes[:, None])))
        levels[name] = parts[-1].shape[1]
    for column, part in zip(columns, parts, strict=True):
        if np.isnan(part).all():
            raise DataError(
                f"{table.label}: the covariate {table.names[column]!r} is missing for every "
                f"sample. Name the covariates to use with {option('covariate')}."
            )
    owner = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    names = [table.names[i] for i in columns]
    return Covariates(np.hstack(parts), names, owner, levels, warnings, notes)


def _is_continuous(numbers: Floats | None) -> bool:
    """Whether the numbers seldom repeat, and so are no levels even if stored as a category."""
    if numbers is None:
        return False
    known = numbers[~np.isnan(numbers)]
    return 2 * len(np.unique(known)) > len(known)


def _looked_up(words: list[str | None], numbers: dict[str, float]) -> Floats:
    return np.array([numbers[word] if word else np.nan for word in words], dtype=np.float64)


def _days(table: Table, name: str, dates: list[str | None]) -> Floats:
    """The dates as days since the earliest."""
    if (days := as_days(set(filter(None, dates)))) is None:
        raise DataError(
            f"{table.label}: the covariate {name!r} holds dates or times, such as "
            f"{next(filter(None, dates))!r}, that cannot safely be read as numbers.\n"
            f"Write them like 2021-12-31 or as numbers; "
            f"for levels, use {option_naming('categorical', name)}."
        )
    return _looked_up(dates, days) - min(days.values())


def level_warnings(table: Table, column: str, levels: list[str]) -> list[str]:
    """Warn of two levels that differ only in case, and of one that PLINK takes for missing."""
    spellings: dict[str, list[str]] = {}
    for level in levels:
        spellings.setdefault(level.casefold(), []).append(level)
    warnings = [
        f"{column} has the levels {alike[0]!r} and {alike[1]!r}, "
        "which differ only in case. They are kept apart."
        for alike in spellings.values()
        if len(alike) > 1
    ][:1]
    if "NONE" in levels and has_plink_ids(table.names):
        fix = "make it NaN" if in_python.get() else "pass --missing-code NONE"
        warnings.append(
            f"{column} has the level 'NONE', which is used like any other. "
            f"If it means missing, as it does to PLINK, {fix}."
        )
    return warnings


def are_too_many(levels: int, samples: int) -> bool:
    """Whether a column with so many levels is rather a label or a measurement."""
    return levels > min(MAX_LEVELS, max(2, 0.9 * samples))


def _indicators(table: Table, name: str, codes: Floats) -> Floats:
    known = ~np.isnan(codes)
    levels = np.unique(codes[known])
    if are_too_many(len(levels), int(known.sum())):
        raise DataError(
            f"{table.label}: the covariate {name!r} has {len(levels):,} levels in "
            f"{count(int(known.sum()), 'sample')}, too many to adjust for.\n"
            f"Name the covariates to use with {option('covariate')}; if this one labels samples, "
            f"use {option('id')}."
        )
    return np.where(known, codes == levels, np.nan)
