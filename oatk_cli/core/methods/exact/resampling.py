"""The data as they would be had y lain elsewhere along one variable's own direction.

Under the null for j, the other columns' products with y and its norm, together G_j, say nothing
of z_j but its largest size. Everything here depends on y through its sufficient statistics alone,
so it is one and the same function on the observed data and on any resampled data.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.fit import Fit, gcv_errors
from oatk_cli.core.tails import sphere_quantile, t_statistic, t_tail

# Beyond this ridge is marginal regression, and `1 / M - penalty` below would lose its digits.
LARGEST_PENALTY = 1e6
# A test shifted this far is all but one-sided, yet overwhelming evidence on the other side passes.
LARGEST_SHIFT = 1.5
SIGNAL_SCORE = 3.5


def shifted_tails(shift: Floats, t: Floats, df: int) -> tuple[Floats, Floats]:
    """The null chances, upwards and downwards, of so large a |shift + normal score of t|."""
    shift = np.clip(shift, -LARGEST_SHIFT, LARGEST_SHIFT)
    size = np.abs(shift + np.copysign(ndtri(t_tail(np.abs(t), df)), t))
    return ndtr(shift - size), ndtr(-shift - size)


@dataclass(frozen=True, eq=False)
class Scores:
    """Ridge coefficients over their null standard deviations: data sets x p.

    A score is `anchor + spread * own`. Given G_j, a null variable's `own` is a sphere coordinate
    scaled to variance 1.
    """

    anchor: Floats
    spread: Floats
    own: Floats
    df: int

    @property
    def p_value(self) -> Floats:
        t = t_statistic(self.own, self.df + 1 - self.own**2, self.df)
        upper, lower = shifted_tails(self.anchor / self.spread, t, self.df)
        return upper + lower


class Resampler:
    """Gives the scores of the observed data, and of data with one variable's z moved."""

    def __init__(self, fit: Fit, rule: str | float) -> None:
        self.fit, self.design, self.rule = fit, fit.design, rule
        self._root = np.sqrt(self.design.eigenvalues)

    def observed(self) -> Scores:
        return self._scores(self.fit.rotated[None], np.array([self.fit.ridge.rss]))

    def at(self, columns: Ints, u: Floats) -> Scores:
        """A data set for each pair: that column's z is moved to u times its largest size."""
        return self._scores(*self._moved(columns, u))

    def tested_shifts(self, columns: Ints) -> Floats:
        """Anchors in null standard deviations, at a penalty that G_j fixes.

        That is the one which would be chosen were the variable a signal, as the forecasts assume.
        """
        u = sphere_quantile(np.full(len(columns), ndtr(-SIGNAL_SCORE)), self.design.df)
        upper, lower = (self._penalties(*self._moved(columns, side)) for side in (u, -u))
        inverse = 1 / (self.design.eigenvalues + np.sqrt(upper * lower))
        rotated, _ = self._moved(columns, np.zeros(len(columns)))
        vectors = self.design.vectors[columns]
        anchor = (vectors * inverse * self._root * rotated).sum(axis=1)
        slope = self.design.sigma[columns] * (vectors**2 * inverse).sum(axis=1)
        shifts: Floats = (
            anchor * (self.design.df + 1) ** 0.5 / (slope * self.fit.ridge.radius[columns])
        )
        return shifts

    def _moved(self, columns: Ints, u: Floats) -> tuple[Floats, Floats]:
        ridge, design = self.fit.ridge, self.design
        radius = ridge.radius[columns]
        step = (radius * u - ridge.z[columns]) * design.sigma[columns]
        rotated = self.fit.rotated + step[:, None] * design.vectors[columns] / self._root
        return rotated, radius**2 * np.maximum((1 - u) * (1 + u), 1e-100)

    def _penalties(self, rotated: Floats, rss: Floats) -> Floats:
        """Each data set's penalty, as a column: GCV's grid, averaged so as to move smoothly."""
        if not isinstance(self.rule, str):
            return np.full((len(rss), 1), min(self.rule, LARGEST_PENALTY))
        errors = gcv_errors(self.design, rotated.T, rss)
        weights = (errors.min(axis=0) / errors) ** ((self.design.df + self.design.p) / 2)
        penalties: Floats = (self.design.grid @ weights / weights.sum(axis=0))[:, None]
        return penalties

    def _scores(self, rotated: Floats, rss: Floats) -> Scores:
        design, penalty = self.design, self._penalties(rotated, rss)
        inverse = 1 / (design.eigenvalues + penalty)
        diagonal = inverse @ design.squared_vectors.T
        z = (rotated / self._root) @ design.vectors.T * design.sigma
        anchor = (inverse * self._root * rotated) @ design.vectors.T / diagonal - design.sigma * z

        # Null standard deviations under ridge's own prior for the other coefficients.
        noise = (rss + (penalty * inverse * rotated**2).sum(axis=1)) / (design.df + design.p)
        deviation = np.sqrt(np.maximum(1 / diagonal - penalty, design.sigma**2) * noise[:, None])
        unit = np.sqrt((rss[:, None] + z * z) / (design.df + 1))
        return Scores(anchor / deviation, design.sigma * unit / deviation, z / unit, design.df)
