"""The design: all that a method needs of X. It comes from X'X, and holds no rows."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import NearlySingularError, NothingToTestError, TooFewRowsError
from oatk_cli.core.limits import DEPENDENCE_LINE
from oatk_cli.core.statuses import Status, Statuses, set_aside_correlated, set_aside_dependent

GRID_POINTS = 41
GRID_RATIO = 2 / 3

# An eigenvalue this far below the largest is mostly rounding error.
SINGULAR_RATIO = 1e-14


@dataclass(frozen=True, eq=False)
class Design:
    """The Gram matrix S of the tested columns, with S = V diag(d) V'.

    The columns have unit norm, and the nuisance columns are projected out of them.
    """

    gram: Floats
    eigenvalues: Floats
    vectors: Floats
    scale: Floats
    """Each column's norm before it was made 1."""
    df: int
    """The residual degrees of freedom, n - p - q."""
    _slopes: dict[float, Floats] = field(default_factory=dict, repr=False)

    @property
    def p(self) -> int:
        return len(self.eigenvalues)

    @cached_property
    def grid(self) -> Floats:
        return penalty_grid(self.eigenvalues)

    @cached_property
    def sigma(self) -> Floats:
        """The norm of the part of each column that the other columns miss."""
        return self._inverse_diagonal(0.0) ** -0.5

    @cached_property
    def squared_vectors(self) -> Floats:
        return np.square(self.vectors)

    def slope(self, penalty: float) -> Floats:
        """How much each ridge coefficient moves with y along the part that the others miss."""
        if penalty not in self._slopes:
            self._slopes[penalty] = self.sigma * self._inverse_diagonal(penalty)
        return self._slopes[penalty]

    def shrinkage(self) -> Floats:
        """The share of each eigendirection of y that ridge leaves in the residual, grid x p."""
        grid = self.grid[:, None]
        return grid / (self.eigenvalues + grid)

    def inverse_rows(self, penalty: float, columns: Ints) -> Floats:
        """Rows of the inverse of `gram + penalty * I`."""
        return (self.vectors[columns] / (self.eigenvalues + penalty)) @ self.vectors.T

    def _inverse_diagonal(self, penalty: float) -> Floats:
        diagonal: Floats = self.squared_vectors @ (1 / (self.eigenvalues + penalty))
        return diagonal


def penalty_grid(eigenvalues: Floats) -> Floats:
    """The ridge penalties that leave-one-out and GCV choose among, largest first."""
    grid: Floats = eigenvalues[-1] * GRID_RATIO ** np.arange(GRID_POINTS)
    return grid


def build_design(
    gram: Floats,
    n: int,
    q: int,
    *,
    statuses: Statuses | None = None,
    share_left: Floats | None = None,
    prune: float | None = None,
) -> tuple[Design, Statuses]:
    """The design of the columns that can be tested, and the status of every column.

    `gram` is X'X on n rows with q nuisance columns projected out, and is overwritten.
    `statuses` has the columns already set aside, and `share_left` is the share of each column's
    variance that the covariates left.
    """
    statuses = statuses or Statuses.all_tested(len(gram))
    share_left = np.ones(len(gram)) if share_left is None else share_left
    scale = _scale_to_unit_diagonal(gram, statuses)
    if prune is not None or len(statuses.tested) + q >= n:
        statuses = _set_aside_pairs(statuses, gram, prune)
    if len(statuses.tested) + q >= n:
        raise TooFewRowsError(n, len(statuses.tested), q)

    tested_gram, eigenvalues, vectors = _decompose(gram, statuses.tested)
    # No relation leaves less than the smallest eigenvalue, so most designs skip this search.
    if eigenvalues[0] * share_left[statuses.tested].min() < DEPENDENCE_LINE:
        statuses = _set_aside_pairs(statuses, gram, None)
        tested = statuses.tested
        statuses = set_aside_dependent(statuses, gram[np.ix_(tested, tested)], share_left[tested])
        tested_gram, eigenvalues, vectors = _decompose(gram, statuses.tested)
    if eigenvalues[0] < SINGULAR_RATIO * eigenvalues[-1]:
        raise NearlySingularError
    df = n - q - len(eigenvalues)
    return Design(tested_gram, eigenvalues, vectors, scale[statuses.tested], df), statuses


def _scale_to_unit_diagonal(gram: Floats, statuses: Statuses) -> Floats:
    """Scale the tested columns in place, and return their norms."""
    scale = np.sqrt(np.where(statuses.status == Status.TESTED, gram.diagonal(), 1.0))
    with np.errstate(over="ignore", invalid="ignore"):  # only in columns already set aside
        gram /= scale
        gram /= scale[:, None]
    return scale


def _set_aside_pairs(statuses: Statuses, gram: Floats, prune: float | None) -> Statuses:
    def correlate(some: Ints, others: Ints) -> Floats:
        correlations: Floats = gram[np.ix_(some, others)]
        return correlations

    statuses = set_aside_correlated(statuses, correlate, 1 - DEPENDENCE_LINE, Status.COLLINEAR)
    if prune is None:
        return statuses
    return set_aside_correlated(statuses, correlate, prune, Status.PRUNED)


def _decompose(gram: Floats, tested: Ints) -> tuple[Floats, Floats, Floats]:
    if not len(tested):
        raise NothingToTestError
    if len(tested) < len(gram):
        gram = gram[np.ix_(tested, tested)]
    eigenvalues, vectors = np.linalg.eigh(gram)
    return gram, eigenvalues, vectors
