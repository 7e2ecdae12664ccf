"""Setting aside the columns of a wide X, without its p x p Gram matrix."""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Bools, Floats
from oatk_cli.core.columns import DataColumns, find_copies
from oatk_cli.core.passes.nuisance import Nuisance
from oatk_cli.core.passes.projection import DesignRows, Projection
from oatk_cli.core.passes.rows import Rows
from oatk_cli.core.statuses import (
    Status,
    Statuses,
    set_aside_constant_and_rare,
    set_aside_correlated,
)

COLUMNS_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Standardized:
    """The tested columns of X in memory, projected and of unit norm, and every column's status."""

    matrix: Floats
    statuses: Statuses
    rows: DesignRows


def standardize(
    rows: Rows,
    nuisance: Nuisance,
    *,
    rare: Bools | None = None,
    prune: float | None = None,
    keeps_copies: bool = False,
) -> Standardized:
    """Load X, and set aside constant, rare, explained, duplicate and pruned columns."""
    x, low, high = _load(rows, nuisance)
    statuses = set_aside_constant_and_rare(low, high, rare)
    x[:, statuses.status != Status.TESTED] = 0
    centre = np.zeros(x.shape[1]) if nuisance.is_whitened else x.mean(axis=0)
    x -= centre
    centred_squares = np.einsum("ij,ij->j", x, x)
    loadings = nuisance.basis.T @ x
    for start in range(0, x.shape[1], COLUMNS_AT_ONCE):
        chunk = slice(start, start + COLUMNS_AT_ONCE)
        x[:, chunk] -= nuisance.basis @ loadings[:, chunk]
    squares = np.einsum("ij,ij->j", x, x)
    scale = np.sqrt(np.where(squares > 0, squares, 1.0))
    x /= scale
    share_left = squares / np.where(centred_squares > 0, centred_squares, 1.0)
    statuses = nuisance.set_aside_explained(statuses, loadings, share_left)
    columns = DataColumns(x.T)
    if not keeps_copies:
        statuses = statuses.with_stand_ins(find_copies(columns, statuses.tested), Status.COLLINEAR)
    if prune is not None:
        statuses = set_aside_correlated(statuses, columns.block, prune, Status.PRUNED)
    tested = statuses.tested
    projection = Projection(nuisance, tested, centre[tested], loadings[:, tested], scale[tested])
    matrix = x if len(tested) == rows.n_columns else x[:, tested]
    return Standardized(matrix, statuses, DesignRows(rows, projection))


def _load(rows: Rows, nuisance: Nuisance) -> tuple[Floats, Floats, Floats]:
    x = np.empty((nuisance.n, rows.n_columns), order="F")
    low: Floats = np.full(rows.n_columns, np.nan)
    high: Floats = low
    for block in rows.blocks():
        observed = nuisance.pick(block, block.observed)
        if len(observed):
            x[nuisance.span(block)] = nuisance.pick(block, block.values)
            low = np.fmin(low, np.fmin.reduce(observed, axis=0))
            high = np.fmax(high, np.fmax.reduce(observed, axis=0))
    return x, low, high
