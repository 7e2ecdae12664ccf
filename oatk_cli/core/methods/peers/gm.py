"""The Gaussian mirror (Xing, Zhao and Liu, 2023) with the lasso, as the paper's appendix gives it.

Each variable in turn is replaced by x + z and x - z, and W = |b+ + b-| - |b+ - b-|, which is zero
unless both are active. All p fits have the penalty of the fit on X, and start from it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.columns import Columns, DataColumns, GramColumns
from oatk_cli.core.limits import DEPENDENCE_LINE
from oatk_cli.core.methods.basic import filter_selection
from oatk_cli.core.methods.peers.lasso import (
    KKT_SLACK,
    Lasso,
    Solution,
    descend,
    quiet_solver,
)
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.passes.nuisance import Nuisance
from oatk_cli.core.passes.projection import DesignRows, ResponseRows

COLUMNS_AT_ONCE = 256
SPARE_COLUMNS = 20
SIGNS = np.array([1.0, -1.0])


@dataclass(frozen=True, eq=False)
class Pairs:
    """Products of the mirrors x + z and x - z of some variables."""

    variables: Ints
    with_columns: Floats
    """variables x 2 x p."""
    with_each_other: Floats
    """variables x 2 x 2."""
    with_y: Floats


def select_gm(
    rows: ResponseRows, rng: np.random.Generator, *, alpha: float, offset: int
) -> Selection:
    x, y, kept = rows.x, rows.y, rows.kept
    mirror = _mirror_of(x) if kept is None else GaussianMirror(x.matrix(), x.nuisance, kept)
    return filter_selection(mirror.statistics(y, mirror.fit_without_mirrors(y), rng), alpha, offset)


@once_per_object
def _mirror_of(x: DesignRows) -> "GaussianMirror":
    return GaussianMirror(x.matrix(), x.nuisance)


class GaussianMirror:
    """The mirrors of a projected, unit-norm x. z is scaled against the `kept` columns, or all."""

    def __init__(self, x: Floats, nuisance: Nuisance, kept: Ints | None = None) -> None:
        self.nuisance = nuisance
        self._xt = np.ascontiguousarray(x.T)
        p = len(self._xt)
        self._columns: Columns = DataColumns(self._xt) if p > len(x) else GramColumns(x.T @ x)
        kept = np.arange(p) if kept is None else kept
        self._is_screened = len(kept) < p
        self._basis, triangle = np.linalg.qr(x[:, kept])
        duals = solve_triangular(triangle, np.eye(len(kept))) if len(kept) else triangle
        # Of the part of each column that the other kept ones miss: the norm, and for a kept
        # column the direction, in the basis.
        self._sigma, self._missed = np.zeros(p), np.zeros((p, len(kept)))
        if self._is_screened:
            left = 1 - np.square(self._xt @ self._basis).sum(axis=1)
            self._sigma = np.sqrt(np.where(left > DEPENDENCE_LINE, left, 0.0))
        self._sigma[kept] = 1 / np.linalg.norm(duals, axis=1)
        self._missed[kept] = duals * self._sigma[kept, None]

    def fit_without_mirrors(self, y: Floats) -> Solution:
        dimensions, order = self.nuisance.n - self.nuisance.q, np.arange(len(self._xt))
        return Lasso(self._columns, self._xt @ y, float(y @ y) ** 0.5, dimensions, order).tuned()

    def statistics(self, y: Floats, base: Solution, rng: np.random.Generator) -> Floats:
        p = len(self._xt)
        w, residual = np.zeros(p), y - base.coefficients @ self._xt
        refits = Refits(self._columns, self._xt @ y, float(y @ y) ** 0.5, base)
        for start in range(0, p, COLUMNS_AT_ONCE):
            some = np.arange(start, min(start + COLUMNS_AT_ONCE, p))
            z, along_missed = self.draw(some, rng)
            needed = self._may_be_nonzero(some, z, along_missed, base, residual)
            plus, minus = refits.coefficients(self._pairs(some[needed], z[needed], y)).T
            w[some[needed]] = np.abs(plus + minus) - np.abs(plus - minus)
        return w

    def draw(self, some: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A row of z for each variable, and its length along the part of x that others miss."""
        z = rng.standard_normal((len(some), self.nuisance.n))
        z -= z @ self.nuisance.basis @ self.nuisance.basis.T
        inside = z @ self._basis
        along = _dots(inside, self._missed[some])
        scale = self._sigma[some] / np.sqrt(_dots(z, z) - _dots(inside, inside) + along**2)
        z *= scale[:, None]
        return z, along * scale

    def _may_be_nonzero(
        self, some: Ints, z: Floats, along_missed: Floats, base: Solution, residual: Floats
    ) -> Bools:
        """False where the optimality conditions show that a mirror stays inactive."""
        with_x, with_z, sigma = base.correlations[some], z @ residual, self._sigma[some]
        excess = np.abs(with_x) + np.abs(with_z) - base.penalty
        enters = excess > 0
        if not self._is_screened:
            # The residual is y's projection on a polytope, to which mirror u adds a face. Moving
            # along the part of u that the other columns miss reaches that face, and the new
            # residual is in the ball that has this move as a diameter. The other mirror, v, is
            # orthogonal to the move, by the scaling of z.
            sign = np.where(with_x * with_z < 0, -1.0, 1.0)
            u_missed = np.sqrt(np.maximum(2 * sigma * (sigma + sign * along_missed), 0.0))
            v_norm = np.linalg.norm(self._xt[some] - sign[:, None] * z, axis=1)
            v_slack = base.penalty - np.abs(with_x - sign * with_z)
            enters &= v_norm * excess >= 2 * u_missed * v_slack
        needed: Bools = (enters | (base.coefficients[some] != 0)) & (sigma > 0)
        return needed

    def _pairs(self, variables: Ints, z: Floats, y: Floats) -> Pairs:
        x_products = self._columns.products(variables, np.eye(len(variables)))
        mirrors = self._xt[variables, None] + SIGNS[:, None] * z[:, None]
        return Pairs(
            variables,
            with_columns=x_products[:, None] + SIGNS[:, None] * (z @ self._xt.T)[:, None],
            with_each_other=mirrors @ mirrors.transpose(0, 2, 1),
            with_y=mirrors @ y,
        )


