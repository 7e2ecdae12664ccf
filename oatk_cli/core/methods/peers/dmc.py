"""KnockoffDMC (Sesia, Sabatti and Candes, 2019): model-X knockoffs for a discrete Markov chain.

Each row of X is taken to be a chain along the columns, with transitions estimated from X.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.columns import DataColumns
from oatk_cli.core.errors import NotDiscreteError
from oatk_cli.core.limits import DEPENDENCE_LINE
from oatk_cli.core.methods.basic import filter_selection
from oatk_cli.core.methods.peers.lasso import coefficient_difference
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.passes.projection import DesignRows, ResponseRows

MAX_STATES = 10


def select_dmc(
    rows: ResponseRows, rng: np.random.Generator, *, alpha: float, offset: int
) -> Selection:
    return filter_selection(_knockoffs_of(rows.x).statistics(rows.y, rng), alpha, offset)


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain: `transitions[j][k, l]` is P(X_j = l | X_{j-1} = k), with k = 0 at j = 0."""

    transitions: list[Floats]

    @classmethod
    def estimate(cls, states: Ints) -> "Chain":
        """The chain estimated from states numbered from 0, p x n."""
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
        """Knockoffs by the authors' Algorithm 1. `choose` draws from chances, states x n."""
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
    """The chain estimated from one X, and the knockoffs that it gives."""

    def __init__(self, x: DesignRows) -> None:
        self.nuisance = x.nuisance
        raw = np.concatenate([x.nuisance.pick(block, block.values) for block in x.raw.blocks()])
        self._states, self._values = _number_states(raw.T[x.projection.columns])
        self._chain = Chain.estimate(self._states)
        self._originals = self._standardized(self._states)

    def statistics(self, y: Floats, rng: np.random.Generator) -> Floats:
        copies = self._chain.knockoffs(self._states, partial(draw_states, rng))
        both = np.concatenate([self._originals, self._standardized(copies)])
        y_norm, dimensions = float(np.linalg.norm(y)), self.nuisance.n - self.nuisance.q
        return coefficient_difference(DataColumns(both), both @ y, y_norm, dimensions, rng)

    def _standardized(self, states: Ints) -> Floats:
        """The states' values, projected and of unit norm, p x n. A constant knockoff is 0."""
        values = np.take_along_axis(self._values, states, axis=1)
        values -= values @ self.nuisance.basis @ self.nuisance.basis.T
        squares = np.einsum("ij,ij->i", values, values)
        values /= np.sqrt(np.where(squares > DEPENDENCE_LINE**2, squares, np.inf))[:, None]
        return values


_knockoffs_of = once_per_object(MarkovKnockoffs)


def draw_states(rng: np.random.Generator, probabilities: Floats) -> Ints:
    left: Floats = rng.random(size=(probabilities.shape[1],))
    states = np.zeros(len(left), dtype=np.intp)
    for probability in probabilities[:-1]:
        left -= probability
        states += left >= 0
    return states


def _number_states(columns: Floats) -> tuple[Ints, Floats]:
    """Each cell's state, and each state's value on a scale from 0 to 1.

    States are numbered as they first appear, so that counting the other allele changes no draw.
    """
    states, values = np.empty(columns.shape, dtype=np.intp), np.zeros((len(columns), MAX_STATES))
    for j, column in enumerate(columns):
        distinct, first, codes = np.unique(column, return_index=True, return_inverse=True)
        if len(distinct) > MAX_STATES:
            raise NotDiscreteError(j, len(distinct), MAX_STATES)
        order = np.argsort(first)
        states[j] = np.argsort(order)[codes]
        values[j, : len(order)] = (distinct[order] - distinct[0]) / np.ptp(distinct)
    return states, values
