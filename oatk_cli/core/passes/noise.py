"""Signs in the residuals that a selected variable's test is off.

A test sums the noise over the samples, weighted by the part of the column that the others miss.
That sum has the wrong variance if the noise is larger where the weights are, and the wrong shape
if the noise is not Gaussian and a few samples hold the weight.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.correlations import Products
from oatk_cli.core.design import Design, build_design
from oatk_cli.core.fit import Fit, least_squares
from oatk_cli.core.passes.projection import DesignRows, ProjectedBlocks
from oatk_cli.core.passes.rows import Block
from oatk_cli.core.passes.whitening import subject_sums

Singles = NDArray[np.float32]

# Where the weights are spread over the samples, the first rows show enough, and spare a pass.
ENOUGH_ROWS = 1024
# They do not if their share of some sum of squares is off by this much, and this many errors.
UNEVEN_SHARE, UNEVEN_ERRORS = 0.2, 5.0
# Columns this near to dependent may differ in only a few samples.
SMALL_OWN_SHARE = 0.02


@dataclass(frozen=True)
class Limits:
    """How far off a test must be, and how surely, for the check to fault it."""

    cumulant: float
    """The statistic's skewness or excess kurtosis. 0.2 about doubles its tail beyond 3.3."""
    variance_ratio: float
    skewness_errors: float
    """With the next two, the evidence needed, so that Gaussian noise is seldom faulted."""
    kurtosis_errors: float
    variance_p_value: float


# A needless correction costs less than a needless warning.
FOR_WARNING = Limits(0.2, 1.5, 3.5, 5.0, 1e-3)
FOR_CORRECTION = Limits(0.02, 1.15, 3.5, 4.0, 5e-3)


@dataclass(frozen=True, eq=False)
class NoiseCheck:
    """The selected columns of the design whose tests the noise makes unreliable."""

    few_samples: Ints
    """Those that rest on few samples, and so inherit the noise's skew or heavy tails."""
    noisier: Ints
    """Those that rest on samples with larger noise."""

    @property
    def has_faults(self) -> bool:
        return bool(len(self.few_samples) or len(self.noisier))


def check_noise(
    x: DesignRows,
    y: Sequence[Floats],
    fits: Sequence[Fit],
    selected: Sequence[Ints],
    limits: Limits,
    subjects: Ints | None = None,
) -> list[NoiseCheck]:
    """Check the selected columns of several fits on one design, in one pass over X."""
    columns, n = np.unique(np.concatenate(selected)), _rows_to_check(fits[0].design, x)
    weights, noise, products = sum_powers(x, y, fits, columns, n)
    if n < x.nuisance.n and _is_uneven(np.hstack([weights, noise]), n, x.nuisance.n):
        n = x.nuisance.n
        weights, noise, products = sum_powers(x, y, fits, columns, n)
    with np.errstate(divide="ignore", invalid="ignore"):  # NaN passes the check
        fourths, variance = weights[2] / weights[0] ** 2, noise[0] / n
        ratios, seen = products / weights[0][:, None] / variance, n / x.nuisance.n
        cumulants, kurtosis = _cumulants(weights, noise, n, seen, limits)
        if subjects is not None:  # their rows' own noise hides the shape of their effects
            of_subjects = _subject_powers(x, y, fits, columns, subjects)
            cumulants = np.fmax(cumulants, _cumulants(*of_subjects, 1.0, limits)[0])
    square_variance = 2 + np.maximum(kurtosis, 0)

    checks = []
    free = np.maximum(1 - fourths * seen, 0.5)  # the fit takes one of m carriers' m residuals
    for k, own in enumerate(selected):
        at = np.searchsorted(columns, own)
        ratio, df = ratios[at, k] / free[at], 2 * free[at] / (square_variance[k] * fourths[at])
        is_noisier = ratio > limits.variance_ratio
        if is_noisier.any():
            is_noisier &= chdtrc(df, ratio * df) * len(own) < limits.variance_p_value
        checks.append(NoiseCheck(own[cumulants[at, k] > limits.cumulant], own[is_noisier]))
    return checks


