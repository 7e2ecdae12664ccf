"""The lasso by an active-set method, which refits from a warm start in a few small solves.

It minimises |y - Xb|^2 / 2 + penalty |b|_1, and touches only the active columns' products.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.columns import Columns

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
    allowed = np.ones(columns.p)
    if without is not None:
        allowed[without] = 0
    kept = allowed[start.active] > 0
    active, coefficients = start.active[kept], start.coefficients[kept]
    signs, entering = np.sign(coefficients), None
    while True:
        active, coefficients = _descend(columns, cross, penalty, active, coefficients, signs)
        if entering is not None and not (len(active) and active[-1] == entering):
            allowed[entering] = 0  # only rounding let it in
        with_residual = cross - columns.products(active, coefficients)
        size = np.abs(with_residual) * allowed
        size[active] = 0
        if (largest := size[size.argmax()]) <= penalty * (1 + KKT_SLACK):
            return Lasso(active, coefficients, with_residual)
        entering = (size >= largest * (1 - KKT_SLACK / 2)).argmax()  # the first of any that tie
        active = np.concatenate([active, [entering]])
        coefficients = np.concatenate([coefficients, [with_residual[entering]]])
        signs, coefficients[-1] = np.sign(coefficients), 0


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
        right = cross[active] - penalty * signs
        target = lapack.dposv(gram.T, right, lower=True, overwrite_a=True)[1]
        crossing = (target * signs <= 0).nonzero()[0]
        if not len(crossing):
            return active, target
        gaps = np.abs(coefficients[crossing] - target[crossing])
        shares = np.abs(coefficients[crossing]) / np.maximum(gaps, 1e-300)
        kept = np.arange(len(active)) != crossing[shares.argmin()]
        coefficients = (coefficients + shares.min() * (target - coefficients))[kept]
        active, signs = active[kept], signs[kept]
    return active, coefficients
