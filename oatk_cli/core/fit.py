"""Ridge and least-squares fits of a matrix of responses on one design."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.design import Design, Projection
from oatk_cli.core.errors import FitError
from oatk_cli.core.lasso_statistic import lasso_statistic
from oatk_cli.core.passes.rows import Block
from oatk_cli.core.penalty import choose_penalties
from oatk_cli.core.sample import Sample, is_constant
from oatk_cli.core.statistic import AnchoredStatistic
from oatk_cli.core.tails import t_statistic, t_tail
from oatk_cli.core.triage import LARGEST_VALUE, SMALLEST_SPREAD

# Shares of a response's variance. Below the first, |y|^2 - |U'y|^2 has lost too many digits and
# the residuals are summed directly. Below the second, they are rounding error.
SMALL_RESIDUAL = 1e-5
PERFECT_FIT = 1e-13


class PerfectFitError(FitError):
    def __init__(self, column: int | None) -> None:
        """`column` is the weightiest variable of X, or None when the covariates alone fit."""
        super().__init__("the fit is perfect, so there is no noise to test against.")
        self.column = column


@dataclass(frozen=True, eq=False)
class Responses:
    """Responses on a sample's rows, with the nuisance columns projected out."""

    values: Floats
    variation: Floats
    """Each one's sum of squares about its mean, before the covariates came out."""
    faults: list[FitError | None]


@dataclass(frozen=True, eq=False)
class Fit:
    """One response. Coefficients are on the design's unit-norm columns."""

    design: Design
    y: Floats
    rotated: Floats
    """U'y, for the orthonormal basis U = X V / sqrt(d)."""
    penalty: float
    ridge: AnchoredStatistic

    @cached_property
    def lasso(self) -> AnchoredStatistic:
        return lasso_statistic(self.design, self.rotated, self.ridge)

    def statistic(self, name: str) -> AnchoredStatistic:
        return self.lasso if name == "lasso" else self.ridge

    @property
    def ols(self) -> Floats:
        return self.ridge.z / self.design.sigma

    @property
    def ols_se(self) -> Floats:
        standard_error: Floats = (self.ridge.rss / self.design.df) ** 0.5 / self.design.sigma
        return standard_error

    @cached_property
    def ols_p_value(self) -> Floats:
        df = self.design.df
        return np.minimum(2 * t_tail(t_statistic(np.abs(self.ridge.z), self.ridge.rss, df), df), 1)


def prepare_responses(sample: Sample, raw: Floats) -> Responses:
    """`raw` is finite, with a row per row of the sample."""
    low, high = raw.min(axis=0), raw.max(axis=0)
    constant = is_constant(low, high)
    extreme = (np.maximum(-low, high) > LARGEST_VALUE) | (high - low < SMALLEST_SPREAD)
    if extreme.any():
        raw = np.where(extreme, 0.0, raw)
    values, variation = sample.residualize(raw), raw.var(axis=0) * len(raw)
    explained = np.einsum("ik,ik->k", values, values) <= PERFECT_FIT * variation
    faults: list[FitError | None] = [None] * raw.shape[1]
    for k in np.flatnonzero(constant | extreme | explained):
        if constant[k]:
            faults[k] = FitError(
                f"it is constant ({low[k]:g} in all {len(raw)} rows used). Choose another with -y."
            )
        elif extreme[k]:
            faults[k] = FitError("its values are too large or too small to square. Rescale it.")
        else:
            faults[k] = PerfectFitError(None)
    return Responses(values, variation, faults)


def fit_responses(
    design: Design, responses: Responses, penalty: str | float, cross: Floats | None = None
) -> list[Fit | FitError]:
    """`cross` is `Moments.cross` for these responses, when the first pass has taken it."""
    y, projection = responses.values, design.projection
    if cross is None:
        cross = np.sum(list(design.rows.scan(partial(_sum_cross, projection, y))), axis=0)
    else:
        cross = cross[projection.columns] / projection.scale[:, None]
    root = np.sqrt(design.eigenvalues)[:, None]
    rotated = design.vectors.T @ cross / root
    ols = (rotated / root).T @ design.vectors.T
    rss = _residual_squares(design, y, rotated, ols)

    faults = list(responses.faults)
    for k in np.flatnonzero(rss <= PERFECT_FIT * responses.variation):
        faults[k] = faults[k] or PerfectFitError(int(projection.columns[np.abs(ols[k]).argmax()]))
    sound = np.flatnonzero([fault is None for fault in faults])
    if len(sound) < len(faults):
        y, rotated, rss, ols = y[:, sound], rotated[:, sound], rss[sound], ols[sound]
    fits = _ridge_fits(design, penalty, y, rotated, rss, ols)
    return [fault or next(fits) for fault in faults]


def fit_array(design: Design, y: Floats, penalty: str | float = "loocv") -> list[Fit]:
    """Fit a vector or matrix with a row per row of the sample, raising the first fault."""
    responses = prepare_responses(design.sample, y.reshape(len(y), -1))
    fits = []
    for fit in fit_responses(design, responses, penalty):
        if isinstance(fit, FitError):
            raise fit
        fits.append(fit)
    return fits


def _ridge_fits(
    design: Design, rule: str | float, y: Floats, rotated: Floats, rss: Floats, ols: Floats
) -> Iterator[Fit]:
    penalties = choose_penalties(design, rule, y, rotated, rss)
    d = design.eigenvalues
    beta = (rotated.T * np.sqrt(d) / (d + penalties[:, None])) @ design.vectors.T
    for k, penalty in enumerate(penalties.tolist()):
        z, slope = design.sigma * ols[k], design.slope(penalty)
        # Without a penalty the anchor is zero, and must not be left as rounding noise.
        anchor = beta[k] - slope * z if penalty else np.zeros(design.p)
        ridge = AnchoredStatistic(anchor, slope, z, float(rss[k]), design.df)
        yield Fit(design, y[:, k], rotated[:, k], penalty, ridge)


def _residual_squares(design: Design, y: Floats, rotated: Floats, ols: Floats) -> Floats:
    total = np.einsum("ik,ik->k", y, y)
    rss: Floats = total - np.einsum("jk,jk->k", rotated, rotated)
    # Large coefficients on near-dependent columns cost the difference digits as well.
    inexact = np.flatnonzero(rss < SMALL_RESIDUAL * (total + np.einsum("kj,kj->k", ols, ols)))
    if len(inexact):
        visit = partial(_sum_residual_squares, design.projection, y[:, inexact], ols[inexact].T)
        rss[inexact] = np.sum(list(design.rows.scan(visit)), axis=0)
    return rss


def _sum_cross(projection: Projection, y: Floats, blocks: Iterator[Block]) -> Floats:
    cross = np.zeros((len(projection.columns), y.shape[1]))
    for span, x in projection.apply(blocks):
        cross += x.T @ y[span]
    return cross


def _sum_residual_squares(
    projection: Projection, y: Floats, coefficients: Floats, blocks: Iterator[Block]
) -> Floats:
    rss = np.zeros(y.shape[1])
    for span, x in projection.apply(blocks):
        rss += np.square(y[span] - x @ coefficients).sum(axis=0)
    return rss
