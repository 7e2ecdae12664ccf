"""The test of one node, against knockoffs that rotate what its neighbours leave of y."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import ndtri, stdtr

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.columns import Columns
from oatk_cli.core.methods.groups.lasso import Lasso, solve_lasso
from oatk_cli.core.methods.groups.stepwise import (
    LEAST_RESIDUAL,
    LEAST_VARIANCE,
    Stepwise,
    search_stepwise,
)
from oatk_cli.core.methods.groups.tree import Node, Tree
from oatk_cli.core.methods.groups.union import (
    PARTNERS_AT_ONCE,
    find_partners,
    normal_score,
    union_bound,
)
from oatk_cli.core.tails import t_statistic

NOISE_UPDATES = 5
# The statistic's residual is this share of least squares', and the rest the lasso's.
RELAXATION = 0.5
VARIANCE_FLOOR = 0.02
# A node's null tail is taken where its likeliest member is this many deviations beyond gamma.
KNOTS = np.array([0, 0.4, 0.8, 1.3, 1.9, 2.8, 4.5])


@dataclass(frozen=True, eq=False)
class Projector:
    """The span of some columns: those of them that add to it, and their Cholesky factor."""

    columns: Ints
    factor: Floats

    @classmethod
    def of(cls, columns: Ints, gram: Floats) -> "Projector":
        """The span of these columns, given what is left of their products. Overwrites those."""
        if not len(columns) or gram.diagonal().max() <= LEAST_VARIANCE:
            return cls(columns[:0], gram[:0, :0])
        # Rounded, so that equal variances do not choose a pivot by their noise.
        gram.flat[:: len(gram) + 1] = gram.diagonal().round(12)
        factor, pivots, rank, _ = lapack.dpstrf(gram, tol=LEAST_VARIANCE, lower=True)
        return cls(columns[pivots[:rank] - 1], factor[:rank, :rank])

    def coordinates(self, products: Floats) -> Floats:
        """Vectors in an orthonormal basis of the span, from their products with its columns."""
        if not len(self.columns):
            return products
        coordinates: Floats = blas.dtrsm(1.0, self.factor, products, lower=True)
        return coordinates

    def of_columns_and_y(self, columns: Columns, cross: Floats, some: Ints) -> Floats:
        """The coordinates of some columns, and last of y."""
        products = np.empty((len(self.columns), len(some) + 1), order="F")
        products[:, :-1], products[:, -1] = columns.block(self.columns, some), cross[self.columns]
        return self.coordinates(products)


@dataclass(frozen=True, eq=False)
class Null:
    """A node's statistic, and its law when no member matters. Arrays have an entry per member.

    A member's product with the residual is `anchor + deviation * radius * u` for a sphere
    coordinate u. T reaches t when one of those reaches `penalty + t * unit` in size.
    """

    statistic: float
    head: int
    """The member that gives the statistic."""
    anchor: Floats
    deviation: Floats
    unit: Floats
    radius: float
    """The norm of what the conditioning columns leave of y."""
    noise_radius: float
    """The same without the head's own direction."""
    df: int
    partners: Ints
    correlation: Floats


