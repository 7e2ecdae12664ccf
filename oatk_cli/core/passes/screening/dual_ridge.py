"""Ridge regression on all columns, in coordinates of the space that they span."""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.design import penalty_grid
from oatk_cli.core.passes.nuisance import Nuisance

RANK_CUT = 1e-11


@dataclass(frozen=True, eq=False)
class ColumnSpace:
    """The span of x, with `x = basis @ coordinates`. The basis holds eigenvectors of x x'."""

    nuisance: Nuisance
    basis: Floats
    eigenvalues: Floats
    coordinates: Floats

    @property
    def room_outside(self) -> int:
        """Dimensions that neither x nor the nuisance columns reach."""
        return self.nuisance.n - self.nuisance.q - len(self.eigenvalues)

    def choose_penalty(self, rule: str | float, y: Floats) -> float:
        """The ridge penalty for y, by `loocv` or `gcv` or as the number given."""
        if not isinstance(rule, str):
            return rule
        grid = penalty_grid(self.eigenvalues)
        left = grid / (self.eigenvalues[:, None] + grid)
        rotated = self.basis.T @ y
        residuals = self.basis @ (left * rotated[:, None])
        squares = np.square(self.basis)
        free = 1 - np.square(self.nuisance.basis).sum(axis=1)
        not_fitted = squares @ left  # one minus the leverage, without a cancellation
        if self.room_outside:
            residuals += (y - self.basis @ rotated)[:, None]
            not_fitted += np.maximum(free - squares.sum(axis=1), 0.0)[:, None]
        if rule == "gcv":
            errors = np.square(residuals).sum(axis=0) / (self.room_outside + left.sum(axis=0)) ** 2
        else:
            counted = free > 1e-9
            errors = np.square(residuals[counted] / not_fitted[counted]).sum(axis=0)
        # With more columns than rows the curve ends flat, where rounding must not choose.
        return float(grid[np.argmax(errors <= errors.min() * (1 + 1e-9))])


def column_space(x: Floats, nuisance: Nuisance) -> ColumnSpace:
    """The space that the columns of x span, from the smaller of its two Gram matrices."""
    is_wide = x.shape[1] > len(x)
    eigenvalues, vectors = np.linalg.eigh(x @ x.T if is_wide else x.T @ x)
    rank = min(int((eigenvalues > RANK_CUT * eigenvalues[-1]).sum()), nuisance.n - nuisance.q)
    eigenvalues, vectors = eigenvalues[-rank:], vectors[:, -rank:]
    if is_wide:
        return ColumnSpace(nuisance, vectors, eigenvalues, vectors.T @ x)
    root = np.sqrt(eigenvalues)
    return ColumnSpace(nuisance, x @ (vectors / root), eigenvalues, (vectors * root).T)
