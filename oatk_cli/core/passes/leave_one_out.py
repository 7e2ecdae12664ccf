"""Choosing each response's ridge penalty by leave-one-out error, over the design's grid.

`rotated` is U'y, p x k, where U = X V / sqrt(d) is an orthonormal basis of the design.
"""

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.design import Design
from oatk_cli.core.fit import LeastSquares, gcv_errors
from oatk_cli.core.passes.projection import DesignRows, ProjectedBlocks

# Up to this many responses, trying the whole grid in one pass beats bounding it in three.
FEW_RESPONSES = 8
TRIALS_AT_ONCE = 512


def leave_one_out_penalties(ols: LeastSquares, rows: DesignRows, y: Floats) -> Floats:
    """The penalty with the least leave-one-out error, for each column of y."""
    find_errors = leave_one_out_errors if y.shape[1] <= FEW_RESPONSES else _contending_errors
    penalties: Floats = ols.design.grid[find_errors(ols, rows, y).argmin(axis=0)]
    return penalties


def leave_one_out_errors(ols: LeastSquares, rows: DesignRows, y: Floats) -> Floats:
    """The sums of squared leave-one-out errors, grid x k, in one pass."""
    to_basis, fitted_share = _to_basis(ols.design), 1 - ols.design.shrinkage()
    return rows.sum(_sum_whole_grid, rows.nuisance.basis, to_basis, fitted_share, y, ols.rotated)


def _to_basis(design: Design) -> Floats:
    """The matrix that turns X into U."""
    return design.vectors / np.sqrt(design.eigenvalues)


def _sum_whole_grid(
    blocks: ProjectedBlocks,
    nuisance_basis: Floats,
    to_basis: Floats,
    fitted_share: Floats,
    y: Floats,
    rotated: Floats,
) -> Floats:
    errors = np.zeros((len(fitted_share), y.shape[1]))
    buffer: Floats = np.empty((0, len(to_basis)))
    for span, x in blocks:
        buffer = buffer if len(buffer) >= len(x) else np.empty(x.shape)
        u = np.matmul(x, to_basis, out=buffer[: len(x)])
        fitted = [u @ (fitted_share * response).T for response in rotated.T]
        weights = _row_weights(nuisance_basis[span], np.square(u, out=u) @ fitted_share.T)
        for k, values in enumerate(fitted):
            errors[:, k] += np.einsum("ig,ig->g", np.square(y[span, k, None] - values), weights)
    return errors


def _row_weights(nuisance_basis: Floats, leverage: Floats) -> Floats:
    """1 / (1 - h)^2, or 0 for a row that the nuisance columns fit exactly (its error is 0/0)."""
    free = 1 - np.square(nuisance_basis).sum(axis=1, keepdims=True)
    weights: Floats = np.where(free > 1e-9, free - leverage, np.inf) ** -2.0
    return weights


def _contending_errors(ols: LeastSquares, rows: DesignRows, y: Floats) -> Floats:
    """The leave-one-out errors wherever they might be least, and infinity elsewhere.

    With residuals r and row weights W, the error is r'Wr = m r'r + r'Dr for D = W - m > 0. The
    first term is known in closed form. By Cauchy-Schwarz the second is at least (v'r)^2 / v'D^-1 v
    for any v, and v = Dr at GCV's choice makes that tight nearby. Only the penalties whose bound
    is below the error at GCV's choice are then tried.
    """
    design, rotated, rss = ols.design, ols.rotated, ols.rss
    weights = _all_row_weights(design, rows)
    counted = weights[:, 0] > 0  # the other rows have no residual
    least = weights[counted].min(axis=0)
    floor = least * (1 - 1e-6) - (np.median(weights[counted], axis=0) - least) / 4
    floor = np.maximum(floor, 0.0)
    excess = np.where(counted[:, None], weights - floor, 1.0)

    left, to_basis = design.shrinkage(), _to_basis(design)
    guess = gcv_errors(design, rotated, rss).argmin(axis=0)
    coefficients = to_basis @ ((1 - left[guess]).T * rotated)
    stretches = rows.scan(_sum_bound_terms, y, coefficients, guess, excess)
    v_r, v_y, v_x, v_norm = (np.sum(terms, axis=0) for terms in zip(*stretches, strict=True))
    along_v = v_y - (1 - left) @ ((to_basis.T @ v_x) * rotated)
    shared = floor[:, None] * (rss + left**2 @ rotated**2)
    bounds = shared + np.square(along_v / np.sqrt(v_norm))  # in this order, y^4 is never formed

    responses = np.arange(len(rss))
    contends = bounds <= (shared[guess, responses] + v_r) * (1 + 1e-7)
    contends[guess, responses] = True
    errors = np.where(contends, 0.0, np.inf)
    contends[:, contends.sum(axis=0) == 1] = False
    errors[contends] = _try_penalties(ols, rows, y, contends)
    return errors


@once_per_object
def _all_row_weights(design: Design, rows: DesignRows) -> Floats:
    """Every row's weight at every penalty, n x grid. All responses on the design share them."""
    arguments = rows.nuisance.basis, _to_basis(design), 1 - design.shrinkage()
    return np.concatenate([w for stretch in rows.scan(_list_weights, *arguments) for w in stretch])


def _list_weights(
    blocks: ProjectedBlocks, nuisance_basis: Floats, to_basis: Floats, fitted_share: Floats
) -> list[Floats]:
    return [
        _row_weights(nuisance_basis[span], np.square(x @ to_basis) @ fitted_share.T)
        for span, x in blocks
    ]


def _sum_bound_terms(
    blocks: ProjectedBlocks, y: Floats, coefficients: Floats, guess: Ints, excess: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    v_r, v_y = np.zeros((2, len(guess)))
    v_x = np.zeros_like(coefficients)
    v_norm = np.zeros((excess.shape[1], len(guess)))
    for span, x in blocks:
        residual = y[span] - x @ coefficients
        v = residual * excess[span].take(guess, axis=1)
        v_r += np.einsum("ik,ik->k", v, residual)
        v_y += np.einsum("ik,ik->k", v, y[span])
        v_x += x.T @ v
        v_norm += (1 / excess[span]).T @ np.square(v, out=v)
    return v_r, v_y, v_x, v_norm


def _try_penalties(ols: LeastSquares, rows: DesignRows, y: Floats, wanted: Bools) -> Floats:
    """The errors at `wanted` (grid x k), in the order of its true entries."""
    points, responses = np.nonzero(wanted)
    if not len(points):
        return np.empty(0)
    fitted_share = 1 - ols.design.shrinkage()[points]
    coefficients = _to_basis(ols.design) @ (fitted_share.T * ols.rotated[:, responses])
    weights = _all_row_weights(ols.design, rows)
    return rows.sum(_sum_trials, y, coefficients, points, responses, weights)


def _sum_trials(
    blocks: ProjectedBlocks,
    y: Floats,
    coefficients: Floats,
    points: Ints,
    responses: Ints,
    weights: Floats,
) -> Floats:
    errors = np.zeros(len(points))
    for span, x in blocks:
        for start in range(0, len(points), TRIALS_AT_ONCE):
            trials = slice(start, start + TRIALS_AT_ONCE)
            residual = x @ coefficients[:, trials]
            residual -= y[span].take(responses[trials], axis=1)
            every_weighting = weights[span].T @ np.square(residual, out=residual)
            errors[trials] += every_weighting[points[trials], np.arange(residual.shape[1])]
    return errors
