from itertools import product

import numpy as np
import pytest

from oatk_cli.core.methods.peers.dmc import (
    MAX_STATES,
    Chain,
    MarkovKnockoffs,
    NotDiscreteError,
    draw_states,
)
from tests.core.problems import design_of


def random_chain(sizes, seed=0):
    rng = np.random.default_rng(seed)
    shapes = zip((1, *sizes), sizes, strict=False)
    return Chain([rng.dirichlet(np.ones(after), before) for before, after in shapes])


def joint_law(chain, sizes):
    """P(X, knockoffs), with an axis per column, from the probabilities that the sampler uses."""
    pairs = np.array(list(product(*map(range, sizes * 2)))).T
    states, copies = np.split(pairs, 2)
    law, before = np.ones(pairs.shape[1]), 0
    for transition, now in zip(chain.transitions, states, strict=True):
        law, before = law * transition[before, now], now
    wanted = iter(copies)

    def force(probabilities):
        copy = next(wanted)
        law[:] *= probabilities[copy, np.arange(len(copy))]
        return copy

    chain.knockoffs(states, force)
    return law.reshape(sizes * 2)


@pytest.mark.parametrize("sizes", [(3,), (2, 3), (3, 2, 4, 3)])
def test_swapping_any_variable_with_its_knockoff_leaves_the_law_alone(sizes):
    law = joint_law(random_chain(sizes), sizes)
    assert law.sum() == pytest.approx(1)
    for j in range(len(sizes)):
        np.testing.assert_allclose(law.swapaxes(j, j + len(sizes)), law, rtol=1e-10)
    same = np.trace(law.reshape(np.prod(sizes), -1))
    assert same < 0.9, "a copy of X would be exchangeable too"


def test_states_are_drawn_with_their_probabilities():
    shares, n = np.array([0.2, 0.0, 0.5, 0.3]), 40_000
    drawn = draw_states(np.random.default_rng(0), np.tile(shares[:, None], n))
    assert (np.abs(np.bincount(drawn) / n - shares) <= 4 * np.sqrt(shares * (1 - shares) / n)).all()


def test_the_estimate_recovers_the_transitions():
    chain, n = random_chain((3, 2, 3)), 50_000
    rng, states = np.random.default_rng(1), [np.zeros(n, dtype=int)]
    for transition in chain.transitions:
        states.append(draw_states(rng, transition[states[-1]].T))
    estimate = Chain.estimate(np.array(states[1:]))
    for ours, true, before in zip(estimate.transitions, chain.transitions, states, strict=False):
        visits = np.bincount(before)[:, None]
        assert (np.abs(ours - true) <= 4 * np.sqrt(true * (1 - true) / visits) + 1 / visits).all()


def test_a_long_chain_with_unseen_steps_keeps_proper_probabilities():
    rng = np.random.default_rng(0)
    states = (rng.random((3000, 30)) < 0.05).astype(int)
    states[:, 0] = 1
    states[:, 1] = 0

    def checked(probabilities):
        assert (probabilities > 0).all() and np.allclose(probabilities.sum(axis=0), 1)
        return draw_states(rng, probabilities)

    Chain.estimate(states).knockoffs(states, checked)


def test_data_that_is_not_discrete_is_refused():
    x = np.random.default_rng(0).integers(MAX_STATES, size=(300, 4)).astype(float)
    MarkovKnockoffs(design_of(x).rows)
    x[0, 2] = 0.5
    with pytest.raises(NotDiscreteError) as raised:
        MarkovKnockoffs(design_of(x).rows)
    assert (raised.value.column, raised.value.values) == (2, 11)
