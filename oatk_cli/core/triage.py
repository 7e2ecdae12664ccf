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

    `gram` is of the tested columns, and `share_left` is the share of each one's variance that
    the covariates left.
    """
    from scipy.linalg import solve_triangular

    tested = verdicts.tested
    factor = np.zeros_like(gram)
    kept: list[int] = []
    for start in range(0, len(tested), CHUNK):
        chunk = slice(start, min(start + CHUNK, len(tested)))
        before = len(kept)
        rows = np.zeros((chunk.stop - start, chunk.stop))
        if before:
            known = factor[:before, :before]
            rows[:, :before] = solve_triangular(known, gram[kept, chunk], lower=True).T
        left = gram[chunk, chunk] - rows @ rows.T
        for i, column in enumerate(range(start, chunk.stop)):
            rank = len(kept)
            if left[i, i] * share_left[column] < DEPENDENCE_LINE:
                weights = solve_triangular(factor[:rank, :rank].T, rows[i, :rank], lower=False)
                stand_in = tested[kept[_first_largest(np.abs(weights))]] if rank else NO_COLUMN
                verdicts.set_aside(tested[column], Status.COLLINEAR, stand_in)
                continue
            rows[i:, rank] = left[i:, i] / np.sqrt(left[i, i])
            left[i:, i:] -= np.outer(rows[i:, rank], rows[i:, rank])
            factor[rank, : rank + 1] = rows[i, : rank + 1]
            kept.append(column)


def _first_largest(values: Floats) -> Ints:
    """Along the last axis. Near ties go to the first, so that rounding does not decide."""
    first: Ints = np.argmax(values >= values.max(axis=-1, keepdims=True) * (1 - 1e-6), axis=-1)
    return first
