"""The fixed-X knockoff filter of Barber and Candes (2015), with the lasso coefficient difference.

The knockoffs are `X (I - gram^-1 S) + U C`, where `C'C = 2S - S gram^-1 S` and U is a random
orthonormal frame that avoids X and the nuisance columns. The lasso needs only their products with
y, so U is never formed: U'y is p coordinates of a uniform vector as long as the residual.
"""

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.columns import GramColumns
from oatk_cli.core.design import Design
from oatk_cli.core.fit import Fit
from oatk_cli.core.methods.basic import filter_selection
from oatk_cli.core.methods.peers.lasso import coefficient_difference
from oatk_cli.core.methods.peers.mvr import mvr_diagonal
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.statistic import sphere_coordinates


def select_bc(fit: Fit, rng: np.random.Generator, *, alpha: float, offset: int) -> Selection:
    return filter_selection(_knockoffs_of(fit.design).statistics(fit, rng), alpha, offset)


class BarberCandes:
    """The fixed-X knockoffs of one design, as their products with each other and with X."""

    def __init__(self, design: Design) -> None:
        self.s = mvr_diagonal(design.gram, design.sigma)
        inverse, root = design.inverse_rows(0.0, np.arange(design.p)), np.sqrt(self.s)
        scaled = 2 * np.eye(design.p) - inverse * root * root[:, None]
        self.noise_factor: Floats = np.linalg.cholesky(scaled).T * root
        between = design.gram - np.diag(self.s)
        self.joint_gram: Floats = np.block([[design.gram, between], [between, design.gram]])

    def statistics(self, fit: Fit, rng: np.random.Generator) -> Floats:
        cross, y_norm, dimensions = self.draw_products(fit, rng)
        return coefficient_difference(GramColumns(self.joint_gram), cross, y_norm, dimensions, rng)

    def draw_products(self, fit: Fit, rng: np.random.Generator) -> tuple[Floats, float, int]:
        """y times the variables and then the knockoffs; its norm; and the rows less q."""
        p, df, rss = fit.design.p, fit.design.df, fit.ridge.rss
        if df < p:  # their augmentation: rows of zeros in X, and noise of the estimated size in y
            rss, df = rss + rss / df * rng.chisquare(p - df), p
        cross = fit.design.gram @ fit.ols
        along_frame = rss**0.5 * sphere_coordinates(rng, (p, 1), df, same_point=True)[:, 0]
        # The draw is symmetric. Oriented, it gives the same W when a column or y is negated.
        along_frame *= np.where(fit.ols < 0, -1.0, 1.0)
        knockoff_cross = cross - self.s * fit.ols + along_frame @ self.noise_factor
        y_norm = float(np.sqrt(fit.rotated @ fit.rotated + rss))
        return np.concatenate([cross, knockoff_cross]), y_norm, p + df


_knockoffs_of = once_per_object(BarberCandes)
