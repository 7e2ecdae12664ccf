"""Which columns can be tested, and which variable stands for each of the others."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import OutOfRangeError
from oatk_cli.core.limits import DEPENDENCE_LINE, is_constant, is_out_of_range

NO_COLUMN = -1
CHUNK = 256


class Status(IntEnum):
    """Whether a variable is tested, or why it is set aside: the result's `status`."""

    TESTED = 0
    CONSTANT = 1
    RARE = 2
    COLLINEAR = 3
    PRUNED = 4
    SCREENED_OUT = 5
    NOT_IN_LD = 6
    ALLELE_MISMATCH = 7
    AMBIGUOUS_STRAND = 8
    LD_MISMATCH = 9
    NO_STATISTIC = 10
    REPEATED = 11


@dataclass(frozen=True, eq=False)
class Statuses:
    """The status of each of p columns, and what stands in for those that are set aside."""

    status: Ints
    related: Ints
    """Another column, p + i for covariate i, or NO_COLUMN."""

    @classmethod
    def all_tested(cls, p: int) -> "Statuses":
        return cls(np.zeros(p, dtype=np.int8), np.full(p, NO_COLUMN, dtype=np.int32))

    @cached_property
    def tested(self) -> Ints:
        """The columns that are tested."""
        return np.flatnonzero(self.status == Status.TESTED)

    def updated(
        self, columns: Ints | Bools, status: Ints | Status, related: Ints | int = NO_COLUMN
    ) -> "Statuses":
        """A copy in which these columns have a new status."""
        copy = Statuses(self.status.copy(), self.related.copy())
        copy.status[columns], copy.related[columns] = status, related
        return copy

    def refined(self, columns: Ints, later: "Statuses") -> "Statuses":
        """A copy with the statuses that a later step gave to `columns`, which were all it saw."""
        p, kept = len(self.status), len(columns)
        among_columns = columns[np.clip(later.related, 0, kept - 1)]
        related = np.where(later.related >= kept, later.related - kept + p, among_columns)
        related[later.related == NO_COLUMN] = NO_COLUMN
        return self.updated(columns, later.status, related)

    def with_stand_ins(self, related: Ints, status: Status) -> "Statuses":
        """A copy in which each column with an entry in `related` is set aside."""
        return self.updated(related != NO_COLUMN, status, related[related != NO_COLUMN])


def set_aside_constant_and_rare(low: Floats, high: Floats, rare: Bools | None) -> Statuses:
    """The statuses that follow from each column alone, given its extremes."""
    constant = is_constant(low, high)
    if (extreme := is_out_of_range(low, high) & ~constant).any():
        raise OutOfRangeError(int(np.argmax(extreme)))
    statuses = Statuses.all_tested(len(constant))
    if rare is not None:
        statuses = statuses.updated(rare, Status.RARE)
    return statuses.updated(constant, Status.CONSTANT)


def set_aside_correlated(
    statuses: Statuses, correlate: Callable[[Ints, Ints], Floats], r2_cut: float, status: Status
) -> Statuses:
    """Set aside each column whose r^2 with an earlier kept one is above the cut."""
    tested, related = statuses.tested, np.full(len(statuses.status), NO_COLUMN)
    kept = tested[:0]
    for start in range(0, len(tested), CHUNK):
        chunk = tested[start : start + CHUNK]
        earlier = np.concatenate([kept, chunk])
        r2 = np.square(correlate(chunk, earlier))
        r2[:, len(kept) :] *= np.tri(len(chunk), k=-1)
        alive = np.ones(len(earlier), dtype=bool)
        # The margin keeps an r^2 that equals the cut on one side, however it rounds.
        for i in np.flatnonzero(r2.max(axis=1) > r2_cut + 1e-12):
            nearest = first_largest(r2[i] * alive)
            if alive[nearest] and r2[i, nearest] > r2_cut + 1e-12:
                alive[len(kept) + i] = False
                related[chunk[i]] = earlier[nearest]
        kept = earlier[alive]
    return statuses.with_stand_ins(related, status)


def set_aside_dependent(statuses: Statuses, gram: Floats, share_left: Floats) -> Statuses:
    """Set aside each column that earlier kept ones explain: a Cholesky factor that skips them.

    What they leave of it is measured against the largest term of the relation, as rounding error
    is. A duration is thus found to be end minus start, though these two vary far more than it.

    `gram` is of the tested columns, and `share_left` is the share of each one's variance that
    the covariates left.
    """
    tested = statuses.tested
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
                stand_in = tested[first_largest(np.abs(relation[:column]))] if column else NO_COLUMN
                statuses = statuses.updated(tested[[column]], Status.COLLINEAR, stand_in)
                continue
            inverse[column, :stop] = relation / np.sqrt(left[i, i])
            factor[i:, i] = left[i:, i] / np.sqrt(left[i, i])
            left[i:, i:] -= np.outer(factor[i:, i], factor[i:, i])
    return statuses


def first_largest(values: Floats) -> Ints:
    """The place of the largest along the last axis. Near ties go to the first, not to rounding."""
    first: Ints = np.argmax(values >= values.max(axis=-1, keepdims=True) * (1 - 1e-6), axis=-1)
    return first
