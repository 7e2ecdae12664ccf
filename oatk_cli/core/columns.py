"""Unit-norm columns known by their products, whether X'X is held or X itself."""

from abc import ABC, abstractmethod

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.limits import DEPENDENCE_LINE
from oatk_cli.core.statuses import NO_COLUMN

SKETCH_SIZE = 4


class Columns(ABC):
    """p columns, as a matrix with a row for each."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = np.ascontiguousarray(matrix)

    @property
    def p(self) -> int:
        return len(self.matrix)

    @abstractmethod
    def block(self, some: Ints, others: Ints) -> Floats:
        """The products of some columns with others."""

    @abstractmethod
    def rows(self, some: Ints) -> Floats:
        """The products of some columns with all."""

    @abstractmethod
    def products(self, some: Ints | slice, coefficients: Floats) -> Floats:
        """Every column times each combination of these: a row per row of coefficients."""

    @abstractmethod
    def take(self, some: Ints) -> "Columns":
        """Only these columns."""

    def gram(self, some: Ints) -> Floats:
        """The products of these columns with each other."""
        return self.block(some, some)


class GramColumns(Columns):
    """Columns whose matrix is X'X."""

    def block(self, some: Ints, others: Ints) -> Floats:
        if 4 * len(others) > self.p:  # whole rows are then quicker to gather than cells
            rows = self.matrix.take(some, axis=0)
            return rows if np.array_equal(others, np.arange(self.p)) else rows.take(others, axis=1)
        return self.matrix.take(some[:, None] * self.p + others)

    def rows(self, some: Ints) -> Floats:
        return self.matrix[some]

    def products(self, some: Ints | slice, coefficients: Floats) -> Floats:
        return coefficients @ self.matrix[some]

    def take(self, some: Ints) -> "GramColumns":
        return GramColumns(self.gram(some))


class DataColumns(Columns):
    """Columns whose matrix is X', as they are used once or are too many for X'X."""

    def block(self, some: Ints, others: Ints) -> Floats:
        chosen = self.matrix[some]
        return chosen @ (chosen if others is some else self.matrix[others]).T

    def rows(self, some: Ints) -> Floats:
        return self.matrix[some] @ self.matrix.T

    def products(self, some: Ints | slice, coefficients: Floats) -> Floats:
        return coefficients @ self.matrix[some] @ self.matrix.T

    def take(self, some: Ints) -> "DataColumns":
        return DataColumns(self.matrix[some])


def find_copies(columns: Columns, among: Ints, labels: Ints | None = None) -> Ints:
    """For each column, the first of `among` that it is a copy of up to sign, or NO_COLUMN.

    Copies are close along every direction, so only neighbours in a random sketch are compared.
    Columns with different `labels` are never copies.
    """
    from scipy.spatial import KDTree

    originals = np.full(columns.p, NO_COLUMN)
    if len(among) < 2:
        return originals
    weights = np.zeros((SKETCH_SIZE, columns.p))
    weights[:, among] = np.random.default_rng(0).standard_normal((SKETCH_SIZE, len(among)))
    products = columns.products(slice(None), weights)
    norms = np.sqrt(np.einsum("kj,kj->k", products, weights))
    sketch = np.abs(products[:, among].T) / norms
    tree, reach = KDTree(sketch), 2 * DEPENDENCE_LINE**0.5
    for i in np.flatnonzero(tree.query(sketch, k=2, p=np.inf)[0][:, 1] <= reach):
        column = among[i]
        if originals[column] == NO_COLUMN:
            near = among[tree.query_ball_point(sketch[i], reach, p=np.inf)]
            near = near[(near > column) & (originals[near] == NO_COLUMN)]
            near = near if labels is None else near[labels[near] == labels[column]]
            is_copy = np.square(columns.block(among[[i]], near)[0]) > 1 - DEPENDENCE_LINE
            originals[near[is_copy]] = column
    return originals
