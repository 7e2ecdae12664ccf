"""The nuisance columns: the intercept and the covariates, which are never selected."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.limits import DEPENDENCE_LINE, is_constant
from oatk_cli.core.passes.rows import Block
from oatk_cli.core.statuses import Status, Statuses, first_largest


@dataclass(frozen=True, eq=False)
class Nuisance:
    """The q nuisance columns, on the n rows that a fit uses."""

    mask: Bools
    """True for each row of X that is used."""
    basis: Floats
    """An orthonormal basis, shape (n, q): the intercept, then a column per kept covariate."""
    covariates: Ints
    """The covariates kept. The others are constant or depend on earlier ones, and cost nothing."""
    coordinates: Floats
    """The kept covariates, centred and of unit norm, in `basis[:, 1:]`."""
    is_whitened: bool = False
    """Whether the intercept is whitened, so that subtracting a mean would leave its span."""

    @property
    def n(self) -> int:
        return len(self.basis)

    @property
    def q(self) -> int:
        return int(self.basis.shape[1])

    @cached_property
    def _used_before(self) -> Ints:
        return np.concatenate([[0], np.cumsum(self.mask)])

    def span(self, block: Block) -> slice:
        """Where the block's used rows lie among all used rows."""
        return self.span_of(block.rows)

    def span_of(self, rows: slice) -> slice:
        """Where the used ones of these rows of X lie among all used rows."""
        return slice(*self._used_before[[rows.start, rows.stop]])

    def pick(self, block: Block, values: Floats) -> Floats:
        """The used rows of `values`, which is aligned with the block."""
        used = self.mask[block.rows]
        return values if used.all() else values[used]

    def residualize(self, columns: Floats) -> Floats:
        """What the nuisance columns leave of `columns`, which has a row per used row."""
        left: Floats = columns - (0.0 if self.is_whitened else columns.mean(axis=0))
        left -= self.basis @ (self.basis.T @ left)
        return left

    def set_aside_explained(
        self, statuses: Statuses, loadings: Floats, share_left: Floats
    ) -> Statuses:
        """Set aside the columns that the covariates explain, each related to the weightiest.

        `loadings` is the basis times X, and `share_left` is the share of each column's variance
        that the covariates leave.
        """
        explained = statuses.tested[share_left[statuses.tested] < DEPENDENCE_LINE]
        if not len(explained) or self.q == 1:
            return statuses
        weights = np.linalg.solve(self.coordinates, loadings[1:, explained])
        covariates = self.covariates[first_largest(np.abs(weights).T)]
        return statuses.updated(explained, Status.COLLINEAR, len(share_left) + covariates)


def make_nuisance(
    mask: Bools, covariates: Floats | None = None, intercept: Floats | None = None
) -> Nuisance:
    """The nuisance columns on the rows in `mask`. The others have all rows of X.

    `intercept` is given only for whitened rows, whose covariates were centred beforehand.
    """
    n = int(mask.sum())
    used = np.empty((n, 0)) if covariates is None else covariates[mask]
    varying = np.flatnonzero(~is_constant(used.min(axis=0), used.max(axis=0)))
    basis = np.empty((n, 1 + len(varying)), order="F")
    basis[:, 0] = n**-0.5 if intercept is None else _unit(intercept[mask])
    coordinates = np.zeros((len(varying), len(varying)))
    kept: list[int] = []
    for index in varying:
        column = _centred_unit(used[:, index]) if intercept is None else _unit(used[:, index])
        earlier = basis[:, : 1 + len(kept)]
        left = column - earlier @ (earlier.T @ column)
        if left @ left < DEPENDENCE_LINE:
            continue
        left -= earlier @ (earlier.T @ left)  # Gram-Schmidt is accurate when done twice
        kept.append(int(index))
        basis[:, len(kept)] = left / np.linalg.norm(left)
        coordinates[: len(kept), len(kept) - 1] = basis[:, 1 : 1 + len(kept)].T @ column
    q = 1 + len(kept)
    covariates_kept, is_whitened = np.array(kept, dtype=np.intp), intercept is not None
    return Nuisance(mask, basis[:, :q], covariates_kept, coordinates[: q - 1, : q - 1], is_whitened)


def _unit(column: Floats) -> Floats:
    scaled = column / np.abs(column).max()
    unit: Floats = scaled / np.linalg.norm(scaled)
    return unit


def _centred_unit(column: Floats) -> Floats:
    centred = column - column.mean()
    centred /= np.abs(centred).max()
    centred -= centred.mean()
    unit: Floats = centred / np.linalg.norm(centred)
    return unit
