"""Cutting a chromosome into blocks, where its variants are least correlated."""

from collections.abc import Callable

import numpy as np

from oatk_cli.core.arrays import Floats

SHORTEST_BLOCK, LONGEST_BLOCK = 700, 1300
# A cut is judged by the r^2 between this many variants on either side of it.
SIDE = 100


def find_cuts(variants: int, read: Callable[[slice], Floats]) -> list[int]:
    """The edges of the blocks, from 0 to `variants`. `read` gives some rows of a stretch."""
    cuts = [0]
    while (left := variants - cuts[-1]) > LONGEST_BLOCK:
        shortest = min(SHORTEST_BLOCK, left // 2)
        longest = max(shortest, min(LONGEST_BLOCK, left - SHORTEST_BLOCK))
        stretch = slice(cuts[-1] + shortest - SIDE, cuts[-1] + longest + SIDE)
        # Rounded, so that every shard breaks a tie in the same way.
        cuts.append(cuts[-1] + shortest + int(linkage_across(read(stretch)).round(6).argmin()))
    return [*cuts, variants]


def linkage_across(x: Floats) -> Floats:
    """The sum of r^2 across each cut that has SIDE columns on both sides. x may hold NaN."""
    x = unit_columns(x)
    sums = np.zeros((x.shape[1] + 1, x.shape[1] + 1))
    sums[1:, 1:] = np.square(x.T @ x).cumsum(axis=0).cumsum(axis=1)
    cut = np.arange(SIDE, x.shape[1] - SIDE + 1)
    before, after = cut - SIDE, cut + SIDE
    across: Floats = sums[cut, after] - sums[before, after] - sums[cut, cut] + sums[before, cut]
    return across


def unit_columns(x: Floats) -> Floats:
    """The columns centred and of unit norm. A missing value, or a constant column, becomes 0."""
    is_missing = np.isnan(x)
    x = np.where(is_missing, 0, x)
    x -= x.sum(axis=0) / np.maximum(len(x) - is_missing.sum(axis=0), 1)
    x[is_missing] = 0
    norms = np.sqrt(np.einsum("ij,ij->j", x, x))
    x /= np.where(norms > 1e-6, norms, np.inf)
    return x
