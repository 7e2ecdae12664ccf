"""Judging the columns of an X with more columns than rows, without its p x p Gram matrix."""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core import triage
from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.passes.rows import Rows
from oatk_cli.core.sample import DEPENDENCE_LINE, Sample, is_constant
from oatk_cli.core.triage import Status, Verdicts

SKETCH_SIZE = 4
COLUMNS_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Standardized:
    """X on the sample's rows, projected and of unit norm wherever a column is tested."""

    matrix: Floats
    scale: Floats
    verdicts: Verdicts


def standardize(
    rows: Rows, sample: Sample, *, rare: Bools | None = None, prune: float | None = None
) -> Standardized:
    """Load X, and set aside constant, rare, explained, duplicate and pruned columns."""
    x, low, high = _load(rows, sample)
    verdicts = triage.judge_alone(low, high, is_constant(low, high), rare)
    x[:, verdicts.status != Status.TESTED] = 0
    x -= x.mean(axis=0)
    centred_squares = np.einsum("ij,ij->j", x, x)
    loadings = sample.basis.T @ x
    for start in range(0, x.shape[1], COLUMNS_AT_ONCE):
        chunk = slice(start, start + COLUMNS_AT_ONCE)
        x[:, chunk] -= sample.basis @ loadings[:, chunk]
    squares = np.einsum("ij,ij->j", x, x)
    scale = np.sqrt(np.where(squares > 0, squares, 1.0))
    x /= scale
    share_left = squares / np.where(centred_squares > 0, centred_squares, 1.0)
    triage.set_aside_explained(verdicts, sample, loadings, share_left)
    _set_aside_duplicates(verdicts, x)

    def correlate(some: Ints, others: Ints) -> Floats:
        return x[:, some].T @ x[:, others]

    if prune is not None:
        triage.set_aside_correlated(verdicts, correlate, prune, Status.PRUNED)
    return Standardized(x, scale, verdicts)


def _load(rows: Rows, sample: Sample) -> tuple[Floats, Floats, Floats]:
    x = np.empty((sample.n, rows.n_columns), order="F")
    low: Floats = np.full(rows.n_columns, np.nan)
    high: Floats = low
    for block in rows.blocks():
        observed = sample.pick(block, block.observed)
        if len(observed):
            x[sample.span(block)] = sample.pick(block, block.values)
            low = np.fmin(low, np.fmin.reduce(observed, axis=0))
            high = np.fmax(high, np.fmax.reduce(observed, axis=0))
    return x, low, high


def _set_aside_duplicates(verdicts: Verdicts, x: Floats) -> None:
    """Duplicates are close along every direction, so only neighbours in a sketch are compared."""
    from scipy.spatial import KDTree

    tested = verdicts.tested
    if len(tested) < 2:
        return
    directions = np.random.default_rng(0).standard_normal((SKETCH_SIZE, len(x)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    sketch = np.abs(directions @ x).T[tested]
    reach = 2 * DEPENDENCE_LINE**0.5
    tree = KDTree(sketch)
    nearest_other = tree.query(sketch, k=2, p=np.inf)[0][:, 1]
    for i in np.flatnonzero(nearest_other <= reach):
        column = tested[i]
        if verdicts.status[column] == Status.TESTED:
            near = tested[tree.query_ball_point(sketch[i], reach, p=np.inf)]
            near = near[(near > column) & (verdicts.status[near] == Status.TESTED)]
            same = np.square(x[:, column] @ x[:, near]) > 1 - DEPENDENCE_LINE
            verdicts.set_aside(near[same], Status.COLLINEAR, column)
