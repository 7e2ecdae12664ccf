"""The rows that one fit uses, and the nuisance columns (intercept, covariates) on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.passes.rows import Block

# A column depends on others when they leave less than this share of its variance. The Gram
# matrix holds about 16 digits, so a column just above the line is still good to about 6.
DEPENDENCE_LINE = 1e-9

# Values this close, relative to their size, differ only by rounding.
ROUNDING = 16 * float(np.finfo(np.float64).eps)


def is_constant(low: Floats, high: Floats) -> Bools:
    """From each column's extremes, which are NaN when it has no value at all."""
    return ~(high - low > ROUNDING * np.maximum(np.abs(low), np.abs(high)))


@dataclass(frozen=True, eq=False)
class Sample:
    mask: Bools
    """Which rows of X are used."""
    basis: Floats
    """Orthonormal, a row per used row: the intercept, then one column per kept covariate."""
    covariates: Ints
    """The covariates kept. The others are constant or depend on earlier ones, and cost nothing."""
    coordinates: Floats
    """The kept covariates, centred and of unit norm, in `basis[:, 1:]`."""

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
        return slice(*self._used_before[[block.rows.start, block.rows.stop]])

    def pick(self, block: Block, values: Floats) -> Floats:
        """The used rows of `values`, which is aligned with the block."""
        used = self.mask[block.rows]
        return values if used.all() else values[used]

    def residualize(self, columns: Floats) -> Floats:
        """What the nuisance columns leave of `columns`, which has a row per used row."""
        left: Floats = columns - columns.mean(axis=0)
        left -= self.basis @ (self.basis.T @ left)
        return left


def make_sample(mask: Bools, covariates: Floats | None = None) -> Sample:
    """`covariates` has a row per row of X, and is finite where `mask` is set."""
    n = int(mask.sum())
    used = np.empty((n, 0)) if covariates is None else covariates[mask]
    varying = np.flatnonzero(~is_constant(used.min(axis=0), used.max(axis=0)))
    basis = np.empty((n, 1 + len(varying)), order="F")
    basis[:, 0] = n**-0.5
    coordinates = np.zeros((len(varying), len(varying)))
    kept: list[int] = []
    for index in varying:
        column = _centred_unit(used[:, index])
        earlier = basis[:, : 1 + len(kept)]
        left = column - earlier @ (earlier.T @ column)
        if left @ left < DEPENDENCE_LINE:
            continue
        left -= earlier @ (earlier.T @ left)  # Gram-Schmidt is accurate when done twice
        kept.append(int(index))
        basis[:, len(kept)] = left / np.linalg.norm(left)
        coordinates[: len(kept), len(kept) - 1] = basis[:, 1 : 1 + len(kept)].T @ column
    q = 1 + len(kept)
    return Sample(mask, basis[:, :q], np.array(kept, dtype=np.intp), coordinates[: q - 1, : q - 1])


def _centred_unit(column: Floats) -> Floats:
    centred = column - column.mean()
    centred /= np.abs(centred).max()
    centred -= centred.mean()
    unit: Floats = centred / np.linalg.norm(centred)
    return unit
