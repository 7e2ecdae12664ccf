"""Correcting z where the noise is not Gaussian, or not of one variance. It only ever shrinks z.

A variable's z is u'y, for the unit vector u along what the other columns leave of it. Its tail is
found from u and the residuals, and z is cut down to the t quantile of that tail.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.design import Design
from oatk_cli.core.fit import Fit, least_squares
from oatk_cli.core.passes.noise import Singles
from oatk_cli.core.passes.projection import DesignRows, ProjectedBlocks, ResponseRows
from oatk_cli.core.saddlepoint import bernoulli_score, resampled_score, sign_flip_score

# In units of the noise. A smaller z is never near a selection.
LEAST_Z = 1.5
# n sum(u^4) is 3 for a Gaussian column, and about 1 / frequency for a rare variant.
LARGEST_KURTOSIS, LARGEST_VARIANCE_RATIO = 6.0, 1.1
# A row that a fit passes through has a residual of 0, which must stay near 0.
LEAST_FREE_SHARE = 1e-3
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
    find_leverages: Callable[[], Floats]
    """That fit's leverages. They cost a pass, which is made only if some z needs it."""
    rss: float
    df: int


def largest_z(tests: Tests, rows: ResponseRows, chances: Floats | None) -> Floats:
    """The size that each z may have. With `chances`, y is a whitened response of 0 and 1."""
    scores = np.full(len(tests.z), np.inf)
    if chances is None:
        for j, u, noise in _noises(tests, rows):
            z = tests.z[j]
            scores[j] = min(resampled_score(u, noise, z), sign_flip_score(u * noise, z))
            if rows.subjects is not None:
                by_subject = sign_flip_score(_subject_terms(u, noise, rows.subjects), z)
                scores[j] = min(scores[j], by_subject)
    else:
        for j, u in _vectors(rows.x, tests.to_u, np.arange(len(scores))):
            scores[j] = _binary_score(u, chances, tests.z[j])
    # Wallace's t quantile of a normal score, squared and over df. It cannot underflow.
    squared_t = np.expm1(np.minimum(np.maximum(scores, 0) ** 2 / (tests.df - 0.5), 600))
    sizes: Floats = np.minimum(np.abs(tests.z), tests.rss**0.5 * np.sqrt(squared_t))
    return sizes


def correct_fit(fit: Fit, rows: ResponseRows, chances: Floats | None) -> tuple[Fit, Ints]:
    """The fit with its z and anchors corrected, and the columns that changed."""
    design, ridge = fit.design, fit.ridge
    columns = np.flatnonzero(np.abs(ridge.z) > LEAST_Z * (ridge.rss / design.df) ** 0.5)
    if not len(columns):
        return replace(fit, uncorrected=fit), columns
    to_u = design.inverse_rows(0.0, columns).T * design.sigma[columns]
    is_fitted = np.ones(len(columns), dtype=bool)
    find_leverages = partial(_design_leverages, design, rows.x)
    tests = Tests(ridge.z[columns], to_u, fit.ols, is_fitted, find_leverages, ridge.rss, design.df)
    z = ridge.z.copy()
    z[columns] = np.copysign(largest_z(tests, rows, chances), tests.z)
    changed, scale = np.flatnonzero(z != ridge.z), np.ones(design.p)
    if chances is None:  # a binary response is whitened, so none of its rows is noisier
        # The noisy rows that inflate z also move its anchor, and the same way.
        scale[changed] = (z[changed] / ridge.z[changed]) ** 2
    ridge = replace(ridge, z=z, anchor=ridge.anchor * scale)
    return replace(fit, ridge=ridge, uncorrected=fit, anchor_scale=scale), changed


def implied_fit(corrected: Fit) -> Fit:
    """The fit of a response that would have the corrected z, for a method that moves y itself."""
    design, ols = corrected.design, corrected.ols
    cross = design.gram @ ols
    fitted = least_squares(design, cross[:, None], np.array([ols @ cross]))
    fitted = replace(fitted, rss=np.array([corrected.ridge.rss]))
    return fitted.ridge(np.array([corrected.penalty]))[0]


