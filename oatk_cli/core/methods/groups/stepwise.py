"""A least-squares model of the clear signals, found by stepwise regression.

The lasso spreads a signal over its proxies, and misses close pairs whose effects cancel. This
model has one column for each signal, finds such pairs, and gives the size of the noise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import PerfectFitError
from oatk_cli.core.methods.groups.lasso import JITTER
from oatk_cli.core.methods.groups.tree import Tree
from oatk_cli.core.panel import LEAST_VARIANCE
from oatk_cli.core.statuses import first_largest

# From X'X and X'y, a smaller share of the response's variance cannot be told from 0.
LEAST_RESIDUAL = 1e-9
SETTLED_NOISE, MOST_NOISE_UPDATES = 0.02, 10


@dataclass(frozen=True, eq=False)
class Stepwise:
    """The least-squares fit on some `chosen` columns. A gain is a fall in its rss."""

    tree: Tree
    cross: Floats
    chosen: Ints

    @cached_property
    def _inverse(self) -> Floats:
        gram = self.tree.columns.gram(self.chosen) + JITTER * np.eye(len(self.chosen))
        return np.asarray(np.linalg.inv(gram), dtype=np.float64)

    @cached_property
    def _rows(self) -> Floats:
        return self.tree.columns.rows(self.chosen)

    @cached_property
    def _own_parts(self) -> Floats:
        """Every column along the part of each chosen one that the other chosen ones miss."""
        return (self._inverse / np.sqrt(self._inverse.diagonal())[:, None]) @ self._rows

    @cached_property
    def _left(self) -> tuple[Floats, Floats, Floats]:
        """Each column's loadings on the chosen, product with the residual, and variance left."""
        loadings = self._inverse @ self._rows
        variance = 1 - np.einsum("kj,kj->j", loadings, self._rows)
        return loadings, self.cross - self.cross[self.chosen] @ loadings, variance

    @cached_property
    def z(self) -> Floats:
        """y along the own part of each chosen column. Its square is the column's gain."""
        return self._inverse @ self.cross[self.chosen] / np.sqrt(self._inverse.diagonal())

    @property
    def explained(self) -> float:
        return float(self.cross[self.chosen] @ self._inverse @ self.cross[self.chosen])

    @cached_property
    def gains(self) -> Floats:
        """Each column's gain if it were added."""
        _, products, variance = self._left
        return gains_of(products, variance) * (variance > self.tree.panel.least_variance)

    @cached_property
    def gains_in_place(self) -> Floats:
        """Each column's gain if it took the place of each chosen one, chosen x p."""
        _, products, variance = self._left
        variance = variance + self._own_parts**2
        gains = gains_of(products + self._own_parts * self.z[:, None], variance)
        return gains * (variance > self.tree.panel.least_variance)

    def inflation(self, noise: float) -> float:
        """The mean square of the other columns' z-scores, at least 1: the sign of missed causes."""
        testable = self._left[2] > self.tree.panel.least_variance
        return max(1.0, float(self.gains[testable].mean()) / noise) if testable.any() else 1.0

    def changed(self, dropped: int | None, *added: int) -> "Stepwise":
        """The model without the chosen column at one place, and with others added."""
        kept = self.chosen if dropped is None else np.delete(self.chosen, dropped)
        return Stepwise(self.tree, self.cross, np.append(kept, added).astype(np.intp))

    def best_pair(
        self, cost: float, noise: float, tried: set[int]
    ) -> tuple[int | None, int] | None:
        """The close pair most worth adding, after the place of any chosen column that it replaces.

        Each of the two must be worth a column's `cost`, and both the cost of searching all pairs.
        """
        i, j = self.tree.pairs
        loadings, products, variance = self._left
        between = self.tree.pair_correlations - np.einsum(
            "kj,kj->j", loadings.take(i, axis=1), self._rows.take(j, axis=1)
        )
        best, found = 2 * np.log(max(len(i), 2)) * noise, None
        nothing = (None, np.zeros(len(products)), 0.0)
        for place, own, z in [
            nothing,
            *zip(range(len(self.z)), self._own_parts, self.z, strict=True),
        ]:
            r, v = products + own * z, variance + own * own
            ri, rj, vi, vj, c = r[i], r[j], v[i], v[j], between + own[i] * own[j]
            determinant, first = vi * vj - c * c, ri * vj - rj * c
            worth = np.flatnonzero(
                (first**2 > cost * determinant * vj)
                & (determinant > self.tree.panel.least_variance)
            )
            ri, rj, vi, c, first, determinant = (
                a[worth] for a in (ri, rj, vi, c, first, determinant)
            )
            second = rj * vi - ri * c
            gain = (ri * first + rj * second) / determinant - (0 if place is None else z * z - cost)
            gain *= (second**2 > cost * determinant * vi) & ~np.isin(worth, list(tried))
            if len(gain) and gain.max() > best * (1 + 1e-6):
                best, found = gain.max(), (place, int(worth[first_largest(gain)]))
        return found


def search_stepwise(
    tree: Tree, cross: Floats, squares: float, dimensions: int, start: Ints, noise: float
) -> tuple[Stepwise, float]:
    """The model that no single move improves, and its estimate of the noise's variance.

    A column costs 2 log p times that variance, which is the risk inflation criterion.
    """
    model, tried, updates = Stepwise(tree, cross, start), set[int](), 0
    most = max(1, tree.panel.at_most(dimensions) // 4)
    while True:
        cost = 2 * np.log(max(tree.columns.p, 2)) * noise
        while better := _one_move(model, cost, most):
            model = better
        rss = tree.panel.rss(squares, model.explained, len(model.chosen))
        if rss <= LEAST_RESIDUAL * squares:
            raise PerfectFitError(int(tree.originals[model.chosen[np.abs(model.z).argmax()]]))
        before, noise = noise, rss / (dimensions - len(model.chosen))
        if abs(noise / before - 1) > 2 * SETTLED_NOISE and updates < MOST_NOISE_UPDATES:
            updates += 1
        elif len(model.chosen) + 2 <= most and (move := model.best_pair(cost, noise, tried)):
            tried.add(move[1])
            model = model.changed(move[0], *tree.pairs[:, move[1]])
        else:
            return model, noise


def _one_move(model: Stepwise, cost: float, most: int) -> Stepwise | None:
    """The model after dropping, swapping or adding one column, if that pays."""
    if len(model.chosen):
        own = model.z**2
        weakest = int(first_largest(1 / np.maximum(own, 1e-9 * cost)))
        if own[weakest] < cost / 2 or len(own) > most:  # spares the search for a swap
            return model.changed(weakest)
        swaps = np.maximum(model.gains_in_place.max(axis=1) - own * (1 + 1e-6), 0)
        if cost - own[weakest] > swaps.max():
            return model.changed(weakest)
        if swaps.max() > 1e-6 * cost:
            place = int(first_largest(swaps))
            return model.changed(place, int(first_largest(model.gains_in_place[place])))
    if len(model.chosen) < most and model.gains.max() > cost * (1 + 1e-5):
        return model.changed(None, int(first_largest(model.gains)))
    return None


def gains_of(products: Floats, variance: Floats) -> Floats:
    """The gain of columns with these products with the residual, and this variance left."""
    gains: Floats = products**2 / np.maximum(variance, LEAST_VARIANCE) * (variance > LEAST_VARIANCE)
    return gains
