"""Signs in the residuals that a selected variable's test is off.

A test sums the noise over the samples, weighted by the part of the column that the others miss.
That sum has the wrong variance if the noise is larger where the weights are, and the wrong shape
if the noise is not Gaussian and a few samples hold the weight.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.design import Design, Projection
from oatk_cli.core.fit import Fit
from oatk_cli.core.passes.rows import Block

Singles = NDArray[np.float32]

# A skewness or excess kurtosis of this size about doubles a statistic's tail beyond 3.3.
LARGEST_CUMULANT = 0.2
LARGEST_VARIANCE_RATIO = 1.5
# So that Gaussian noise seldom sets off a warning.
SKEWNESS_ERRORS, KURTOSIS_ERRORS, VARIANCE_P_VALUE = 3.5, 5.0, 1e-3
# Where the weights are spread over the samples, the first rows show enough, and spare a pass.
ENOUGH_ROWS = 1024
# Columns this near to dependent may differ in only a few samples.
SMALL_OWN_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Doubts:
    """Columns of the design."""

    few_samples: Ints
    """Their statistics inherit the skew or the heavy tails of the noise."""
    noisier: Ints
    """The noise is larger in the samples that they rest on."""


def find_doubts(fits: Sequence[Fit], selected: Sequence[Ints]) -> list[Doubts]:
    """For fits on one design, each with some columns selected. They share a pass over X."""
    design, columns = fits[0].design, np.unique(np.concatenate(selected))
    rows = _rows_to_check(design)
    weights, noise, products = sum_powers(fits, columns, rows)
    with np.errstate(divide="ignore", invalid="ignore"):  # NaN raises no doubt
        cubes, fourths = weights[1] / weights[0] ** 1.5, weights[2] / weights[0] ** 2
        variance = noise[0] / rows
        skewness, kurtosis = noise[1] / rows / variance**1.5, noise[2] / rows / variance**2 - 3
        ratios = products / weights[0][:, None] / variance
    skewness *= np.abs(skewness) > SKEWNESS_ERRORS * (6 / rows) ** 0.5
    square_variance = 2 + np.maximum(kurtosis, 0)
    kurtosis *= kurtosis > KURTOSIS_ERRORS * (24 / rows) ** 0.5

    doubts, seen = [], rows / design.sample.n
    for k, own in enumerate(selected):
        at = np.searchsorted(columns, own)
        cumulant = np.maximum(
            np.abs(skewness[k] * cubes[at]) * seen**0.5, kurtosis[k] * fourths[at] * seen
        )
        ratio, df = ratios[at, k], 2 / (square_variance[k] * fourths[at])
        is_noisier = ratio > LARGEST_VARIANCE_RATIO
        if is_noisier.any():
            is_noisier &= chdtrc(df, ratio * df) * len(own) < VARIANCE_P_VALUE
        doubts.append(Doubts(own[cumulant > LARGEST_CUMULANT], own[is_noisier]))
    return doubts


def sum_powers(fits: Sequence[Fit], columns: Ints, rows: int) -> list[Floats]:
    """Powers 2 to 4 of the columns' weights and of the residuals, and their squares' products."""
    design = fits[0].design
    spread = np.sqrt([fit.ridge.rss for fit in fits])  # so that fourth powers cannot overflow
    y = np.array([fit.y[:rows] for fit in fits]).T / spread
    ols = np.array([fit.ols for fit in fits]).T / spread
    # Single precision halves the cost, and leaves the weights three digits on the worst designs.
    to_weights = (design.inverse_rows(0.0, columns).T * design.sigma[columns]).astype(np.float32)
    visit = partial(_sum_powers, design.projection, to_weights, y, ols)
    stretches = (
        design.rows.scan(visit) if rows == design.sample.n else [visit(design.rows.blocks())]
    )
    return [np.sum(sums, axis=0) for sums in zip(*stretches, strict=True)]


def _rows_to_check(design: Design) -> int:
    if design.is_lopsided or design.sigma.min() ** 2 < SMALL_OWN_SHARE:
        return design.sample.n
    return min(design.sample.n, ENOUGH_ROWS)


def _sum_powers(
    projection: Projection, to_weights: Singles, y: Floats, ols: Floats, blocks: Iterator[Block]
) -> tuple[Floats, Floats, Floats]:
    weights, noise = np.zeros((3, to_weights.shape[1])), np.zeros((3, y.shape[1]))
    products = np.zeros((to_weights.shape[1], y.shape[1]))
    for span, x in projection.apply(_first_rows(projection, blocks, len(y))):
        own_parts, residuals = x.astype(np.float32) @ to_weights, y[span] - x @ ols
        products += _add_powers(weights, own_parts).T @ _add_powers(
            noise, residuals.astype(np.float32)
        )
    return weights, noise, products


def _first_rows(projection: Projection, blocks: Iterator[Block], used: int) -> Iterator[Block]:
    end = int(np.flatnonzero(projection.sample.mask)[used - 1]) + 1
    for block in blocks:
        kept = slice(max(end - block.start, 0))
        yield Block(block.start, block.values[kept], block.observed[kept])
        if block.rows.stop >= end:
            return


def _add_powers(sums: Floats, values: Singles) -> Singles:
    """Returns the squares."""
    squares = values * values
    sums += [squares.sum(axis=0), *(np.einsum("ij,ij->j", squares, v) for v in (values, squares))]
    return squares
