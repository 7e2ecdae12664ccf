"""Choosing each response's ridge penalty from the design's grid.

`rotated` is U'y, p x k, where U = X V / sqrt(d) is an orthonormal basis of the design.
"""

from collections.abc import Iterator
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.design import Design, Projection
from oatk_cli.core.passes.rows import Block

# Up to this many responses, trying the whole grid in one pass beats bounding it in three.
FEW_RESPONSES = 8
TRIALS_AT_ONCE = 512

_weights_by_design: WeakKeyDictionary[Design, Floats] = WeakKeyDictionary()


def choose_penalties(
    design: Design, rule: str | float, y: Floats, rotated: Floats, rss: Floats
) -> Floats:
    if not isinstance(rule, str):
        return np.full(len(rss), rule)
    if rule == "gcv":
        errors = gcv_errors(design, rotated, rss)
    elif len(rss) <= FEW_RESPONSES:
        errors = leave_one_out_errors(design, y, rotated)
    else:
        errors = _bounded_leave_one_out_errors(design, y, rotated, rss)
    penalties: Floats = design.grid[errors.argmin(axis=0)]
    return penalties


def shrinkage(design: Design) -> Floats:
    """The share of each direction of y that ridge leaves in the residual, grid x p."""
    grid = design.grid[:, None]
    return grid / (design.eigenvalues + grid)


def gcv_errors(design: Design, rotated: Floats, rss: Floats) -> Floats:
    """Generalized cross-validation, up to a constant, grid x k."""
    left = shrinkage(design)
    residual_df = design.df + left.sum(axis=1, keepdims=True)
    errors: Floats = (rss + left**2 @ rotated**2) / residual_df**2
    return errors


def leave_one_out_errors(design: Design, y: Floats, rotated: Floats) -> Floats:
    """The sum of squared leave-one-out errors, grid x k, in one pass."""
    visit = partial(
        _sum_whole_grid, design.projection, _to_basis(design), 1 - shrinkage(design), y, rotated
    )
    errors: Floats = np.sum(list(design.rows.scan(visit)), axis=0)
    return errors


def _to_basis(design: Design) -> Floats:
    return design.vectors / np.sqrt(design.eigenvalues)


def _sum_whole_grid(
    projection: Projection,
    to_basis: Floats,
    fitted_share: Floats,
    y: Floats,
    rotated: Floats,
    blocks: Iterator[Block],
) -> Floats:
    errors = np.zeros((len(fitted_share), y.shape[1]))
    buffer: Floats = np.empty((0, len(to_basis)))
    for span, x in projection.apply(blocks):
        buffer = buffer if len(buffer) >= len(x) else np.empty(x.shape)
        u = np.matmul(x, to_basis, out=buffer[: len(x)])
        fitted = [u @ (fitted_share * response).T for response in rotated.T]
        weights = _row_weights(projection, span, np.square(u, out=u) @ fitted_share.T)
        for k, values in enumerate(fitted):
            errors[:, k] += np.einsum("ig,ig->g", np.square(y[span, k, None] - values), weights)
    return errors


def _row_weights(projection: Projection, span: slice, leverage: Floats) -> Floats:
    """1 / (1 - h)^2, or 0 for a row that the nuisance columns fit exactly (its error is 0/0)."""
    free = 1 - np.square(projection.sample.basis[span]).sum(axis=1, keepdims=True)
    weights: Floats = np.where(free > 1e-9, free - leverage, np.inf) ** -2.0
    return weights


