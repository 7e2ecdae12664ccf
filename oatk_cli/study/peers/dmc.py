"""KnockoffDMC (Sesia, Sabatti and Candes, 2019): model-X knockoffs for a discrete Markov chain.

Each row of X is taken to be a chain along the columns, with transitions estimated from X.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.design import Design
from oatk_cli.core.errors import FitError
from oatk_cli.core.fit import Fit
from oatk_cli.core.methods.basic import filter_selection
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.sample import DEPENDENCE_LINE
from oatk_cli.study.peers.lasso import DataColumns, coefficient_difference

MAX_STATES = 10


class NotDiscreteError(FitError):
    def __init__(self, column: int, values: int, name: str | None = None) -> None:
        super().__init__(
            f"dmc needs discrete variables, of at most {MAX_STATES} values each, and "
            f"{f'column {column + 1}' if name is None else repr(name)} has {values:,}. "
            "Drop dmc from --methods."
        )
        self.column, self.values = column, values

    def __reduce__(self) -> tuple[type[FitError], tuple[str]]:
        return FitError, (str(self),)  # so that it can come back from a worker


@dataclass(frozen=True, eq=False)
class Chain:
    """`transitions[j][k, l]` is P(X_j = l | X_{j-1} = k). The first has a single row."""

    transitions: list[Floats]

    @classmethod
    def estimate(cls, states: Ints) -> "Chain":
        """From states numbered from 0, p x n."""
        transitions, before = [], np.zeros_like(states[0])
        for now in states:
            shape = (before.max() + 1, now.max() + 1)
            seen = np.bincount(before * shape[1] + now, minlength=shape[0] * shape[1])
            # One more observation, spread like the column, so that no step is impossible.
            counts = seen.reshape(shape) + np.bincount(now) / len(now)
            transitions.append(counts / counts.sum(axis=1, keepdims=True))
            before = now
        return cls(transitions)

    def knockoffs(self, states: Ints, choose: Callable[[Floats], Ints]) -> Ints:
        """Their Algorithm 1. `choose` picks each row's state from probabilities, states x n."""
        copies = np.empty_like(states)
        before = copy_before = np.zeros_like(states[0])
        normalizer = self.transitions[0].T  # the first column's own law enters once, not twice
        for j, transition in enumerate(self.transitions):
            arriving = transition.T
            weights = arriving.take(before, axis=1) * arriving.take(copy_before, axis=1)
            weights /= normalizer
            if j + 1 < len(states):
                onward = self.transitions[j + 1]
                normalizer = onward.T @ weights
                normalizer /= normalizer.sum(axis=0)  # or it drifts out of range on a long chain
                weights *= onward.take(states[j + 1], axis=1)
            copies[j] = choose(weights / weights.sum(axis=0))
            before, copy_before = states[j], copies[j]
        return copies


class MarkovKnockoffs:
    def __init__(self, design: Design, alpha: float, offset: int) -> None:
        self.sample, self.alpha, self.offset = design.sample, alpha, offset
        raw = np.concatenate([self.sample.pick(b, b.values) for b in design.rows.blocks()])
        self._states, self._values = _number_states(raw.T[design.projection.columns])
        self._chain = Chain.estimate(self._states)
        self._originals = self._standardized(self._states)

    def select(self, fit: Fit, rng: np.random.Generator) -> Selection:
        copies = self._chain.knockoffs(self._states, partial(draw_states, rng))
        both = np.concatenate([self._originals, self._standardized(copies)])
        y_norm, dimensions = float(np.linalg.norm(fit.y)), self.sample.n - self.sample.q
        w = coefficient_difference(DataColumns(both), both @ fit.y, y_norm, dimensions, rng)
        return filter_selection(w, self.alpha, self.offset)

    def _standardized(self, states: Ints) -> Floats:
        """Projected and of unit norm, p x n. A knockoff may come out constant, and is then 0."""
        values = np.take_along_axis(self._values, states, axis=1)
        values -= values @ self.sample.basis @ self.sample.basis.T
        squares = np.einsum("ij,ij->i", values, values)
        values /= np.sqrt(np.where(squares > DEPENDENCE_LINE**2, squares, np.inf))[:, None]
        return values


def require_discrete(x: Floats) -> None:
    for column in range(x.shape[1]):
        if (values := len(np.unique(x[:, column]))) > MAX_STATES:
            raise NotDiscreteError(column, values)


def draw_states(rng: np.random.Generator, probabilities: Floats) -> Ints:
    left: Floats = rng.random(size=(probabilities.shape[1],))
    states = np.zeros(len(left), dtype=np.intp)
    for probability in probabilities[:-1]:
        left -= probability
        states += left >= 0
    return states


def _number_states(columns: Floats) -> tuple[Ints, Floats]:
    """Numbered as they first appear, so that counting the other allele changes no draw.

    Also returns each state's value, on a scale from 0 to 1.
    """
    states, values = np.empty(columns.shape, dtype=np.intp), np.zeros((len(columns), MAX_STATES))
    for j, column in enumerate(columns):
        distinct, first, codes = np.unique(column, return_index=True, return_inverse=True)
        if len(distinct) > MAX_STATES:
            raise NotDiscreteError(j, len(distinct))
        order = np.argsort(first)
        states[j] = np.argsort(order)[codes]
        values[j, : len(order)] = (distinct[order] - distinct[0]) / np.ptp(distinct)
    return states, values