def check_noise_at(
    x: DesignRows,
    y: Floats,
    products: Products,
    columns: Ints,
    limits: Limits,
    subjects: Ints | None,
) -> NoiseCheck:
    """Check some columns of a design that may be singular, in a model of those columns alone."""
    nuisance = x.nuisance
    columns = columns[: products.design.dimensions // 2]
    design, statuses = build_design(products.design.columns.gram(columns), nuisance.n, nuisance.q)
    kept = columns[statuses.tested]
    ols = least_squares(design, products.cross[kept, None], np.array([products.squares]))
    fits, every = ols.ridge(np.zeros(1)), np.arange(len(kept))
    (check,) = check_noise(x.take(kept), [y], fits, [every], limits, subjects)
    return NoiseCheck(kept[check.few_samples], kept[check.noisier])


def _cumulants(
    weights: Floats, noise: Floats, n: int, seen: float, limits: Limits
) -> tuple[Floats, Floats]:
    """Each statistic's larger cumulant, columns x fits, and the noise's excess kurtosis.

    The sums are over n independent terms, which are the share `seen` of all.
    """
    cubes, fourths = weights[1] / weights[0] ** 1.5, weights[2] / weights[0] ** 2
    variance = noise[0] / n
    skewness, kurtosis = noise[1] / n / variance**1.5, noise[2] / n / variance**2 - 3
    clear_skewness = skewness * (np.abs(skewness) > limits.skewness_errors * (6 / n) ** 0.5)
    clear_kurtosis = kurtosis * (kurtosis > limits.kurtosis_errors * (24 / n) ** 0.5)
    skewed = np.abs(np.outer(cubes, clear_skewness)) * seen**0.5
    return np.maximum(skewed, np.outer(fourths, clear_kurtosis) * seen), kurtosis


def _subject_powers(
    x: DesignRows, y: Sequence[Floats], fits: Sequence[Fit], columns: Ints, subjects: Ints
) -> tuple[Floats, Floats, int]:
    """Sums over subjects of powers 2 to 4 of weights and residuals, and the number of subjects."""
    _, subjects, sizes = np.unique(subjects, return_inverse=True, return_counts=True)
    to_weights, scaled, ols = _scaled(y, fits, columns, x.nuisance.n)
    products, k = x.projection.times(x.raw.blocks(), np.hstack([to_weights, ols])), len(columns)
    blocks = (
        (span, np.hstack([both[:, :k], scaled[span] - both[:, k:]])) for span, both in products
    )
    means, powers = subject_sums(subjects, blocks), np.zeros((3, len(columns) + len(fits)))
    _add_powers(powers, (means / np.sqrt(sizes)[:, None]).astype(np.float32))
    powers[0, : len(columns)] = 1  # a whole weight's squares, with those within subjects
    return powers[:, : len(columns)], powers[:, len(columns) :], len(sizes)


def _scaled(
    y: Sequence[Floats], fits: Sequence[Fit], columns: Ints, rows: int
) -> tuple[Singles, Floats, Floats]:
    """What turns X into the columns' unit weights, and y and its coefficients for an rss of 1."""
    design = fits[0].design
    spread = np.sqrt([fit.ridge.rss for fit in fits])  # so that fourth powers cannot overflow
    scaled = np.array([values[:rows] for values in y]).T / spread
    ols = np.array([fit.ols for fit in fits]).T / spread
    # Single precision halves the cost, and leaves the weights three digits on the worst designs.
    to_weights = (design.inverse_rows(0.0, columns).T * design.sigma[columns]).astype(np.float32)
    return to_weights, scaled, ols


def sum_powers(
    x: DesignRows, y: Sequence[Floats], fits: Sequence[Fit], columns: Ints, rows: int
) -> list[Floats]:
    """Sums over the first rows: powers 2 to 4 of weights and residuals, and squares' products."""
    to_weights, scaled, ols = _scaled(y, fits, columns, rows)
    if rows == x.nuisance.n:
        stretches = list(x.scan(_sum_powers, to_weights, scaled, ols))
    else:
        stretches = [_sum_powers(x.projection.apply(_first_rows(x, rows)), to_weights, scaled, ols)]
    return [np.sum(sums, axis=0) for sums in zip(*stretches, strict=True)]


def _rows_to_check(design: Design, x: DesignRows) -> int:
    if x.has_outliers or design.sigma.min() ** 2 < SMALL_OWN_SHARE:
        return x.nuisance.n
    return min(x.nuisance.n, ENOUGH_ROWS)


def _is_uneven(sums: Floats, rows: int, n: int) -> bool:
    """Whether the first rows are unlike the rest, as in a sorted file. All squares sum to 1."""
    share, errors = rows / n, np.sqrt(np.maximum(sums[2] - sums[0] ** 2 / rows, 0))
    allowed = np.maximum(UNEVEN_SHARE * share, UNEVEN_ERRORS * errors)
    return bool((np.abs(sums[0] - share) > allowed).any())


def _sum_powers(
    blocks: ProjectedBlocks, to_weights: Singles, y: Floats, ols: Floats
) -> tuple[Floats, Floats, Floats]:
    weights, noise = np.zeros((3, to_weights.shape[1])), np.zeros((3, y.shape[1]))
    products = np.zeros((to_weights.shape[1], y.shape[1]))
    for span, x in blocks:
        own_parts, residuals = x.astype(np.float32) @ to_weights, y[span] - x @ ols
        products += _add_powers(weights, own_parts).T @ _add_powers(
            noise, residuals.astype(np.float32)
        )
    return weights, noise, products


def _first_rows(x: DesignRows, used: int) -> Iterator[Block]:
    end = int(np.flatnonzero(x.nuisance.mask)[used - 1]) + 1
    for block in x.raw.blocks():
        kept = slice(max(end - block.start, 0))
        yield Block(block.start, block.values[kept], block.observed[kept])
        if block.rows.stop >= end:
            return


def _add_powers(sums: Floats, values: Singles) -> Singles:
    """Add the column sums of powers 2 to 4 to `sums`, and return the squares."""
    squares = values * values
    sums += [squares.sum(axis=0), *(np.einsum("ij,ij->j", squares, v) for v in (values, squares))]
    return squares
