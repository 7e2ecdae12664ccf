"""From the rows of some responses to their fits."""

from dataclasses import dataclass, replace

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.design import Design
from oatk_cli.core.errors import ConstantResponseError, FitError, PerfectFitError
from oatk_cli.core.fit import Fit, LeastSquares, least_squares
from oatk_cli.core.limits import PERFECT_FIT, is_constant, is_out_of_range
from oatk_cli.core.passes.leave_one_out import leave_one_out_penalties
from oatk_cli.core.passes.nuisance import Nuisance
from oatk_cli.core.passes.projection import DesignRows, ProjectedBlocks

# Below this share of a response's variance, |y|^2 - |U'y|^2 has lost too many digits.
SMALL_RESIDUAL = 1e-5


@dataclass(frozen=True, eq=False)
class Responses:
    """k responses on the rows used, with the nuisance columns projected out."""

    values: Floats
    variation: Floats
    """Each one's sum of squares about its mean, before the covariates came out."""
    errors: list[FitError | None]
    """Why each cannot be fitted, if it cannot."""


def project_responses(nuisance: Nuisance, raw: Floats) -> Responses:
    """The responses with the nuisance columns projected out. `raw` is finite, of shape (n, k)."""
    low, high = raw.min(axis=0), raw.max(axis=0)
    constant, extreme = is_constant(low, high), is_out_of_range(low, high)
    if extreme.any():
        raw = np.where(extreme, 0.0, raw)
    values, variation = nuisance.residualize(raw), raw.var(axis=0) * len(raw)
    explained = np.einsum("ik,ik->k", values, values) <= PERFECT_FIT * variation
    errors: list[FitError | None] = [None] * raw.shape[1]
    for k in np.flatnonzero(constant | extreme | explained):
        if constant[k]:
            errors[k] = ConstantResponseError(float(low[k]), len(raw))
        elif extreme[k]:
            errors[k] = FitError("its values are too large or too small to square. Rescale it.")
        else:
            errors[k] = FitError(
                "the covariates alone fit it perfectly. Leave out the one that is made from it."
            )
    return Responses(values, variation, errors)


def fit_responses(
    design: Design,
    rows: DesignRows,
    responses: Responses,
    penalty: str | float,
    cross: Floats | None = None,
) -> list[Fit | FitError]:
    """Each response's fit, or why it has none. `cross` is X'y, if the first pass has taken it."""
    y = responses.values
    cross = sum_cross(rows, y) if cross is None else cross
    squares = np.einsum("ik,ik->k", y, y)
    ols = _with_accurate_rss(least_squares(design, cross, squares), squares, rows, y)

    errors = list(responses.errors)
    for k in np.flatnonzero(ols.rss <= PERFECT_FIT * responses.variation):
        errors[k] = errors[k] or PerfectFitError(int(np.abs(ols.coefficients[k]).argmax()))
    sound = np.flatnonzero([error is None for error in errors])
    ols, y = ols.take(sound), y[:, sound] if any(errors) else y
    if penalty == "loocv":
        fits = iter(ols.ridge(leave_one_out_penalties(ols, rows, y)))
    else:
        fits = iter(ols.ridge(ols.penalties(penalty)))
    return [error or next(fits) for error in errors]


def sum_cross(rows: DesignRows, y: Floats) -> Floats:
    """X'y, in one pass."""
    return rows.sum(_sum_cross, y)


def _with_accurate_rss(
    ols: LeastSquares, squares: Floats, rows: DesignRows, y: Floats
) -> LeastSquares:
    """The same fits, with small residuals summed directly and not found as a difference."""
    # Large coefficients on near-dependent columns cost the difference digits as well.
    size = squares + np.einsum("kj,kj->k", ols.coefficients, ols.coefficients)
    inexact, rss = np.flatnonzero(ols.rss < SMALL_RESIDUAL * size), ols.rss.copy()
    if len(inexact):
        rss[inexact] = rows.sum(_sum_residual_squares, y[:, inexact], ols.coefficients[inexact].T)
    return replace(ols, rss=rss)


def _sum_cross(blocks: ProjectedBlocks, y: Floats) -> Floats | int:
    return sum(x.T @ y[span] for span, x in blocks)


def _sum_residual_squares(blocks: ProjectedBlocks, y: Floats, coefficients: Floats) -> Floats | int:
    return sum(np.square(y[span] - x @ coefficients).sum(axis=0) for span, x in blocks)
