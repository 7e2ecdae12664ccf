"""Which columns can be tested, and which variable stands for each of the others."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import FitError
from oatk_cli.core.sample import DEPENDENCE_LINE, Sample

NO_COLUMN = -1
CHUNK = 256

# Squares of values outside this range overflow or vanish.
SMALLEST_SPREAD, LARGEST_VALUE = 1e-130, 1e130


class Status(IntEnum):
    TESTED = 0
    CONSTANT = 1
    RARE = 2
    COLLINEAR = 3
    PRUNED = 4
    SCREENED_OUT = 5


class TooFewRowsError(FitError):
    def __init__(self, n: int, p: int, q: int) -> None:
        super().__init__(
            f"{n} rows are too few for {p} variables: at least {p + q + 1} are needed."
        )
        self.n, self.p, self.q = n, p, q


class OutOfRangeError(FitError):
    def __init__(self, column: int) -> None:
        super().__init__(f"column {column + 1} is too large or too small to square. Rescale it.")
        self.column = column


@dataclass(eq=False)
class Verdicts:
    """Each column's status. `related` is a column, p + i for covariate i, or NO_COLUMN."""

    status: Ints
    related: Ints

    @classmethod
    def all_tested(cls, p: int) -> "Verdicts":
        return cls(np.zeros(p, dtype=np.int8), np.full(p, NO_COLUMN, dtype=np.int32))

    @property
    def tested(self) -> Ints:
        return np.flatnonzero(self.status == Status.TESTED)

    def set_aside(
        self, columns: Ints | int, status: Status, related: Ints | int = NO_COLUMN
    ) -> None:
        self.status[columns] = status
        self.related[columns] = related

    def refine(self, columns: Ints, later: "Verdicts") -> None:
        """Take over the verdicts that a later step reached on `columns` alone."""
        p, kept = len(self.status), len(columns)
        among_columns = columns[np.clip(later.related, 0, kept - 1)]
        related = np.where(later.related >= kept, later.related - kept + p, among_columns)
        self.status[columns] = later.status
        self.related[columns] = np.where(later.related == NO_COLUMN, NO_COLUMN, related)


def judge_alone(low: Floats, high: Floats, constant: Bools, rare: Bools | None) -> Verdicts:
    """Set aside the columns that are constant or rare."""
    extreme = (np.maximum(-low, high) > LARGEST_VALUE) | (high - low < SMALLEST_SPREAD)
    if (extreme & ~constant).any():
        raise OutOfRangeError(int(np.argmax(extreme & ~constant)))
    verdicts = Verdicts.all_tested(len(constant))
    if rare is not None:
        verdicts.set_aside(np.flatnonzero(rare), Status.RARE)
    verdicts.set_aside(np.flatnonzero(constant), Status.CONSTANT)
    return verdicts


def set_aside_explained(
    verdicts: Verdicts, sample: Sample, loadings: Floats, share_left: Floats
) -> None:
    """Set aside columns that the covariates explain, each related to its weightiest covariate."""
    tested = verdicts.tested
    explained = tested[share_left[tested] < DEPENDENCE_LINE]
    if len(explained) and sample.q > 1:
        weights = np.linalg.solve(sample.coordinates, loadings[1:, explained])
        covariates = sample.covariates[_first_largest(np.abs(weights).T)]
        verdicts.set_aside(explained, Status.COLLINEAR, len(share_left) + covariates)


def set_aside_correlated(
    verdicts: Verdicts, correlate: Callable[[Ints, Ints], Floats], r2_cut: float, status: Status
) -> None:
    """Keep columns in order, except those whose r^2 with a kept one is above the cut."""
    tested = verdicts.tested
    kept = tested[:0]
    for start in range(0, len(tested), CHUNK):
        chunk = tested[start : start + CHUNK]
        earlier = np.concatenate([kept, chunk])
        r2 = np.square(correlate(chunk, earlier))
        r2[:, len(kept) :] *= np.tri(len(chunk), k=-1)
        alive = np.ones(len(earlier), dtype=bool)
        # The margin keeps an r^2 that equals the cut on one side, however it rounds.
        for i in np.flatnonzero(r2.max(axis=1) > r2_cut + 1e-12):
            nearest = _first_largest(r2[i] * alive)
            if alive[nearest] and r2[i, nearest] > r2_cut + 1e-12:
                alive[len(kept) + i] = False
                verdicts.set_aside(chunk[i], status, earlier[nearest])
        kept = earlier[alive]


def set_aside_dependent(verdicts: Verdicts, gram: Floats, share_left: Floats) -> None:
    """Set aside each column that earlier kept ones explain: a Cholesky factor that skips them.

    What they leave of it is measured against the largest term of the relation, as rounding error
    is. A duration is thus found to be end minus start, though these two vary far more than it.

    `gram` is of the tested columns, and `share_left` is the share of each one's variance that
    the covariates left.
    """
    tested = verdicts.tested
    # The inverse factor: row j combines the columns into the unit vector that column j adds.
    inverse = np.zeros_like(gram)
    for start in range(0, len(tested), CHUNK):
        stop = min(start + CHUNK, len(tested))
        known = gram[start:stop, :start] @ inverse[:start, :start].T
        left = gram[start:stop, start:stop] - known @ known.T
        relations = np.hstack([-known @ inverse[:start, :start], np.eye(stop - start)])
        factor = np.zeros_like(left)
        for i, column in enumerate(range(start, stop)):
            relation = relations[i] - factor[i, :i] @ inverse[start:column, :stop]
            if left[i, i] < DEPENDENCE_LINE * np.max(relation**2 / share_left[:stop]):
                stand_in = (
                    tested[_first_largest(np.abs(relation[:column]))] if column else NO_COLUMN
                )
                verdicts.set_aside(tested[column], Status.COLLINEAR, stand_in)
                continue
            inverse[column, :stop] = relation / np.sqrt(left[i, i])
            factor[i:, i] = left[i:, i] / np.sqrt(left[i, i])
            left[i:, i:] -= np.outer(factor[i:, i], factor[i:, i])


def _first_largest(values: Floats) -> Ints:
    """Along the last axis. Near ties go to the first, so that rounding does not decide."""
    first: Ints = np.argmax(values >= values.max(axis=-1, keepdims=True) * (1 - 1e-6), axis=-1)
    return first
