"""The fast path against the literal one."""

from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr

from tests.core.methods.groups import literal
from tests.core.methods.groups.problems import (
    chains,
    every_node,
    fit_of,
    members_of,
    respond,
    select,
)

GAMMA = 0.05


def problem(seed, n, p):
    rng = np.random.default_rng(seed)
    x = chains(rng, n, p)
    y = respond(rng, x, dict(zip(rng.choice(p, 5, replace=False), [9, -7, 5, 4, -4], strict=True)))
    return rng, x, y, fit_of(x, y)


@pytest.mark.parametrize(("n", "p"), [(120, 32), (45, 56)])
def test_every_statistic_is_the_literal_one(n, p):
    _, x, y, fit = problem(0, n, p)
    nodes = list(every_node(fit.tree.top_nodes))
    nulls, tests = fit.nulls(nodes), [literal.NodeTest(x, y, fit, node) for node in nodes]
    assert nulls.statistic == pytest.approx([test.statistic for test in tests], abs=1e-6)
    assert nulls.head.tolist() == [test.head for test in tests]
    assert nulls.df.tolist() == [n - 2 - len(test.given) for test in tests]


@pytest.mark.parametrize("n", [30, 90])
def test_tails_bound_those_of_real_rotations_closely(n):
    rng, x, y, fit = problem(1, n, 24)
    nodes, draws = list(every_node(fit.tree.top_nodes)), 4000
    nodes = [node for i, node in enumerate(nodes) if node.children or i % 3 == 0]
    p_values, knots, scores = fit.nulls(nodes).tails(GAMMA)
    for i, node in enumerate(nodes):
        test = literal.NodeTest(x, y, fit, node)
        rotated, fresh = test.knockoffs(rng, draws)
        t = np.linspace(knots[i, 0], knots[i, 3], 5)
        fast = np.append(p_values[i], ndtr(-np.interp(t, knots[i], scores[i])))
        slow = np.append(np.mean(rotated >= test.statistic), np.mean(fresh >= t[:, None], axis=1))
        error = 4 * np.sqrt(fast * (1 - fast) / draws) + 2 / draws
        assert (slow <= fast + error).all()
        slack = np.where(fast < 0.2, 1.25, np.inf) if node.children else 1.02
        assert (fast <= (slow + error) * slack).all()


@pytest.mark.parametrize(("seed", "alpha"), [(2, 0.1), (3, 0.1), (4, 0.2), (5, 0.3), (6, 0.02)])
def test_the_selection_is_the_literal_one(seed, alpha):
    _, x, y, fit = problem(seed, 100, 40)

    @cache
    def test_of(node):
        nulls = fit.nulls([node])
        p_value, knots, scores = (each[0] for each in nulls.tails(alpha / 2))

        def tail(t):
            return ndtr(-np.interp(t, knots, scores, left=-np.inf, right=np.inf))

        return nulls.statistic[0], nulls.head[0], p_value, tail

    selection = select(x, y, alpha)
    candidates = selection.evidence.thresholds()
    slow = [literal.selected_at(t, alpha / 2, fit, test_of) for t in candidates]
    expected, offset, _ = selection.evidence.counts(candidates)
    for t, false, (slow_false, *nodes) in zip(candidates, expected + offset, slow, strict=True):
        groups = literal.groups_of(x, y, fit, *nodes, alpha)
        assert false == pytest.approx(slow_false + sum(each[1] for each in groups), abs=1e-6)
        assert members_of(selection.evidence.groups_at(t)) == sorted(sorted(g) for g, _ in groups)
    threshold, groups = literal.select(x, y, fit, test_of, candidates, alpha)
    assert groups
    assert (selection.threshold, members_of(selection.groups)) == (threshold, groups)
