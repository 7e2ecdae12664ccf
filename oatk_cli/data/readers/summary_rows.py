"""Totals, means and the like under a table's last sample, told from samples by their numbers."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.names import shown
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import SUMMARY_SPELLINGS

TAIL_ROWS = 16
_JUDGED_CELLS, _SUMMED_ROWS = 1 << 18, 1 << 12
_FEWEST_COLUMNS, _MOST_COLUMNS = 4, 64
# Upper bounds on the chance that a sample would come as close to the statistic.
_CERTAIN, _ENOUGH_WITH_LABEL = 1e-4, 0.05


@dataclass(frozen=True, eq=False)
class _RowsAbove:
    """The rows that may have been summarised."""

    read: Callable[[], Floats]
    """All the rows, which are held only once one of the last looks like a summary."""
    n_rows: int
    sum: Floats
    count: Floats
    rounding: Floats
    """How far a value may be from the one that went into the summary."""

    @property
    def values(self) -> Floats:
        return self.read()[: self.n_rows]

    @property
    def mean(self) -> Floats:
        return self.sum / self.count

    @cached_property
    def squares(self) -> Floats:
        squares: Floats = np.nansum((self.values - self.mean) ** 2, axis=0)
        return squares

    def variances(self) -> list[Floats]:
        return [self.squares / (self.count - 1), self.squares / self.count]

    def quantiles(self, *shares: float) -> list[Floats]:
        filled = np.where(self.count > 0, self.values, 0)
        return list(np.nanquantile(filled, shares, axis=0))


_Statistic = Callable[[_RowsAbove], list[Floats]]
_SUM = r"(grand |column )?(totals?|sums?)"
_STATISTICS: dict[str, _Statistic] = {
    _SUM: lambda body: [body.sum],
    r"means?|averages?|avg|ave?": lambda body: [body.mean],
    r"medians?|med|q[123]|(25|50|75) ?%": lambda body: body.quantiles(0.25, 0.5, 0.75),
    r"min|minimum|max|maximum": lambda body: body.quantiles(0, 1),
    r"range": lambda body: [np.subtract(*body.quantiles(1, 0))],
    r"n|counts?|n ?obs|valid n": lambda body: [body.count, body.count * 0 + body.n_rows],
    r"(n )?missing": lambda body: [body.n_rows - body.count],
    r"s ?d|std|(std?|standard) ?dev(iation)? ?[sp]?": lambda body: list(np.sqrt(body.variances())),
    r"var|variance": _RowsAbove.variances,
    r"s ?e ?m?|(std?|standard) ?err(or)?": lambda body: [np.sqrt(body.variances()[0] / body.count)],
    r"%? ?(cv|rsd) ?%?": lambda body: [
        scale * np.sqrt(body.variances()[0]) / body.mean for scale in (1, 100)
    ],
}


def drop_summary_rows(table: Table, labels: list[list[str]], *, are_samples: bool) -> bool:
    """Leave out any last rows that summarise the others, with a warning. True if there were some.

    `labels` are the words in each of the last rows. Where rows `are_samples`, one that is only
    likely to be a summary is an error, and one that may be gets a warning.
    """
    first, found = table.n_rows - len(labels), None
    with np.errstate(all="ignore"):
        tail = _LastRows(table, _judged_columns(table, first), labels)
        for start in range(len(labels)):
            found = tail.summaries_from(start)
            if found and (are_samples or all(found)):
                break
    if are_samples:
        _refuse_unclear_rows(table, labels, found)
        if tail.possible_summaries:
            row = tail.possible_summaries[0]
            table.warnings.append(
                f"{table.label}: {table.locate(first + row)} ({_label(labels[row])}) is used as "
                "a sample, but could be a summary of those before it. Delete it if so."
            )
    if not found or not all(found):
        return False
    table.n_rows -= len(found)
    named = ", ".join(map(_label, labels[-len(found) :]))
    rest = f" and the {len(found) - 1} after it" if len(found) > 1 else ""
    table.warnings.append(
        f"{table.label}: left out {table.locate(table.n_rows)}{rest} ({named}), "
        "as a summary of the others."
    )
    return True


def _refuse_unclear_rows(table: Table, labels: list[list[str]], found: list[bool] | None) -> None:
    if found and not all(found):
        start = table.n_rows - len(found)
        raise DataError(
            f"{table.label}: {table.locate(start)} summarises those before it, "
            f"but {table.locate(start + found.index(False))} may be a sample.\n"
            "Delete whatever is not a sample."
        )
    for row, words in enumerate([] if found else labels, start=table.n_rows - len(labels)):
        if len(words) == 1 and words[0] in SUMMARY_SPELLINGS:
            raise DataError(
                f"{table.label}: {table.locate(row)} is labelled {shown(words[0])}, but its "
                "numbers do not summarise those before it.\n"
                "Delete it and any other summaries, or rename it if it is a sample."
            )


def _label(words: list[str]) -> str:
    return shown(words[0]) if words else "unlabelled"


def _judged_columns(table: Table, first: int) -> Ints:
    """A few columns, spread over those with numbers in the last rows, so a big file pays little."""
    every = np.arange(len(table.names))
    (tail,) = table.blocks(every, first, table.n_rows, table.n_rows - first)
    is_known = np.isfinite(tail)
    columns = every[is_known[-1] if is_known[-1].sum() > 1 else is_known.any(axis=0)]
    most = min(max(_JUDGED_CELLS // table.n_rows, _FEWEST_COLUMNS), _MOST_COLUMNS, len(columns))
    return columns[np.linspace(0, len(columns) - 1, most).astype(np.intp)]


class _LastRows:
    """A table's last rows, to compare with statistics of the rows above them."""

    def __init__(self, table: Table, columns: Ints, labels: list[list[str]]) -> None:
        def blocks(start: int, stop: int, block_rows: int) -> Iterator[Floats]:
            for block in table.blocks(columns, start, stop, block_rows):
                yield np.where(np.isinf(block), np.nan, block)

        self.possible_summaries: list[int] = []
        """Rows that equal the statistic they are named after, but as a sample might."""
        self._labels, self._first, n_rows = labels, table.n_rows - len(labels), table.n_rows
        self._read = cache(lambda: next(blocks(0, n_rows, n_rows)))
        (self._rows,) = blocks(self._first, n_rows, n_rows)
        self._row_rounding = _rounding(self._rows)
        self._sum, self._count = np.zeros((2, len(columns)))
        for block in blocks(0, self._first, _SUMMED_ROWS):
            self._sum += np.nansum(block, axis=0)
            self._count += np.sum(block == block, axis=0)
        finest = np.min(_rounding(next(blocks(0, n_rows, 50))), axis=0, initial=0.5)
        self._rounding = np.where(finest < 0.5, finest, 0)

    def summaries_from(self, start: int) -> list[bool] | None:
        """Which rows from `start` on summarise those above. None unless the first surely does."""
        passed = self._rows[:start]
        body = _RowsAbove(
            self._read,
            self._first + start,
            self._sum + np.nansum(passed, axis=0),
            self._count + np.sum(passed == passed, axis=0),
            self._rounding,
        )
        if (chance := self._chance(body, start)) is None:
            return None
        words, later = self._labels[start], range(start + 1, len(self._rows))
        lacks_an_id = not words and start > 0 and all(self._labels[:start])
        is_named = lacks_an_id or bool(named_statistics(words))
        if not is_named and chance > _CERTAIN:
            return None
        chances = [self._chance(body, row, any_statistic=True) for row in later]
        joint = chance * np.prod([each for each in chances if each is not None])
        if is_named and joint > _ENOUGH_WITH_LABEL and SUMMARY_SPELLINGS.isdisjoint(words):
            self.possible_summaries.append(start)
            return None
        return [
            True,
            *(
                (each is not None and each <= _ENOUGH_WITH_LABEL)
                or bool(named_statistics(self._labels[row]))
                or bool(np.isnan(self._rows[row]).all())
                for row, each in zip(later, chances, strict=True)
            ),
        ]

    def _chance(self, body: _RowsAbove, row: int, *, any_statistic: bool = False) -> float | None:
        """How likely a sample is to come this near the statistic. None if the row is not near."""
        words, cells = self._labels[row], self._rows[row]
        known = ~np.isnan(cells) & (body.count > 0)
        statistics = named_statistics(words)
        if not statistics:
            # A sample with an ID such as S17 may have had every value imputed by the mean.
            has_id = any(not word.isdigit() and re.search(r"\d", word) for word in words[:1])
            statistics = list(_STATISTICS.values())[: None if any_statistic else 1 if has_id else 2]
        for statistic in statistics if known.any() else []:
            slack = self._row_rounding[row] + 5e-6 * np.abs(cells)
            slack += body.rounding * (
                3 * np.sqrt(body.count) if statistic is _STATISTICS[_SUM] else 1
            )
            for expected in statistic(body):
                if (np.abs(cells - expected) <= slack)[known].all():
                    return _chance_of_sample(body, cells, slack, known)
        return None


def named_statistics(words: list[str]) -> list[_Statistic]:
    """The statistics, such as the mean, that any of these words names."""
    plain = [" ".join(re.sub(r"[.:=_()]", " ", word).lower().split()) for word in words]
    return [
        statistic
        for pattern, statistic in _STATISTICS.items()
        if any(re.fullmatch(pattern, word) for word in plain)
    ]


def _chance_of_sample(body: _RowsAbove, cells: Floats, slack: Floats, known: Bools) -> float:
    """A rough upper bound on the chance that a sample lies within `slack` of the cells."""
    is_near = np.abs(body.values - cells) <= slack
    if body.n_rows < 3 or is_near[:, known].all(axis=1).any():
        return 1.0
    spread = np.maximum(np.sqrt(body.squares / body.count), np.abs(cells - body.mean))
    chances = np.maximum(4 * slack / spread, is_near.mean(axis=0))
    return float(np.fmin(chances, 1)[known].prod())


def _rounding(values: Floats) -> Floats:
    """Half a unit in the last decimal place that each number shows."""
    half_unit = np.full(values.shape, 1e-10)
    for decimals in range(9, -1, -1):
        half_unit[(np.round(values, decimals) == values) | np.isnan(values)] = 0.5 / 10**decimals
    return half_unit
