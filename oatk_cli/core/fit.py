"""The fit: all that a method needs of one response. It comes from X'y and y'y, and holds no rows.

U = X V / sqrt(d) is an orthonormal basis of the design, and `rotated` is always U'y.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.design import Design
from oatk_cli.core.lasso_statistic import lasso_statistic
from oatk_cli.core.statistic import AnchoredStatistic
from oatk_cli.core.tails import t_statistic, t_tail


@dataclass(frozen=True, eq=False)
class Fit:
    """One response's ridge and least-squares fits, on the design's unit-norm columns."""

    design: Design
    rotated: Floats
    penalty: float
    ridge: AnchoredStatistic
    uncorrected: "Fit | None" = None
    """The fit as it was, if z has been corrected for the noise."""
    anchor_scale: Floats | float = 1.0
    """What that correction multiplied each anchor by."""

    @cached_property
    def lasso(self) -> AnchoredStatistic:
        if self.uncorrected is not None:
            lasso = self.uncorrected.lasso
            return replace(lasso, z=self.ridge.z, anchor=lasso.anchor * self.anchor_scale)
        return lasso_statistic(self.design, self.rotated, self.ridge)

    def statistic(self, name: str) -> AnchoredStatistic:
        """The ridge or the lasso statistic."""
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


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The least-squares fits of k responses on one design."""

    design: Design
    rotated: Floats
    """Shape (p, k)."""
    coefficients: Floats
    """Shape (k, p)."""
    rss: Floats

    def take(self, responses: Ints) -> "LeastSquares":
        """The fits of only these (ascending) responses."""
        if len(responses) == len(self.rss):
            return self
        return LeastSquares(
            self.design,
            self.rotated[:, responses],
            self.coefficients[responses],
            self.rss[responses],
        )

    def penalties(self, rule: str | float) -> Floats:
        """Each response's ridge penalty, by `gcv` or as the number given."""
        if not isinstance(rule, str):
            return np.full(len(self.rss), rule)
        if rule != "gcv":
            raise ValueError(f"{rule} needs the rows of X")
        errors = gcv_errors(self.design, self.rotated, self.rss)
        penalties: Floats = self.design.grid[errors.argmin(axis=0)]
        return penalties

    def ridge(self, penalties: Floats) -> list[Fit]:
        """Each response's fit at its own penalty."""
        design, d = self.design, self.design.eigenvalues
        beta = (self.rotated.T * np.sqrt(d) / (d + penalties[:, None])) @ design.vectors.T
        fits = []
        for k, penalty in enumerate(penalties.tolist()):
            z, slope = design.sigma * self.coefficients[k], design.slope(penalty)
            # Without a penalty the anchor is zero, and must not be left as rounding noise.
            anchor = beta[k] - slope * z if penalty else np.zeros(design.p)
            ridge = AnchoredStatistic(anchor, slope, z, float(self.rss[k]), design.df)
            fits.append(Fit(design, self.rotated[:, k], penalty, ridge))
        return fits


def least_squares(design: Design, cross: Floats, squares: Floats) -> LeastSquares:
    """The least-squares fits, from X'y of shape (p, k) and y'y of shape (k,).

    X has the design's unit-norm columns, and the nuisance columns are projected out of y.
    """
    root = np.sqrt(design.eigenvalues)[:, None]
    rotated = design.vectors.T @ cross / root
    rss = squares - np.einsum("jk,jk->k", rotated, rotated)
    return LeastSquares(design, rotated, (rotated / root).T @ design.vectors.T, rss)


def gcv_errors(design: Design, rotated: Floats, rss: Floats) -> Floats:
    """The generalized cross-validation errors, up to a constant, grid x k."""
    left = design.shrinkage()
    residual_df = design.df + left.sum(axis=1, keepdims=True)
    errors: Floats = (rss + left**2 @ rotated**2) / residual_df**2
    return errors
