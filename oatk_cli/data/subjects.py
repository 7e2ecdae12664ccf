"""Columns that say whom a sample came from, where several samples share a source."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Bools, Ints
from oatk_cli.data.column_warnings import is_surely_a_key
from oatk_cli.data.ids import QUICK_ROWS, first_fraction
from oatk_cli.data.joins import Join
from oatk_cli.data.levels import UNKNOWN
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import MISSING_CELLS

_SUBJECT_NAME = re.compile(
    r"(u?subj|subject|patient|participant|person|individual|volunteer|donor|animal|mouse|rat)"
    r"(?P<suffix>[ _.-]?(id|identifier|name|no|nr|num|number|code))?",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Subjects:
    """A column of subjects, some of whom have several rows."""

    name: str
    labels: list[str]
    codes: Ints
    """For each row of DATA, its place in `labels`, or -1 if it has none."""

    def repeated(self, used: Bools) -> list[str]:
        """The subjects with several of the rows in use. The intercept covers a sole subject."""
        rows = np.bincount(self.codes[used & (self.codes != UNKNOWN)])
        if np.count_nonzero(rows) < 2:
            return []
        return [self.labels[code] for code in np.flatnonzero(rows > 1)]


def find_subjects(table: Table, join: Join, ignored: set[str]) -> list[Subjects]:
    """The columns that are named like subjects and repeat, other than those `ignored`."""
    end = len(table.names) if table.variable_columns is None else table.variable_columns.start
    found = []
    for column, name in enumerate(table.names[:end]):
        match = _SUBJECT_NAME.fullmatch(name)
        if match is None or name in ignored or first_fraction(table, column) is not None:
            continue
        if table.n_rows > QUICK_ROWS and is_surely_a_key(table, column):
            continue
        cells = table.text(column)
        labels = [cell for cell in dict.fromkeys(cells) if cell and cell not in MISSING_CELLS]
        # A plain `patient` or `donor` with two values says yes or no.
        if len(labels) < len(cells) and (match["suffix"] or len(labels) > 2):
            code: dict[str | None, int] = {label: i for i, label in enumerate(labels)}
            codes = np.array([code.get(cell, UNKNOWN) for cell in cells])
            if join.rows is not None:
                codes = np.where(join.rows < 0, UNKNOWN, codes[join.rows])
            found.append(Subjects(name, labels, codes))
    return found


def are_the_subjects(labels: Iterable[Hashable], subjects: Ints | None) -> bool:
    """Whether these labels divide the rows just as the `subjects` of `--subject` do."""
    if subjects is None:
        return False
    pairs = {pair for pair in zip(labels, subjects.tolist(), strict=True) if pair[1] != UNKNOWN}
    return len(pairs) == len({label for label, _ in pairs}) == len({code for _, code in pairs})
