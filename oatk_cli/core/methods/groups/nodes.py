"""The test of one node, against knockoffs that rotate what its neighbours leave of y."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.columns import Columns
from oatk_cli.core.methods.groups.lasso import Lasso, solve_lasso
from oatk_cli.core.methods.groups.stepwise import (
    LEAST_RESIDUAL,
    Stepwise,
    search_stepwise,
)
from oatk_cli.core.methods.groups.tree import Node, Tree
from oatk_cli.core.methods.groups.union import PARTNERS_AT_ONCE, Nulls, find_partners
from oatk_cli.core.panel import LEAST_VARIANCE

NOISE_UPDATES = 5
# The statistic's residual is this share of least squares', and the rest the lasso's.
RELAXATION = 0.5
VARIANCE_FLOOR = 0.02
# A member is the more likely to head a knockoff the higher it gets in this many deviations.
REACH = 2.5
# A refitted lasso that uses this share of the dimensions leaves too few for a test.
SATURATED = 0.6


@dataclass(frozen=True, eq=False)
class Projector:
    """The span of some columns: those of them that add to it, and their Cholesky factor."""

    columns: Ints
    factor: Floats

    @classmethod
    def of(cls, columns: Ints, gram: Floats) -> "Projector":
        """The span of these columns, given what is left of their products. Overwrites those."""
        # Rounded, so that equal variances do not choose a pivot by their noise.
        gram.flat[:: len(gram) + 1] = variances = gram.diagonal().round(12)
        if not len(columns) or variances[variances.argmax()] <= LEAST_VARIANCE:
            return cls(columns[:0], gram[:0, :0])
        factor, pivots, rank, _ = lapack.dpstrf(gram.T, LEAST_VARIANCE, lower=1, overwrite_a=1)
        return cls(columns[pivots[:rank] - 1], factor[:rank, :rank])

    def coordinates(self, products: Floats) -> Floats:
        """Vectors in an orthonormal basis of the span, from their products with its columns."""
        if not len(self.columns):
            return products
        transposed: Floats = blas.dtrsm(1.0, self.factor, products.T, side=1, lower=1, trans_a=1)
        return transposed.T

    def of_columns_and_y(self, columns: Columns, cross: Floats, some: Ints) -> Floats:
        """The coordinates of some columns, and last of y."""
        products = (columns.block(self.columns, some), cross[self.columns, None])
        return self.coordinates(np.concatenate(products, axis=1))


class Conditioned(NamedTuple):
    """A node's members beside the active columns outside it, and beside those and its neighbours.

    The rows of `moments` have an entry per member: its product with the lasso's residual; then,
    for each of the two spans, its product with y's projection and the variance that the span
    explains of it.
    """

    moments: Floats
    w: Floats
    """The members' coordinates in the larger span, a column each."""
    explained: float
    """y's squared norm within that span."""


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
    _refits: dict[bytes, Lasso] = field(default_factory=dict)
    """The last lasso fitted without each set of active columns, as a warm start."""

    @cached_property
    def is_active(self) -> Bools:
        """True for each column of either model."""
        is_active = np.zeros(len(self.cross), dtype=bool)
        is_active[self.lasso.active] = is_active[self.stepwise.chosen] = True
        return is_active

    @cached_property
    def _along_active(self) -> Floats:
        """The coordinates of every column, and last of y, in the span of both models."""
        span = self.span(np.flatnonzero(self.is_active))
        products = (self.tree.columns.rows(span.columns), self.cross[span.columns, None])
        return span.coordinates(np.concatenate(products, axis=1))

    def span(self, columns: Ints) -> Projector:
        return Projector.of(columns, self.tree.columns.gram(columns))

    def without(self, members: Ints) -> tuple[Lasso, Projector]:
        """The lasso refitted without these columns, and the span of both models outside them."""
        key = members[self.is_active[members]].tobytes()
        start = self._refits.get(key, self.lasso)  # often the parent's, which is nearly right
        lasso = solve_lasso(self.tree.columns, self.cross, self.penalty, start, members)
        self._refits[key] = lasso
        # In wide data, chance columns stand in for a dominant signal, and leave nothing to test.
        penalty, full = self.penalty, len(self.lasso.active)
        if len(lasso.active) > max(SATURATED * self.dimensions, 2 * full):
            while len(lasso.active) > max(self.dimensions / 4, full):
                penalty *= 2
                lasso = solve_lasso(self.tree.columns, self.cross, penalty, lasso, members)
        is_used = np.zeros(len(self.cross), dtype=bool)
        is_used[lasso.active] = is_used[self.stepwise.chosen] = True
        is_used[members] = False
        return lasso, self.span(is_used.nonzero()[0])

    def nulls(self, nodes: Sequence[Node]) -> Nulls:
        """The statistics of these nodes, and their null laws."""
        members = np.concatenate([node.members for node in nodes])
        sizes = np.array([len(node.members) for node in nodes])
        starts, cross = np.cumsum(sizes) - sizes, self.cross[members]
        moments, coordinates, explained = zip(*map(self._condition, nodes), strict=True)
        with_lasso, fitted, known, all_fitted, all_known = np.concatenate(moments, axis=1)

        product = RELAXATION * (cross - fitted) + (1 - RELAXATION) * with_lasso
        unit = np.sqrt((np.maximum(1 - known, 0) + VARIANCE_FLOOR) * self.noise)
        scores = (np.abs(product) - self.penalty) / unit
        statistic = np.maximum.reduceat(scores, starts)
        highest = np.flatnonzero(scores >= np.repeat(statistic, sizes) - 1e-7)
        head = highest[np.searchsorted(highest, starts)]

        z, own = cross - all_fitted, np.maximum(1 - all_known, 1e-10)
        sign, anchor = np.copysign(1.0, product - z), np.abs(product - z)
        spanned = np.array([len(w) for w in coordinates])
        rss = self.tree.panel.rss(self.squares, np.array(explained), spanned)
        rss = np.maximum(rss, LEAST_RESIDUAL * self.squares)
        rest = rss - z[head] ** 2 / np.maximum(own[head], LEAST_VARIANCE)
        reach = (anchor + REACH * np.sqrt(own * self.noise) - self.penalty) / unit
        partners, correlation = np.arange(len(members)), np.zeros(len(members))
        for start, w in zip(starts.tolist(), coordinates, strict=True):
            for first in range(0, w.shape[1] - 1, PARTNERS_AT_ONCE):
                part = w[:, first : first + PARTNERS_AT_ONCE]
                some = slice(start + first, start + first + part.shape[1])
                covariance = self.tree.columns.gram(members[some]) - part.T @ part
                places, correlation[some] = find_partners(covariance, own[some], reach[some])
                partners[some] = some.start + places
        return Nulls(
            penalty=self.penalty,
            starts=starts,
            statistic=statistic,
            head=members[head],
            radius=np.sqrt(rss),
            noise_radius=np.sqrt(np.maximum(rest, LEAST_RESIDUAL * rss)),
            df=self.dimensions - spanned - 1,
            anchor=anchor,
            deviation=np.sqrt(own),
            unit=unit,
            partners=partners,
            correlation=correlation * sign * sign[partners],
        )

    def _condition(self, node: Node) -> Conditioned:
        columns, members, k = self.tree.columns, node.members, len(node.neighbours)
        local = np.concatenate([node.neighbours, members, [columns.p]])  # y comes last
        if np.count_nonzero(self.is_active[members]):
            lasso, span = self.without(members)
            active = span.of_columns_and_y(columns, self.cross, local[:-1])
        else:
            lasso, active = self.lasso, self._along_active.take(local, axis=1)
        products = (columns.block(node.neighbours, local[:-1]), self.cross[node.neighbours, None])
        left = np.concatenate(products, axis=1)
        left -= active[:, :k].T @ active
        near = Projector.of(np.arange(k), left[:, :k].copy())
        along = np.concatenate([active[:, k:], near.coordinates(left[near.columns, k:])])
        w, h, a = along[:, :-1], along[:, -1], len(active)
        squares = np.square(w)
        first = (h[:a] @ w[:a], np.add.reduce(squares[:a]))
        moments = np.array([lasso.with_residual[members], *first, h @ w, np.add.reduce(squares)])
        return Conditioned(moments, w, float(h @ h))


def fit_sparse(tree: Tree, cross: Floats, squares: float, dimensions: int) -> SparseFit:
    """The lasso and the stepwise model of one response. `cross` is for the distinct columns."""
    multiple = max(np.sqrt(2 * np.log(tree.columns.p)) - 1, 1.0)
    lasso, panel = Lasso.empty(cross), tree.panel
    noise = (squares + panel.leak * float(np.square(cross).max())) / dimensions
    for _ in range(NOISE_UPDATES):
        lasso = solve_lasso(tree.columns, cross, multiple * noise**0.5, lasso)
        rss = panel.rss(squares, squares - lasso.rss(cross, squares), len(lasso.active))
        rss = max(rss, LEAST_RESIDUAL * squares)
        noise = rss / max(dimensions - len(lasso.active), 1)
    stepwise, noise = search_stepwise(tree, cross, squares, dimensions, lasso.active, noise)
    penalty = float(multiple * noise**0.5)
    lasso = solve_lasso(tree.columns, cross, penalty, lasso)
    return SparseFit(tree, cross, squares, dimensions, noise, penalty, lasso, stepwise)
