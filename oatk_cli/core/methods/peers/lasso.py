"""The lasso of bc, gm and dmc: scikit-learn's solver on the few columns that can be active.

A penalty here is mu in |y - Xb|^2 / 2 + mu |b|_1. Only X'X, X'y and |y| are used, which is
what the fixed-X knockoff filter requires of its statistic.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.columns import Columns

PATH_RATIO, PATH_STEPS = 0.8, 70
STEPS_PAST_THE_BEST = 2
GUESSES = 12
# As shares of the penalty.
ACCURACY, KKT_SLACK = 1e-3, 1e-3


@dataclass(frozen=True, eq=False)
class Solution:
    penalty: float
    coefficients: Floats
    correlations: Floats
    """Each column times the residual."""


@dataclass(frozen=True, eq=False)
class Lasso:
    columns: Columns
    cross: Floats
    y_norm: float
    dimensions: int
    """The rows, less the nuisance columns."""
    order: Ints
    """The order in which the solver visits the columns."""

    def tuned(self) -> Solution:
        """The solution at the penalty with the least generalized cross-validation error."""
        empty = np.zeros(len(self.cross))
        best = solution = Solution(float(np.abs(self.cross).max()), empty, self.cross)
        least, worse = self._error(best), 0
        for _ in range(PATH_STEPS if best.penalty else 0):
            solution = self.solve(solution.penalty * PATH_RATIO, solution)
            if (error := self._error(solution)) < least:
                best, least, worse = solution, error, 0
            elif (worse := worse + 1) == STEPS_PAST_THE_BEST:
                break
        return best

    def solve(self, penalty: float, start: Solution) -> Solution:
        coefficients = start.coefficients.copy()
        working = (coefficients != 0) | (np.abs(start.correlations) >= 0.95 * penalty)
        while True:
            some = self.order[working[self.order]]
            gram, cross = self.columns.gram(some), self.cross[some]
            with quiet_solver():
                coefficients[some] = descend(gram, cross, self.y_norm, penalty, coefficients[some])
            active = np.flatnonzero(coefficients)
            correlations = self.cross - self.columns.products(active, coefficients[active])
            missed = ~working & (np.abs(correlations) > penalty * (1 + KKT_SLACK))
            if not missed.any():
                return Solution(penalty, coefficients, correlations)
            working |= missed

    def _error(self, solution: Solution) -> float:
        rss = self.y_norm**2 - solution.coefficients @ (self.cross + solution.correlations)
        left = self.dimensions - np.count_nonzero(solution.coefficients)
        # Near interpolation the estimate is a ratio of two vanishing numbers.
        return float(rss / left**2) if left > 0.1 * self.dimensions else np.inf


@contextmanager
def quiet_solver() -> Iterator[None]:
    """Silence `descend`, which only near-identical columns stop short; either may be active."""
    from sklearn import config_context
    from sklearn.exceptions import ConvergenceWarning

    with config_context(skip_parameter_validation=True), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


def descend(gram: Floats, cross: Floats, y_norm: float, penalty: float, start: Floats) -> Floats:
    from sklearn.linear_model import enet_path

    if (exact := _guess_signs(gram, cross, penalty, start)) is not None:
        return exact
    # Given a Gram matrix, the solver takes only a shape from X and a norm from y.
    path = enet_path(
        np.zeros((1, len(cross)), order="F"),
        np.array([y_norm]),
        l1_ratio=1.0,
        alphas=np.array([penalty]),
        precompute=gram,
        Xy=cross,
        coef_init=start,
        check_input=False,
        tol=ACCURACY * penalty / y_norm,
    )
    coefficients: Floats = path[1][:, 0]
    return coefficients


def _guess_signs(gram: Floats, cross: Floats, penalty: float, start: Floats) -> Floats | None:
    """The exact solution, if a few corrections of the start's signs meet the KKT conditions.

    From a warm start they usually do, where descent on correlated columns takes many sweeps.
    """
    signs, coefficients = np.sign(start), start
    for guess in range(GUESSES):
        correlations = cross - gram @ coefficients
        flipped = coefficients * signs < 0
        entering = (signs == 0) & (np.abs(correlations) > penalty * (1 + KKT_SLACK))
        if guess and not flipped.any() and not entering.any():
            return coefficients
        signs[flipped], signs[entering] = 0, np.sign(correlations[entering])
        active, coefficients = np.flatnonzero(signs), np.zeros(len(cross))
        if len(active):
            block = gram.take(active, axis=0).take(active, axis=1)
            target = cross[active] - penalty * signs[active]
            _, coefficients[active], singular = lapack.dposv(block.T, target, 1, overwrite_a=True)
            if singular:
                break
    return None


def coefficient_difference(
    columns: Columns, cross: Floats, y_norm: float, dimensions: int, rng: np.random.Generator
) -> Floats:
    """W, for p variables followed by their p knockoffs."""
    # Of two near-identical columns the solver favours the first, which must not be the original.
    lasso = Lasso(columns, cross, y_norm, dimensions, rng.permutation(len(cross)))
    original, knockoff = np.abs(lasso.tuned().coefficients).reshape(2, -1)
    difference: Floats = original - knockoff
    return difference
