"""Rows that are the same in X and y, more often than discrete values would be by chance.

The first pass over X sketches each row as two weighted sums, one for each half of the columns.
Rows with equal sketches are equal, so the search needs no pass of its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.passes.rows import Rows

# BLAS may round the same sum differently at another place in a block.
SKETCH_ROUNDING = 1e-13
# Ties in y are taken to be this much likelier than a smooth noise would make them.
CHANCE_MARGIN = 2.0
CHANCE_P_VALUE = 1e-4
ROWS_FOR_SCALE = 64


@dataclass(frozen=True, eq=False)
class Patterns:
    """Which rows of X are the same."""

    rows: Ints
    """Those that are the same as some other."""
    labels: Ints
    """For each of `rows`, a number that it shares with its like."""
    earlier: Ints
    """For each row that is not the first of its kind, how many came before it."""
    is_rich: bool
    """Whether either half of the columns tells apart all the rows that differ."""


def sketch_weights(first_rows: Floats) -> Floats:
    """A weight for each column. No whole multiples of cos 1, cos 2, ... sum to zero."""
    with np.errstate(all="ignore"):
        spread = np.ptp(first_rows[:ROWS_FOR_SCALE], axis=0)
        weights: Floats = np.cos(1 + np.arange(len(spread))) / np.where(spread > 0, spread, 1)
    return weights


def sketch_block(centred: Floats, weights: Floats) -> Floats:
    """The two sums of each row, 2 x rows."""
    half = len(weights) // 2
    return np.array([centred[:, :half] @ weights[:half], centred[:, half:] @ weights[half:]])


def sketch_rows(rows: Rows) -> Floats:
    """The sketch of every row, in a pass of its own, for an X whose moments were not gathered."""
    parts: list[Floats] = []
    for block in rows.blocks():
        if not parts:
            centre, weights = block.values[0].copy(), sketch_weights(block.values)
        parts.append(sketch_block(block.values - centre, weights))
    return np.hstack(parts)


def may_repeat(sketch: Floats) -> bool:
    """Whether both of the sums tie somewhere, as they must if any two rows are the same."""
    return all(_ties(np.sort(sums)).any() for sums in sketch)


def has_ties(values: Floats) -> bool:
    ordered = np.sort(values)
    return bool((ordered[1:] == ordered[:-1]).any())


def find_patterns(sketch: Floats) -> Patterns:
    """The patterns of the sketched rows."""
    left, right = map(_label_ties, sketch)
    _, labels, sizes = np.unique(left * len(left) + right, return_inverse=True, return_counts=True)
    rows = np.flatnonzero(sizes[labels] > 1)
    earlier = np.arange(len(labels)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    is_rich = left.max() == right.max() == labels.max()
    return Patterns(rows, labels[rows], earlier[earlier > 0], bool(is_rich))


def repeated_rows(patterns: Patterns, y: Floats, noise_sd: float | None) -> Ints | None:
    """Each repeat after the row that it repeats, shape (repeats, 2), unless chance explains them.

    Rows with the same X differ only by noise, so they tie in y more often than any two rows do:
    by the ratio of y's standard deviation to `noise_sd`.
    """
    n, ordered = len(y), np.sort(y)
    keys = patterns.labels * n + np.searchsorted(ordered, y[patterns.rows])
    count = np.count_nonzero(np.diff(np.sort(keys)) == 0)
    if not count:
        return None
    # In a rich X that never repeats with another y, even a binary y leaves no room for chance.
    if not (patterns.is_rich and count == len(patterns.earlier)):
        sizes = np.diff(np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1], True]))
        tie_rate = float(sizes @ (sizes - 1)) / (n * (n - 1))
        narrowing = max(1.0, float(y.std()) / noise_sd) if noise_sd else 1.0
        chance = min(1.0, CHANCE_MARGIN * narrowing * tie_rate)
        expected = np.sum(1 - (1 - chance) ** patterns.earlier)
        if pdtrc(count - 1, expected) > CHANCE_P_VALUE:
            return None
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(first[kind] != np.arange(len(keys)))
    pairs: Ints = patterns.rows[np.column_stack([first[kind[repeats]], repeats])]
    return pairs


def _ties(ordered: Floats) -> Bools:
    """True for each of the ascending sums, after the first, that equals the one before it."""
    typical = ordered[3 * len(ordered) // 4] - ordered[len(ordered) // 4]
    ties: Bools = np.diff(ordered) <= SKETCH_ROUNDING * (np.abs(ordered[1:]) + typical)
    return ties


def _label_ties(sums: Floats) -> Ints:
    order, labels = np.argsort(sums), np.zeros(len(sums), dtype=np.intp)
    labels[order[1:]] = np.cumsum(~_ties(sums[order]))
    return labels
