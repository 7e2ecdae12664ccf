"""The lasso's exact solution, followed as X'y moves along a line.

It minimises b'Sb / 2 - c'b + |b|_1, which is piecewise linear in c. Library solvers follow only
the penalty, and would need a whole fit for each variable left out. Here that takes a few pivots.
"""

import copy

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.errors import LassoStalledError

PIVOTS_PER_UPDATE = 64
MOST_PIVOTS_PER_COLUMN = 50


class SweptGram:
    """S under the sweep operator, whose rank-one updates are put off until `settle`."""

    def __init__(self, gram: Floats) -> None:
        self._matrix = gram.copy()
        self._vectors: Floats = np.empty((PIVOTS_PER_UPDATE, len(gram)))
        self._pivots: Floats = np.empty(PIVOTS_PER_UPDATE)
        self.pending = 0

    def column(self, i: int, is_swept: bool) -> Floats:
        vectors = self._vectors[: self.pending]
        column: Floats = self._matrix[i] - (vectors[:, i] / self._pivots[: self.pending]) @ vectors
        column[i] -= 2 * is_swept  # the one part of a sweep that is not of rank one
        return column

    def toggle(self, i: int, is_swept: bool) -> Floats:
        """Sweep i, or undo that. Returns the update's vector over its pivot."""
        vector = self.column(i, is_swept)
        pivot = float(vector[i])
        vector[i] += 1 if is_swept else -1
        if self.pending == len(self._pivots):
            self._vectors, self._pivots = np.tile(self._vectors, (2, 1)), np.tile(self._pivots, 2)
        self._vectors[self.pending], self._pivots[self.pending] = vector, pivot
        self.pending += 1
        return vector / pivot

    def settle(self) -> None:
        """Apply the updates that were put off."""
        vectors = self._vectors[: self.pending]
        self._matrix -= (vectors.T / self._pivots[: self.pending]) @ vectors
        self.pending = 0


class LassoPath:
    """The lasso's solution at c = `scale` * `cross`, starting from a scale of 0."""

    def __init__(self, gram: Floats, cross: Floats) -> None:
        self.scale = 0.0
        self._gram = SweptGram(gram)
        # An active column's coefficient, or an inactive one's product with the residual.
        self._value, self._velocity = np.zeros(len(cross)), cross.copy()
        self._low, self._high = np.full(len(cross), -1.0), np.ones(len(cross))
        self._pivots_left = MOST_PIVOTS_PER_COLUMN * (len(cross) + 10)

    def grow_to(self, scale: float) -> None:
        """Follow the path to this scale, which is one over the penalty."""
        while True:
            column, distance = self._next_corner()
            if self.scale + distance >= scale:
                break
            self.scale += distance
            self._turn(column, distance)
            if self._gram.pending == PIVOTS_PER_UPDATE:
                self._gram.settle()
        self._value += (scale - self.scale) * self._velocity
        self.scale = scale
        self._gram.settle()

    def left_out_product(self, j: int) -> float:
        """Column j times the residual of the lasso on the other columns.

        Shrinking c_j until b_j is 0 gives that fit, and the product is then 1 in size.
        """
        if not self._is_active(j):
            return float(self._value[j])
        sign = 1.0 if self._low[j] == 0 else -1.0
        branch = copy.copy(self)
        branch._value, branch._velocity = self._value.copy(), sign * self._gram.column(j, True)
        branch._low, branch._high = self._low.copy(), self._high.copy()
        travelled = 0.0
        while True:
            column, distance = branch._next_corner()
            travelled += distance
            if column == j:
                self._gram.pending = 0
                return sign * (1 + travelled)
            branch._turn(column, distance)

    def _is_active(self, i: int) -> bool:
        return bool(self._low[i] != -1)

    def _next_corner(self) -> tuple[int, float]:
        room = np.where(self._velocity > 0, self._high - self._value, self._value - self._low)
        room[self._velocity == 0] = np.inf
        # At a tie the lowest column goes first, which rules out cycling.
        distances = np.maximum(room, 0.0) / np.maximum(np.abs(self._velocity), 1e-200)
        column = int(distances.argmin())
        return column, float(distances[column])

    def _turn(self, i: int, distance: float) -> None:
        self._pivots_left -= 1
        if not self._pivots_left:
            raise LassoStalledError
        was_active, is_rising = self._is_active(i), self._velocity[i] > 0
        self._value += distance * self._velocity
        self._velocity -= self._velocity[i] * self._gram.toggle(i, was_active)
        if was_active:
            self._value[i], self._low[i], self._high[i] = -1 if is_rising else 1, -1, 1
        else:
            self._value[i] = 0
            self._low[i], self._high[i] = (0, np.inf) if is_rising else (-np.inf, 0)