def _bounded_leave_one_out_errors(
    design: Design, y: Floats, rotated: Floats, rss: Floats
) -> Floats:
    """The errors wherever they might be least, and infinity elsewhere.

    With residuals r and row weights W, the error is r'Wr = m r'r + r'Dr for D = W - m > 0. The
    first term is known in closed form. By Cauchy-Schwarz the second is at least (v'r)^2 / v'D^-1 v
    for any v, and v = Dr at GCV's choice makes that tight nearby. Only the penalties whose bound
    is below the error at GCV's choice are then tried.
    """
    weights = _all_row_weights(design)
    counted = weights[:, 0] > 0  # the other rows have no residual
    least = weights[counted].min(axis=0)
    floor = least * (1 - 1e-6) - (np.median(weights[counted], axis=0) - least) / 4
    floor = np.maximum(floor, 0.0)
    excess = np.where(counted[:, None], weights - floor, 1.0)

    left, to_basis = shrinkage(design), _to_basis(design)
    guess = gcv_errors(design, rotated, rss).argmin(axis=0)
    coefficients = to_basis @ ((1 - left[guess]).T * rotated)
    visit = partial(_sum_bound_terms, design.projection, y, coefficients, guess, excess)
    v_r, v_y, v_x, v_norm = (
        np.sum(terms, axis=0) for terms in zip(*design.rows.scan(visit), strict=True)
    )
    along_v = v_y - (1 - left) @ ((to_basis.T @ v_x) * rotated)
    shared = floor[:, None] * (rss + left**2 @ rotated**2)
    bounds = shared + np.square(along_v / np.sqrt(v_norm))  # in this order, y^4 is never formed

    responses = np.arange(len(rss))
    contends = bounds <= (shared[guess, responses] + v_r) * (1 + 1e-7)
    contends[guess, responses] = True
    errors = np.where(contends, 0.0, np.inf)
    contends[:, contends.sum(axis=0) == 1] = False
    errors[contends] = _try_penalties(design, y, rotated, contends)
    return errors


def _all_row_weights(design: Design) -> Floats:
    """n x grid. They belong to the design, so every chunk of responses shares them."""
    if design not in _weights_by_design:
        visit = partial(_list_weights, design.projection, _to_basis(design), 1 - shrinkage(design))
        stretches = design.rows.scan(visit)
        _weights_by_design[design] = np.concatenate([w for part in stretches for w in part])
    return _weights_by_design[design]


def _list_weights(
    projection: Projection, to_basis: Floats, fitted_share: Floats, blocks: Iterator[Block]
) -> list[Floats]:
    return [
        _row_weights(projection, span, np.square(x @ to_basis) @ fitted_share.T)
        for span, x in projection.apply(blocks)
    ]


def _sum_bound_terms(
    projection: Projection,
    y: Floats,
    coefficients: Floats,
    guess: Ints,
    excess: Floats,
    blocks: Iterator[Block],
) -> tuple[Floats, Floats, Floats, Floats]:
    v_r, v_y = np.zeros((2, len(guess)))
    v_x = np.zeros_like(coefficients)
    v_norm = np.zeros((excess.shape[1], len(guess)))
    for span, x in projection.apply(blocks):
        residual = y[span] - x @ coefficients
        v = residual * excess[span].take(guess, axis=1)
        v_r += np.einsum("ik,ik->k", v, residual)
        v_y += np.einsum("ik,ik->k", v, y[span])
        v_x += x.T @ v
        v_norm += (1 / excess[span]).T @ np.square(v, out=v)
    return v_r, v_y, v_x, v_norm


def _try_penalties(design: Design, y: Floats, rotated: Floats, wanted: Bools) -> Floats:
    """The errors at `wanted` (grid x k), in the order of its true entries."""
    points, responses = np.nonzero(wanted)
    if not len(points):
        return np.empty(0)
    coefficients = _to_basis(design) @ ((1 - shrinkage(design)[points]).T * rotated[:, responses])
    weights = _all_row_weights(design)
    visit = partial(_sum_trials, design.projection, y, coefficients, points, responses, weights)
    errors: Floats = np.sum(list(design.rows.scan(visit)), axis=0)
    return errors


def _sum_trials(
    projection: Projection,
    y: Floats,
    coefficients: Floats,
    points: Ints,
    responses: Ints,
    weights: Floats,
    blocks: Iterator[Block],
) -> Floats:
    errors = np.zeros(len(points))
    for span, x in projection.apply(blocks):
        for start in range(0, len(points), TRIALS_AT_ONCE):
            trials = slice(start, start + TRIALS_AT_ONCE)
            residual = x @ coefficients[:, trials]
            residual -= y[span].take(responses[trials], axis=1)
            every_weighting = weights[span].T @ np.square(residual, out=residual)
            errors[trials] += every_weighting[points[trials], np.arange(residual.shape[1])]
    return errors
