"""Signs in the residuals that a variable's test is off.

A test sums the noise over the samples, with the variable's values as weights. Over many samples
that sum is close to Gaussian whatever the noise, so only lopsided designs are worth the pass.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import chdtrc

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.design import Design, Projection
from oatk_cli.core.fit import Fit
from oatk_cli.core.rows import Block

# A skewness or excess kurtosis of this size about triples a statistic's tail beyond 3.3.
LARGEST_CUMULANT = 0.2
LARGEST_VARIANCE_RATIO = 1.5
# So that Gaussian noise seldom sets off a warning.
SKEWNESS_ERRORS, KURTOSIS_ERRORS, VARIANCE_P_VALUE = 3.5, 5.0, 1e-3


@dataclass(frozen=True, eq=False)
class Doubts:
    """Columns of the design."""

    few_samples: Ints
    """Their statistics inherit the skew or the heavy tails of the noise."""
    noisier: Ints
    """The noise is larger where they are far from their mean."""


class NoiseCheck:
    """For fits on one design, which share a pass over X if any of them needs it."""

    def __init__(self, design: Design, fits: Sequence[Fit]) -> None:
        self._design, self._fits = design, {fit: k for k, fit in enumerate(fits)}

    def doubts(self, fit: Fit, columns: Ints) -> Doubts:
        if not len(columns) or not self._design.is_lopsided:
            return Doubts(columns[:0], columns[:0])
        x_powers, noise_powers, weighted_squares = self._sums
        n, k = self._design.sample.n, self._fits[fit]
        cubes, fourths = x_powers[:, columns]
        skewness, kurtosis = noise_powers[:, k] / n - (0, 3)
        is_skewed = abs(skewness) > SKEWNESS_ERRORS * (6 / n) ** 0.5
        is_heavy = kurtosis > KURTOSIS_ERRORS * (24 / n) ** 0.5
        cumulant = np.maximum(is_skewed * np.abs(skewness * cubes), is_heavy * kurtosis * fourths)
        ratio = weighted_squares[columns, k]
        is_clear = chdtrc(1 / fourths, ratio / fourths) * len(columns) < VARIANCE_P_VALUE
        return Doubts(
            few_samples=columns[cumulant > LARGEST_CUMULANT],
            noisier=columns[is_clear & (ratio > LARGEST_VARIANCE_RATIO)],
        )

    @cached_property
    def _sums(self) -> tuple[Floats, Floats, Floats]:
        design = self._design
        spread = np.sqrt([fit.ridge.rss / design.sample.n for fit in self._fits])
        y = np.column_stack([fit.y for fit in self._fits]) / spread
        ols = np.column_stack([fit.ols for fit in self._fits]) / spread
        stretches = design.rows.scan(partial(_sum_powers, design.projection, y, ols))
        x_powers, noise_powers, weighted = (np.sum(s, axis=0) for s in zip(*stretches, strict=True))
        return x_powers, noise_powers, weighted


def _sum_powers(
    projection: Projection, y: Floats, ols: Floats, blocks: Iterator[Block]
) -> tuple[Floats, Floats, Floats]:
    """Third and fourth powers of X and of the residuals, and the products of their squares."""
    x_powers, noise_powers = np.zeros((2, len(ols))), np.zeros((2, y.shape[1]))
    weighted_squares = np.zeros(ols.shape)
    for span, x in projection.apply(blocks):
        residual = y[span] - x @ ols
        x_squares, residual_squares = x * x, residual * residual
        x_powers += [np.einsum("ij,ij->j", x_squares, each) for each in (x, x_squares)]
        noise_powers += [
            np.einsum("ik,ik->k", residual_squares, each) for each in (residual, residual_squares)
        ]
        weighted_squares += x_squares.T @ residual_squares
    return x_powers, noise_powers, weighted_squares
