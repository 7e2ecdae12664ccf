"""Ridge on all columns, against knockoffs that are built from the screened ones alone.

The knockoff of column j is `f + sigma r`: its projection f on the other kept columns, and a random
unit vector r orthogonal to them and to column j. With A = (X X' + lambda I)^-1 and h = x'Ax,
swapping the knockoff k for x is a rank-two change of A's inverse, and k's coefficient is

    (k'Ay + k'Ax x'Ay / (1 - h)) / (1 + k'Ak + (k'Ax)^2 / (1 - h)).

r is drawn in a basis that makes A diagonal outside the kept columns, so a draw costs O(n).
"""

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.limits import DEPENDENCE_LINE
from oatk_cli.core.passes.screening.dual_ridge import ColumnSpace

# Fixed, since they decide which random number goes where.
COLUMNS_AT_ONCE = 512
DRAWS_AT_ONCE = 1 << 17


class ScreenedRidge:
    """The ridge `Statistic` after a lasso screen. The `kept` columns must be independent."""

    def __init__(self, space: ColumnSpace, y: Floats, penalty: float, kept: Ints) -> None:
        self.penalty, self.kept = penalty, kept
        self.df = space.nuisance.n - space.nuisance.q - len(kept) - 1
        self._x, self._y = space.coordinates, space.basis.T @ y
        self._inverse = 1 / (space.eigenvalues + penalty)
        self.value: Floats = (self._inverse * self._y) @ self._x

        # Outside the columns' span, only y's own direction differs from any other.
        self._outside = float(np.linalg.norm(y - space.basis @ self._y)) / penalty
        self._room_outside = space.room_outside
        frame, triangle = np.linalg.qr(self._x[:, kept], mode="complete")
        self._inside, rest = frame[:, : len(kept)], frame[:, len(kept) :]
        self._duals = np.linalg.solve(triangle[: len(kept)], self._inside.T).T
        self._diagonal, rotation = np.linalg.eigh(rest.T @ (self._inverse[:, None] * rest))
        self._free = rest @ rotation
        # An eigenvector's sign is arbitrary, and must not decide a selection.
        self._free *= np.where(self._y @ self._free < 0, -1.0, 1.0)

        # A column that the kept ones explain is its own knockoff, which is no evidence at all.
        missed = 1 - np.square(self._inside.T @ self._x).sum(axis=0)
        self._testable = missed > DEPENDENCE_LINE
        self._testable[kept] = True
        self.size: Floats = np.abs(self.value) * self._testable

    def independent_knockoffs(self, rng: np.random.Generator, repeats: int) -> Floats:
        return self._knockoffs(rng, repeats, orthogonal=False)

    def orthogonal_knockoffs(self, rng: np.random.Generator, copies: int) -> Floats:
        return self._knockoffs(rng, copies, orthogonal=True)

    def _knockoffs(self, rng: np.random.Generator, count: int, *, orthogonal: bool) -> Floats:
        p = len(self.value)
        sizes = np.empty((count, p))
        for start in range(0, p, COLUMNS_AT_ONCE):
            columns = np.arange(start, min(start + COLUMNS_AT_ONCE, p))
            sizes[:, columns] = np.abs(self._coefficients(columns, rng, count, orthogonal)).T
        sizes *= self._testable
        return sizes

    def _coefficients(
        self, columns: Ints, rng: np.random.Generator, count: int, orthogonal: bool
    ) -> Floats:
        """The ridge coefficients of knockoffs of these columns, columns x count."""
        # Oriented by its coefficient, a column gives the same draws when it or y is negated.
        sign = np.where(self.value[columns] < 0, -1.0, 1.0)
        x, beta = self._x[:, columns] * sign, np.abs(self.value[columns])[:, None]
        missed = x - self._inside @ (self._inside.T @ x)
        avoided = self._free.T @ missed
        is_kept = np.isin(columns, self.kept)
        duals = self._duals[:, [self.kept.tolist().index(j) for j in columns[is_kept]]]
        missed[:, is_kept] = duals * sign[is_kept] / np.square(duals).sum(axis=0)
        sigma = np.linalg.norm(missed, axis=0)
        avoided *= (~is_kept & self._testable[columns]) / np.maximum(sigma, 1e-300)
        fixed = x - missed

        a_x, a_fixed = self._inverse[:, None] * x, self._inverse[:, None] * fixed
        a_y = np.broadcast_to(self._free.T @ (self._inverse * self._y), avoided.T.shape)
        loadings = np.stack([a_y, a_x.T @ self._free, a_fixed.T @ self._free], axis=2)
        r_y, r_x, r_fixed, r_r = self._random_parts(rng, avoided.T, loadings, count, orthogonal)

        def dots(left: Floats, right: Floats) -> Floats:
            products: Floats = np.einsum("ij,ij->j", left, right)[:, None]
            return products

        sigma, rest = sigma[:, None], 1 - dots(x, a_x)
        with_y = (self._y @ a_fixed)[:, None] + sigma * r_y
        with_x = dots(fixed, a_x) + sigma * r_x
        with_itself = dots(fixed, a_fixed) + 2 * sigma * r_fixed + sigma**2 * r_r
        coefficients: Floats = (with_y + with_x * beta / rest) / (
            1 + with_itself + with_x**2 / rest
        )
        return coefficients

    def _random_parts(
        self,
        rng: np.random.Generator,
        avoided: Floats,
        loadings: Floats,
        count: int,
        orthogonal: bool,
    ) -> Floats:
        """r'Ay, r'Ax, r'Af and r'Ar, each columns x count."""
        parts = np.empty((4, len(avoided), count))
        step = max(1, DRAWS_AT_ONCE // (count * (len(self._diagonal) + count)))
        for start in range(0, len(avoided), step):
            some = slice(start, start + step)
            normal = rng.standard_normal((len(avoided[some]), count, len(self._diagonal)))
            normal -= (normal @ avoided[some, :, None]) * avoided[some, None, :]
            outside = self._draw_outside(rng, len(normal), count, orthogonal)
            linear = normal @ loadings[some]
            if self._room_outside:
                linear[:, :, 0] += self._outside * outside[:, :, 0]
            weighted = normal * self._diagonal
            if orthogonal:
                beyond = outside @ outside.transpose(0, 2, 1)
                turned = normal.transpose(0, 2, 1)
                whiten = np.linalg.inv(np.linalg.cholesky(normal @ turned + beyond))
                linear = whiten @ linear
                form = whiten @ (weighted @ turned + beyond / self.penalty)
                parts[3, some] = (form * whiten).sum(axis=2)
            else:
                beyond = np.square(outside).sum(axis=2)
                squares = np.einsum("jmc,jmc->jm", normal, normal) + beyond
                linear /= np.sqrt(squares)[:, :, None]
                form = np.einsum("jmc,jmc->jm", weighted, normal) + beyond / self.penalty
                parts[3, some] = form / squares
            parts[:3, some] = linear.transpose(2, 0, 1)
        return parts

    def _draw_outside(
        self, rng: np.random.Generator, columns: int, count: int, orthogonal: bool
    ) -> Floats:
        """The coordinate along y, then a factor with the Gram matrix of all the others."""
        if not self._room_outside:
            return np.empty((columns, count, 0))
        others = self._room_outside - 1
        along_y = rng.standard_normal((columns, count, 1))
        if not orthogonal:
            factor = np.sqrt(2 * rng.standard_gamma(others / 2, (columns, count, 1)))
            return np.concatenate([along_y, factor], axis=2)
        steps = np.arange(min(count, others))  # Bartlett's decomposition
        factor = np.tril(rng.standard_normal((columns, count, len(steps))), -1)
        squares = 2 * rng.standard_gamma((others - steps) / 2, (columns, len(steps)))
        factor[:, steps, steps] = np.sqrt(squares)
        return np.concatenate([along_y, factor], axis=2)