@dataclass(frozen=True, eq=False)
class Refits:
    """Lasso fits with a pair of mirrors in place of a variable, on the columns near to active."""

    columns: Columns
    cross: Floats
    y_norm: float
    base: Solution

    def coefficients(self, pairs: Pairs) -> Floats:
        """The lasso coefficients of the two mirrors, variables x 2."""
        active = np.count_nonzero(self.base.coefficients)
        nearest = np.argsort(-np.abs(self.base.correlations))
        working = self.base.coefficients != 0
        working[nearest[: active + active // 2 + SPARE_COLUMNS]] = True
        found = np.zeros((len(pairs.variables), 2))
        waiting = np.arange(len(found))
        while len(waiting):
            some = np.flatnonzero(working)
            fitted = self._fit(pairs, waiting, some)
            found[waiting] = fitted[:, -2:]
            correlations = self.cross - self.columns.products(some, fitted[:, :-2])
            correlations -= np.einsum("jm,jmp->jp", found[waiting], pairs.with_columns[waiting])
            missed = ~working & (np.abs(correlations) > self.base.penalty * (1 + KKT_SLACK))
            missed[np.arange(len(waiting)), pairs.variables[waiting]] = False
            working |= missed.any(axis=0)
            waiting = waiting[missed.any(axis=1)]
        return found

    def _fit(self, pairs: Pairs, which: Ints, some: Ints) -> Floats:
        """A row for each pair: the coefficients of `some` columns, then of the mirrors."""
        gram = np.pad(self.columns.gram(some), (0, 2))
        fitted = np.empty((len(which), len(gram)))
        with quiet_solver():
            for row, i in enumerate(which):
                half = self.base.coefficients[pairs.variables[i]] / 2
                start = np.append(self.base.coefficients[some], [half, half])
                cross = np.append(self.cross[some], pairs.with_y[i])
                gram[-2:, :-2] = pairs.with_columns[i][:, some]
                gram[-2:, -2:] = pairs.with_each_other[i]
                gram[:, -2:] = gram[-2:].T.copy()
                # The variable itself is blanked out, which is quicker than a smaller copy.
                own = np.flatnonzero(some == pairs.variables[i])
                saved = gram[own]
                gram[own] = gram[:, own] = cross[own] = start[own] = 0
                fitted[row] = descend(gram, cross, self.y_norm, self.base.penalty, start)
                gram[own], gram[:, own] = saved, saved.T
        return fitted


def _dots(left: Floats, right: Floats) -> Floats:
    products: Floats = np.einsum("ij,ij->i", left, right)
    return products
