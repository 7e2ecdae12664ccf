"""Correcting z where the noise is not Gaussian, or not of one variance. It only ever shrinks z.

A variable's z is u'y, for the unit vector u along what the other columns leave of it. Its tail is
found from u and the residuals, and z is cut down to the t quantile of that tail.
"""

from dataclasses import dataclass, replace

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.fit import Fit, least_squares
from oatk_cli.core.passes.projection import ProjectedBlocks, ResponseRows
from oatk_cli.core.saddlepoint import bernoulli_score, resampled_score, sign_flip_score

# In units of the noise. A smaller z is never near a selection.
LEAST_Z = 1.5
# n sum(u^4) is 3 for a Gaussian column, and about 1 / frequency for a rare variant.
LARGEST_KURTOSIS, LARGEST_VARIANCE_RATIO = 6.0, 1.25
CELLS_AT_ONCE = 1 << 22


@dataclass(frozen=True, eq=False)
class Tests:
    """Some z statistics of one response. `X @ to_u` has their vectors u as its columns."""

    z: Floats
    to_u: Floats
    coefficients: Floats
    """Those of the fit whose residuals stand for the noise."""
    is_fitted: Bools
    """Whether each u is in the span of that fit, so that the residuals lack its part of y."""
    rss: float
    df: int


def largest_z(tests: Tests, rows: ResponseRows, chances: Floats | None) -> Floats:
    """The size that each z may have. With `chances`, y is a whitened response of 0 and 1."""
    n, sizes = len(rows.y), np.abs(tests.z)
    residuals, which = np.empty(0), np.arange(len(sizes))
    if chances is None:
        stretches = list(rows.x.scan(_residuals_and_sums, rows.y, tests.coefficients, tests.to_u))
        residuals = np.concatenate([part for parts, _ in stretches for part in parts])
        fourths, with_noise = np.sum([sums for _, sums in stretches], axis=0)
        is_noisier = with_noise > LARGEST_VARIANCE_RATIO * tests.rss / n
        which = np.flatnonzero((n * fourths > LARGEST_KURTOSIS) | is_noisier)
        residuals *= (n / tests.df) ** 0.5
    at_once = max(1, CELLS_AT_ONCE // n)
    for start in range(0, len(which), at_once):
        some = which[start : start + at_once]
        parts = [part for parts in rows.x.scan(_combine, tests.to_u[:, some]) for part in parts]
        for j, u in zip(some.tolist(), np.hstack(parts), strict=True):
            if chances is None:
                noise = residuals + tests.z[j] * tests.is_fitted[j] * u
                score = resampled_score(u, noise, tests.z[j])
                if is_noisier[j]:
                    score = min(score, sign_flip_score(u * noise, sizes[j]))
            else:
                score = _binary_score(u, chances, sizes[j])
            squared_t = np.expm1(min(max(score, 0) ** 2 / (tests.df - 0.5), 600))  # over df
            sizes[j] = min(sizes[j], float(np.sqrt(tests.rss * squared_t)))
    return sizes


def correct_fit(fit: Fit, rows: ResponseRows, chances: Floats | None) -> tuple[Fit, Ints]:
    """The fit with its z corrected and its anchors as they were, and the columns that changed."""
    design, ridge = fit.design, fit.ridge
    columns = np.flatnonzero(np.abs(ridge.z) > LEAST_Z * (ridge.rss / design.df) ** 0.5)
    to_u = design.inverse_rows(0.0, columns).T * design.sigma[columns]
    is_fitted = np.ones(len(columns), dtype=bool)
    tests = Tests(ridge.z[columns], to_u, fit.ols, is_fitted, ridge.rss, design.df)
    z = ridge.z.copy()
    z[columns] = np.copysign(largest_z(tests, rows, chances), tests.z)
    return replace(fit, ridge=replace(ridge, z=z), uncorrected=fit), np.flatnonzero(z != ridge.z)


def implied_fit(corrected: Fit) -> Fit:
    """The fit of a response that would have the corrected z, for a method that moves y itself."""
    design, ols = corrected.design, corrected.ols
    cross = design.gram @ ols
    fitted = least_squares(design, cross[:, None], np.array([ols @ cross]))
    fitted = replace(fitted, rss=np.array([corrected.ridge.rss]))
    return fitted.ridge(np.array([corrected.penalty]))[0]


def _binary_score(u: Floats, chances: Floats, size: float) -> float:
    """The score of a sum that moves in steps, of which half is first taken off."""
    root, squares = np.sqrt(chances * (1 - chances)), u * u
    step = float((squares @ squares) / ((squares * np.abs(u)) @ root))
    return bernoulli_score(u / root, chances, max(size - step / 2, 0.0))


def _residuals_and_sums(
    blocks: ProjectedBlocks, y: Floats, coefficients: Floats, to_u: Floats
) -> tuple[list[Floats], Floats]:
    """The residuals, and for each u the sums of u^4 and of u^2 times their squares."""
    residuals, sums = [], np.zeros((2, to_u.shape[1]))
    for span, x in blocks:
        residuals.append(y[span] - x @ coefficients)
        squares = np.square(x @ to_u)
        sums += [np.einsum("ij,ij->j", squares, squares), np.square(residuals[-1]) @ squares]
    return residuals, sums


def _combine(blocks: ProjectedBlocks, to_u: Floats) -> list[Floats]:
    return [to_u.T @ x.T for _, x in blocks]