@dataclass(frozen=True, eq=False)
class SparseFit:
    """One response's lasso and stepwise model, which all tests of nodes start from."""

    tree: Tree
    cross: Floats
    squares: float
    dimensions: int
    noise: float
    """The estimate of the noise's variance."""
    penalty: float
    lasso: Lasso
    stepwise: Stepwise

    @cached_property
    def is_active(self) -> Bools:
        """True for each column of either model."""
        is_active = np.zeros(len(self.cross), dtype=bool)
        is_active[self.lasso.active] = is_active[self.stepwise.chosen] = True
        return is_active

    @cached_property
    def _active_span(self) -> Projector:
        return self.span(np.flatnonzero(self.is_active))

    def span(self, columns: Ints) -> Projector:
        return Projector.of(columns, self.tree.columns.gram(columns))

    def without(self, members: Ints) -> tuple[Lasso, Projector]:
        """The lasso refitted without these columns, and the span of both models outside them."""
        if not self.is_active[members].any():
            return self.lasso, self._active_span
        lasso = solve_lasso(self.tree.columns, self.cross, self.penalty, self.lasso, members)
        is_used = np.zeros(len(self.cross), dtype=bool)
        is_used[lasso.active] = is_used[self.stepwise.chosen] = True
        is_used[members] = False
        return lasso, self.span(np.flatnonzero(is_used))

    def null(self, node: Node) -> Null:
        """The node's statistic and its null law."""
        columns, members, m = self.tree.columns, node.members, len(node.members)
        lasso, active = self.without(members)
        local = np.concatenate([node.neighbours, members])
        k = len(node.neighbours)
        along_active = active.of_columns_and_y(columns, self.cross, local)
        left = np.empty((k, len(local) + 1))  # the neighbours' products, less the active span's
        left[:, :-1], left[:, -1] = columns.block(node.neighbours, local), self.cross[local[:k]]
        left -= along_active[:, :k].T @ along_active
        near = Projector.of(np.arange(k), left[:, :k].copy())
        along = np.concatenate([along_active[:, k:], near.coordinates(left[near.columns, k:])])
        w, h, a = along[:, :-1], along[:, -1], len(along_active)

        least_squares = self.cross[members] - h[:a] @ w[:a]
        product = RELAXATION * least_squares + (1 - RELAXATION) * lasso.with_residual[members]
        variance = np.maximum(1 - np.einsum("kj,kj->j", w[:a], w[:a]), 0)
        unit = np.sqrt((variance + VARIANCE_FLOOR) * self.noise)
        scores = (np.abs(product) - self.penalty) / unit
        head = int(np.argmax(scores >= scores.max() - 1e-7))

        z = self.cross[members] - h @ w
        own = np.maximum(1 - np.einsum("kj,kj->j", w, w), 1e-10)
        sign, anchor = np.copysign(1.0, product - z), np.abs(product - z)
        rss = max(self.squares - float(h @ h), LEAST_RESIDUAL * self.squares)
        rest = max(rss - z[head] ** 2 / max(own[head], LEAST_VARIANCE), LEAST_RESIDUAL * rss)
        partners, correlation = np.zeros(m, dtype=np.intp), np.zeros(m)
        for start in range(0, m - 1, PARTNERS_AT_ONCE):
            some = slice(start, start + PARTNERS_AT_ONCE)
            covariance = columns.gram(members[some]) - w[:, some].T @ w[:, some]
            np.fill_diagonal(covariance, own[some])
            reach = anchor[some] + 2.5 * np.sqrt(own[some] * self.noise) - self.penalty
            partners[some], correlation[some] = find_partners(covariance, reach / unit[some])
            partners[some] += start
        return Null(
            statistic=float(scores.max()),
            head=int(members[head]),
            anchor=anchor,
            deviation=np.sqrt(own),
            unit=unit,
            radius=rss**0.5,
            noise_radius=rest**0.5,
            df=self.dimensions - len(h) - 1,
            partners=partners,
            correlation=correlation * sign * sign[partners],
        )


def fit_sparse(tree: Tree, cross: Floats, squares: float, dimensions: int) -> SparseFit:
    """The lasso and the stepwise model of one response. `cross` is for the distinct columns."""
    multiple = max(np.sqrt(2 * np.log(tree.columns.p)) - 1, 1.0)
    lasso, noise = Lasso.empty(cross), squares / dimensions
    for _ in range(NOISE_UPDATES):
        lasso = solve_lasso(tree.columns, cross, multiple * noise**0.5, lasso)
        noise = lasso.rss(cross, squares) / max(dimensions - len(lasso.active), 1)
    stepwise, noise = search_stepwise(tree, cross, squares, dimensions, lasso.active, noise)
    penalty = float(multiple * noise**0.5)
    lasso = solve_lasso(tree.columns, cross, penalty, lasso)
    return SparseFit(tree, cross, squares, dimensions, noise, penalty, lasso, stepwise)


def null_tails(nulls: list[Null], penalty: float, gamma: float) -> tuple[Floats, Floats, Floats]:
    """Each node's p-value, and the curve of its null tail: knots in t, and normal scores there.

    The p-value holds y's norm fixed, as an exact test must. The curve is for counting nodes that
    might have passed, and so leaves the noise as it is, which gives the heavier tails of a t.
    """
    sizes = np.array([len(null.anchor) for null in nulls])
    starts = np.cumsum(sizes) - sizes
    anchor, deviation, unit, partners, correlation = (
        np.concatenate([getattr(null, name) for null in nulls])
        for name in ("anchor", "deviation", "unit", "partners", "correlation")
    )
    statistic, radius, noise_radius, df = (
        np.repeat([getattr(null, name) for null in nulls], sizes)
        for name in ("statistic", "radius", "noise_radius", "df")
    )
    is_testable, df = df[starts] >= 2, np.maximum(df, 2).astype(np.float64)
    spread = deviation * noise_radius
    reached = spread * np.sqrt(np.expm1(np.square(KNOTS - ndtri(gamma))[:, None] / (df - 0.5)))
    knots = np.maximum.reduceat((anchor + reached - penalty) / unit, starts, axis=1)
    cuts = penalty + np.vstack([np.repeat(knots, sizes, axis=1), statistic]) * unit
    u = np.stack([cuts - anchor, cuts + anchor])
    u[:, :-1] /= np.hypot(spread, u[:, :-1])
    u[:, -1] /= deviation * radius
    tails = union_bound(
        normal_score(u, df), partners + np.repeat(starts, sizes), correlation, starts
    )

    single, p_value = starts[sizes == 1], tails[-1]
    own = np.clip(u[:, -1, single], -1, 1)
    t = t_statistic(own, (1 - own) * (1 + own), 1) * np.sqrt(df[single])
    p_value[sizes == 1] = np.minimum(stdtr(df[single], -t).sum(axis=0), 1)
    return np.where(is_testable, p_value, 1.0), knots.T, -ndtri(tails[:-1].clip(1e-300, 0.999)).T
