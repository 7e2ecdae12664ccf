"""The two sides of each variable's test, as integrals over its null distribution given G_j.

It passes when what it spends, E[1{T' >= T} / N'], is at most its budget, E[B'].
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.methods.exact.resampling import Resampler, Scores, shifted_tails
from oatk_cli.core.methods.exact.rules import LARGEST_P_VALUE, Rule
from oatk_cli.core.tails import sphere_quantile, t_statistic, t_tail

# Each tail of u is cut into cells, whose tail chances fall from 1/2 by a factor of sqrt(2) each.
# N is defined by the data at the cell's outer edge, and is 1 in the last cell, which runs to the
# end. So N is a step function of u, and the spending is a finite sum with no quadrature error.
CELLS = 64
INNER_EDGES = 0.5 ** (1 + np.arange(CELLS) / 2)
OUTER_EDGES = np.append(INNER_EDGES[1:], 0.0)

# The budget is a trapezoid sum over u's normal score, with the step halved for close calls. Each
# level may be off by twice its change from the one before, plus this share of its value.
REACH = 4.0
ALLOWANCES = (0.25, 0.04, 0.02, 0.01, 0.005)
# With few degrees of freedom the penalty swings with u, and the integrand has narrow peaks.
FIRST_STEP_FROM_DF = {32: 0.8, 4: 0.1, 1: 0.025}
ELEMENTS_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class Calibration:
    """The tests of one response's variables, under one rule."""

    resampler: Resampler
    rule: Rule
    alpha: float

    def test(self, columns: Ints) -> tuple[Bools, Ints]:
        """Whether each column passes, and its N. A call that stays too close to make fails."""
        spending, budget = Spending(self, columns), Budget(self, columns)
        passed = np.zeros(len(columns), dtype=bool)
        undecided = np.flatnonzero(spending.p_value <= max(self.alpha, LARGEST_P_VALUE))
        budget.refine(undecided)
        while len(undecided):
            passed[undecided] = (spending.most <= budget.least)[undecided]
            undecided = undecided[(~passed & (spending.least <= budget.most))[undecided]]
            spending_gap = (spending.most - spending.least)[undecided]
            budget_gap = ((budget.most - budget.least) * budget.can_refine)[undecided]
            spending.refine(undecided[spending_gap > budget_gap])
            budget.refine(undecided[(spending_gap <= budget_gap) & (budget_gap > 0)])
            undecided = undecided[(spending_gap > 0) | (budget_gap > 0)]
        return passed, spending.observed_count

    def budgets_at(self, columns: Ints, u: Floats) -> Floats:
        return self._evaluate(self.rule.budgets, columns, u)

    def counts_in(self, columns: Ints, cells: Ints) -> Ints:
        """The count N in a cell for each column. The upper tail's cells come first."""
        is_lower, cell = np.divmod(cells, CELLS)
        inner = cell < CELLS - 1
        edge = sphere_quantile(OUTER_EDGES[cell[inner]], self.resampler.design.df)
        counts = np.ones(len(columns), dtype=np.int64)
        u = np.where(is_lower[inner], -edge, edge)
        counts[inner] = self._evaluate(self.rule.counts, columns[inner], u)
        return counts

    def _evaluate(
        self, function: Callable[[Scores, Ints, float], NDArray[Any]], columns: Ints, u: Floats
    ) -> NDArray[Any]:
        values = np.empty(len(columns))
        step = max(64, ELEMENTS_AT_ONCE // self.resampler.design.p)
        for start in range(0, len(columns), step):
            some = slice(start, start + step)
            values[some] = function(
                self.resampler.at(columns[some], u[some]), columns[some], self.alpha
            )
        return values


class Spending:
    """Bounds on each column's spending. In a cell not yet visited, N is between 1 and p."""

    def __init__(self, calibration: Calibration, columns: Ints) -> None:
        self._calibration, self._columns = calibration, columns
        ridge = calibration.resampler.fit.ridge
        t = t_statistic(ridge.z[columns], ridge.rss, ridge.df)
        upper, lower = shifted_tails(calibration.resampler.tested_shifts(columns), t, ridge.df)
        self.p_value: Floats = upper + lower

        # A tail that passes the middle is counted whole, at N = 1, from there on.
        tails = np.stack([upper, lower], axis=1)[:, :, None]
        masses = np.maximum(np.minimum(tails, INNER_EDGES) - OUTER_EDGES, 0.0)
        self._unknown = masses.reshape(len(columns), 2 * CELLS)
        self._known: Floats = np.maximum(tails - 0.5, 0.0).sum(axis=(1, 2))

        own_tail = t_tail(np.abs(t), ridge.df)
        cell = (own_tail[:, None] <= OUTER_EDGES[:-1]).sum(axis=1) + CELLS * (t < 0)
        self.observed_count = self._learn(np.arange(len(columns)), cell)

    @property
    def least(self) -> Floats:
        least: Floats = (
            self._known + self._unknown.sum(axis=1) / self._calibration.resampler.design.p
        )
        return least

    @property
    def most(self) -> Floats:
        most: Floats = self._known + self._unknown.sum(axis=1)
        return most

    def refine(self, which: Ints) -> None:
        """Find N in the heaviest unknown cell of each."""
        self._learn(which, self._unknown[which].argmax(axis=1))

    def _learn(self, which: Ints, cells: Ints) -> Ints:
        counts = self._calibration.counts_in(self._columns[which], cells)
        self._known[which] += self._unknown[which, cells] / counts
        self._unknown[which, cells] = 0
        return counts


class Budget:
    """Bounds on each column's budget. The integrand is not negative, so REACH cuts it safely."""

    def __init__(self, calibration: Calibration, columns: Ints) -> None:
        self._calibration, self._columns = calibration, columns
        self._level = np.zeros(len(columns), dtype=np.intp)
        self.estimate, self.least, self.most = np.zeros((3, len(columns)))

    @property
    def can_refine(self) -> Bools:
        return self._level < len(ALLOWANCES)

    def refine(self, which: Ints) -> None:
        levels = self._level[which]
        df = self._calibration.resampler.design.df
        first_step = next(step for least, step in FIRST_STEP_FROM_DF.items() if df >= least)
        for level in np.unique(levels).tolist():
            some, step = which[levels == level], first_step / 2**level
            nodes = np.linspace(-REACH, REACH, round(2 * REACH / step) + 1)
            before = self.estimate[some] if level else self._sum(some, nodes[::2]) * 2 * step
            self.estimate[some] = now = before / 2 + self._sum(some, nodes[1::2]) * step
            margin = 2 * np.abs(now - before) + ALLOWANCES[level] * now
            self.least[some], self.most[some] = now - margin, now + margin
        self._level[which] += 1

    def _sum(self, which: Ints, nodes: Floats) -> Floats:
        u = np.sign(nodes) * sphere_quantile(
            ndtr(-np.abs(nodes)), self._calibration.resampler.design.df
        )
        columns = np.repeat(self._columns[which], len(nodes))
        budgets = self._calibration.budgets_at(columns, np.tile(u, len(which)))
        density = np.exp(-(nodes**2) / 2) / np.sqrt(2 * np.pi)
        total: Floats = budgets.reshape(len(which), len(nodes)) @ density
        return total
