"""The lasso by an active-set method, which refits from a warm start in a few small solves.

It minimises |y - Xb|^2 / 2 + penalty |b|_1, and touches only the active columns' products.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.columns import Columns
from oatk_cli.core.statuses import first_largest

# With this on the diagonal, a column that the active ones explain pushes one of them out.
JITTER = 1e-10
KKT_SLACK = 1e-7


@dataclass(frozen=True, eq=False)
class Lasso:
    """A solution: the active columns and their coefficients."""

    active: Ints
    coefficients: Floats
    with_residual: Floats
    """Every column times the residual."""

    @classmethod
    def empty(cls, cross: Floats) -> "Lasso":
        return cls(np.arange(0), np.zeros(0), cross)

    def rss(self, cross: Floats, squares: float) -> float:
        return squares - float(self.coefficients @ (cross + self.with_residual)[self.active])


def solve_lasso(
    columns: Columns, cross: Floats, penalty: float, start: Lasso, without: Ints | None = None
) -> Lasso:
    """The solution from a warm start, with the columns in `without` held at 0."""
    allowed = np.ones(columns.p, dtype=bool)
    if without is not None:
        allowed[without] = False
    kept = allowed[start.active]
    active, coefficients = start.active[kept], start.coefficients[kept]
    signs = np.sign(coefficients)
    while True:
        newest = active[-1] if len(active) and coefficients[-1] == 0 else None
        active, coefficients = _descend(columns, cross, penalty, active, coefficients, signs)
        if newest is not None and newest not in active:  # only rounding let it in
            allowed[newest] = False
        with_residual = cross - columns.products(active, coefficients)
        size = np.abs(with_residual) * allowed
        size[active] = 0
        entering = first_largest(size)
        if size[entering] <= penalty * (1 + KKT_SLACK):
            return Lasso(active, coefficients, with_residual)
        active = np.append(active, entering)
        signs = np.sign(np.append(coefficients, with_residual[entering]))
        coefficients = np.append(coefficients, 0.0)


def _descend(
    columns: Columns,
    cross: Floats,
    penalty: float,
    active: Ints,
    coefficients: Floats,
    signs: Floats,
) -> tuple[Ints, Floats]:
    """The optimum on these columns and signs, dropping each column that reaches 0 on the way."""
    while len(active):
        gram = columns.gram(active)
        gram.flat[:: len(gram) + 1] += JITTER
        target = lapack.dposv(gram, cross[active] - penalty * signs)[1]
        crossing = np.flatnonzero(target * signs <= 0)
        if not len(crossing):
            return active, target
        gaps = np.abs(coefficients[crossing] - target[crossing])
        shares = np.abs(coefficients[crossing]) / np.maximum(gaps, 1e-300)
        kept = np.arange(len(active)) != crossing[shares.argmin()]
        coefficients = (coefficients + shares.min() * (target - coefficients))[kept]
        active, signs = active[kept], signs[kept]
    return active, coefficients