def leverages(x: DesignRows, to_basis: Floats) -> Floats:
    """Each row's leverage in a fit on the nuisance columns and the orthonormal `X @ to_basis`."""
    stretches = x.scan(_row_squares, to_basis.astype(np.float32))  # half the cost, and enough
    own = np.concatenate([part for parts in stretches for part in parts])
    found: Floats = own + np.square(x.nuisance.basis).sum(axis=1)
    return found


@once_per_object
def _design_leverages(design: Design, x: DesignRows) -> Floats:
    return leverages(x, design.vectors / np.sqrt(design.eigenvalues))


def _noises(tests: Tests, rows: ResponseRows) -> Iterator[tuple[int, Floats, Floats]]:
    """Each test that rests on few rows or on noisier ones, its u, and the noise if it is null.

    That noise is the residual without the variable, over the root of 1 - leverage (HC2). One
    factor for all rows is too small where the noisier rows also have the most leverage.
    """
    n = len(rows.y)
    stretches = list(rows.x.scan(_residuals_and_sums, rows.y, tests.coefficients, tests.to_u))
    residuals = np.concatenate([part for parts, _ in stretches for part in parts])
    fourths, with_noise = np.sum([sums for _, sums in stretches], axis=0)
    is_noisier = with_noise > LARGEST_VARIANCE_RATIO * tests.rss / n
    which = np.flatnonzero((n * fourths > LARGEST_KURTOSIS) | is_noisier)
    if not len(which):
        return
    free = np.maximum(1 - tests.find_leverages(), LEAST_FREE_SHARE)
    for j, u in _vectors(rows.x, tests.to_u, which):
        fitted = u * tests.is_fitted[j]
        yield j, u, (residuals + tests.z[j] * fitted) / np.sqrt(free + fitted * fitted)


def _subject_terms(u: Floats, noise: Floats, subjects: Ints) -> Floats:
    """The terms of u'noise, where a subject's mean is one term, since one effect moves it."""
    sizes = np.maximum(np.bincount(subjects), 1)
    mean_u, mean_noise = np.bincount(subjects, u) / sizes, np.bincount(subjects, noise) / sizes
    within = (u - mean_u[subjects]) * (noise - mean_noise[subjects])
    return np.concatenate([sizes * mean_u * mean_noise, within])


def _vectors(x: DesignRows, to_u: Floats, which: Ints) -> Iterator[tuple[int, Floats]]:
    """Some tests with their u, from as few passes as memory allows."""
    at_once = max(1, CELLS_AT_ONCE // x.nuisance.n)
    for start in range(0, len(which), at_once):
        some = which[start : start + at_once]
        parts = [part for parts in x.scan(_combine, to_u[:, some]) for part in parts]
        yield from zip(some.tolist(), np.hstack(parts), strict=True)


def _binary_score(u: Floats, chances: Floats, z: float) -> float:
    """The score of a sum of 0s and 1s, less half a step in so far as it moves in steps.

    Adjusting for other columns blurs the steps. The sum's characteristic function at their
    frequency is 1 in size where they are sharp, and 0 where they are gone. Its root errs to 1.
    """
    variances, squares = chances * (1 - chances), u * u
    weights = u / np.sqrt(variances)
    step = float((squares @ squares) / ((squares * np.abs(weights)) @ variances))
    sharpness = abs(np.prod(1 - 4 * variances * np.sin(np.pi * weights / step) ** 2)) ** 0.25
    size = max(abs(z) - sharpness * step / 2, 0.0)
    return bernoulli_score(weights, chances, np.copysign(size, z))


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


def _row_squares(blocks: ProjectedBlocks, to_basis: Singles) -> list[Singles]:
    bases = (x.astype(np.float32) @ to_basis for _, x in blocks)
    return [np.einsum("ij,ij->i", basis, basis) for basis in bases]


def _combine(blocks: ProjectedBlocks, to_u: Floats) -> list[Floats]:
    return [to_u.T @ x.T for _, x in blocks]
