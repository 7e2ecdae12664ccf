"""Everything about X that a fit needs. It is paid for once and serves every response."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from oatk_cli.core import triage
from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import FitError
from oatk_cli.core.moments import Moments, gather_moments
from oatk_cli.core.passes.rows import ArrayRows, Block, Rows
from oatk_cli.core.sample import DEPENDENCE_LINE, Sample, make_sample
from oatk_cli.core.triage import Status, Verdicts

GRID_POINTS = 41
GRID_RATIO = 2 / 3

# An eigenvalue this far below the largest is mostly rounding error.
SINGULAR_RATIO = 1e-14


class NothingToTestError(FitError):
    def __init__(self) -> None:
        super().__init__(
            "no variable is left to test: each is constant, rare or explained by the covariates."
        )


@dataclass(frozen=True, eq=False)
class Projection:
    """Turns raw rows into rows of the design: nuisance columns out, then unit norm."""

    sample: Sample
    columns: Ints
    centre: Floats
    loadings: Floats
    scale: Floats

    def apply(self, blocks: Iterator[Block]) -> Iterator[tuple[slice, Floats]]:
        """Each block's place among the sample's rows, and its values in the design."""
        for block in blocks:
            values, span = self.sample.pick(block, block.values), self.sample.span(block)
            if not len(values):
                continue
            if values.shape[1] != len(self.columns):
                values = values[:, self.columns]
            x = values - self.centre
            if self.sample.q == 1:
                x -= self.loadings * self.sample.basis[0, 0]
            else:
                x -= self.sample.basis[span] @ self.loadings
            x *= 1 / self.scale
            yield span, x


@dataclass(frozen=True, eq=False)
class Design:
    """The tested columns, with `gram = vectors @ diag(eigenvalues) @ vectors.T`."""

    rows: Rows
    projection: Projection
    verdicts: Verdicts
    gram: Floats
    eigenvalues: Floats
    vectors: Floats
    is_lopsided: bool
    """Whether a few samples hold much of some column's variance."""
    _slopes: dict[float, Floats] = field(default_factory=dict, repr=False)

    @property
    def sample(self) -> Sample:
        return self.projection.sample

    @property
    def p(self) -> int:
        return len(self.eigenvalues)

    @property
    def df(self) -> int:
        return self.sample.n - self.p - self.sample.q

    @cached_property
    def grid(self) -> Floats:
        """The penalties that leave-one-out and GCV choose among, largest first."""
        grid: Floats = self.eigenvalues[-1] * GRID_RATIO ** np.arange(GRID_POINTS)
        return grid

    @cached_property
    def sigma(self) -> Floats:
        """The norm of the part of each column that the other columns miss."""
        return self._inverse_diagonal(0.0) ** -0.5

    def slope(self, penalty: float) -> Floats:
        """How much each ridge coefficient moves with y along that part of its column."""
        if penalty not in self._slopes:
            self._slopes[penalty] = self.sigma * self._inverse_diagonal(penalty)
        return self._slopes[penalty]

    def inverse_rows(self, penalty: float, columns: Ints) -> Floats:
        """Rows of the inverse of `gram + penalty * I`."""
        return (self.vectors[columns] / (self.eigenvalues + penalty)) @ self.vectors.T

    def matrix(self) -> Floats:
        """The whole projected, unit-norm X, for methods that need its rows."""
        return np.concatenate([x for _, x in self.projection.apply(self.rows.blocks())])

    def _inverse_diagonal(self, penalty: float) -> Floats:
        diagonal: Floats = self.squared_vectors @ (1 / (self.eigenvalues + penalty))
        return diagonal

    @cached_property
    def squared_vectors(self) -> Floats:
        return np.square(self.vectors)


def build_design(
    rows: Rows,
    sample: Sample,
    moments: Moments,
    *,
    rare: Bools | None = None,
    prune: float | None = None,
) -> Design:
    """Judge the columns and decompose the Gram matrix. Overwrites `moments.gram`."""
    verdicts = triage.judge_alone(moments.low, moments.high, moments.constant, rare)
    lopsided = moments.lopsided(sample.n)
    gram, scale, share_left = _unit_gram(moments, verdicts)
    triage.set_aside_explained(verdicts, sample, moments.loadings, share_left)
    if prune is not None or len(verdicts.tested) + sample.q >= sample.n:
        _set_aside_pairs(verdicts, gram, prune)
    if len(verdicts.tested) + sample.q >= sample.n:
        raise triage.TooFewRowsError(sample.n, len(verdicts.tested), sample.q)

    tested_gram, eigenvalues, vectors = _decompose(gram, verdicts.tested)
    # No relation leaves less than the smallest eigenvalue, so most designs skip this search.
    if eigenvalues[0] * share_left[verdicts.tested].min() < DEPENDENCE_LINE:
        _set_aside_pairs(verdicts, gram, None)
        tested = verdicts.tested
        triage.set_aside_dependent(verdicts, gram[np.ix_(tested, tested)], share_left[tested])
        tested_gram, eigenvalues, vectors = _decompose(gram, verdicts.tested)
    if eigenvalues[0] < SINGULAR_RATIO * eigenvalues[-1]:
        raise FitError(
            "the variables are together too near to dependent for accurate results (condition "
            f"number of X above {SINGULAR_RATIO**-0.5:.0e}). Use --prune, or --exclude some."
        )
    tested = verdicts.tested
    projection = Projection(
        sample, tested, moments.centre[tested], moments.loadings[:, tested], scale[tested]
    )
    is_lopsided = bool(lopsided[tested].any())
    return Design(rows, projection, verdicts, tested_gram, eigenvalues, vectors, is_lopsided)


def design_from_array(matrix: Floats, covariates: Floats | None = None) -> Design:
    """The design of a finite matrix in memory, on all its rows."""
    rows = ArrayRows(matrix)
    sample = make_sample(np.ones(len(matrix), dtype=bool), covariates)
    (moments,) = gather_moments(rows, [sample], [np.empty((sample.n, 0))])
    return build_design(rows, sample, moments)


def _unit_gram(moments: Moments, verdicts: Verdicts) -> tuple[Floats, Floats, Floats]:
    """The projected, unit-norm Gram matrix; the norms; and the variance share that is left."""
    tested = verdicts.status == Status.TESTED
    with np.errstate(over="ignore", invalid="ignore"):  # only in columns already set aside
        centred_squares = np.where(tested, moments.centred_squares, 1.0)
        gram = moments.gram
        gram -= moments.loadings.T @ moments.loadings
        squares = np.where(tested & (gram.diagonal() > 0), gram.diagonal(), 0.0)
        scale = np.sqrt(np.where(squares > 0, squares, 1.0))
        gram /= scale
        gram /= scale[:, None]
    return gram, scale, squares / centred_squares


def _set_aside_pairs(verdicts: Verdicts, gram: Floats, prune: float | None) -> None:
    def correlate(some: Ints, others: Ints) -> Floats:
        correlations: Floats = gram[np.ix_(some, others)]
        return correlations

    triage.set_aside_correlated(verdicts, correlate, 1 - DEPENDENCE_LINE, Status.COLLINEAR)
    if prune is not None:
        triage.set_aside_correlated(verdicts, correlate, prune, Status.PRUNED)


def _decompose(gram: Floats, tested: Ints) -> tuple[Floats, Floats, Floats]:
    if not len(tested):
        raise NothingToTestError
    if len(tested) < len(gram):
        gram = gram[np.ix_(tested, tested)]
    eigenvalues, vectors = np.linalg.eigh(gram)
    return gram, eigenvalues, vectors
