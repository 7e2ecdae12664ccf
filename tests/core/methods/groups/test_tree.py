"""The tree, its neighbours, its parts, and what it never splits."""

from itertools import combinations

import numpy as np
import pytest

from oatk_cli.core.correlations import NO_SET, Products
from oatk_cli.core.methods.groups import select_groups
from oatk_cli.core.methods.groups.parts import LARGEST_PART, cut_into_parts
from oatk_cli.core.methods.groups.tree import build_tree
from tests.core.methods.groups.problems import (
    chains,
    design_of,
    every_node,
    members_of,
    respond,
    select,
    unit_norm,
)


def test_the_tree_is_average_linkage_down_to_the_cut():
    x = chains(np.random.default_rng(0), 200, 32)
    r2, clusters = np.square(x.T @ x), [(j,) for j in range(32)]
    expected = set(clusters)
    while True:
        mean, a, b = max((r2[np.ix_(a, b)].mean(), a, b) for a, b in combinations(clusters, 2))
        if mean < 0.01 + 1 / 199:
            break
        clusters = [*(c for c in clusters if c not in (a, b)), tuple(sorted(a + b))]
        expected.add(clusters[-1])
    tops = build_tree(design_of(x), 10).top_nodes
    assert {tuple(sorted(node.members)) for node in tops} == set(clusters)
    assert {tuple(sorted(node.members)) for node in every_node(tops)} == expected


@pytest.mark.parametrize(("n", "p", "most"), [(200, 32, 10), (25, 32, 6), (200, 9, 8)])
def test_neighbours_are_the_nearest_by_partial_and_then_plain_correlation(n, p, most):
    x = chains(np.random.default_rng(1), n, p)
    gram, precision = x.T @ x, np.linalg.inv(x.T @ x + 0.1 * np.eye(p))
    partial = precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    tree = build_tree(design_of(x), 10)
    for node in every_node(tree.top_nodes):
        by_partial, by_plain = (
            [j for j in np.argsort(-np.abs(r[node.members]).max(axis=0)) if j not in node.members]
            for r in (partial, gram)
        )
        expected = list(dict.fromkeys(by_partial[: int(0.7 * most)] + by_plain))[:most]
        assert sorted(node.neighbours) == sorted(expected)
    assert tree.pairs.T.tolist() == np.argwhere(np.triu(gram, 1) ** 2 > 0.25).tolist()
    assert tree.pair_correlations == pytest.approx(gram[tuple(tree.pairs)])


def test_a_table_wider_than_one_part():
    rng, p = np.random.default_rng(2), LARGEST_PART + 80
    order = rng.permutation(p)
    x, sets = chains(rng, 80, p, length=40)[:, order], np.full(p, NO_SET)
    sets[[0, 1, 2, p - 1]] = 0
    design = design_of(x, sets, as_data=True)
    parts = cut_into_parts(design.columns, sets)
    part_of = np.full(p, -1)
    for number, part in enumerate(parts):
        part_of[part.members] = number
        assert len(part.members) <= LARGEST_PART
        assert len(part.flank) and not np.isin(part.flank, part.members).any()
    assert len(parts) > 1 and sum(len(part.members) for part in parts) == p and part_of.min() == 0
    assert len(set(part_of[sets == 0])) == 1
    assert np.abs(x[:, part_of == 0].T @ x[:, part_of != 0]).max() < 0.8

    causes = [part.members[len(part.members) // 2] for part in parts]
    y = respond(rng, x, dict.fromkeys(causes, 25))
    selection = select_groups(Products(design, y @ x, y @ y), alpha=0.1, neighbours=5)
    assert selection.selected[causes].all() and selection.selected.sum() < 30
    assert np.isfinite(selection.w).all()


@pytest.mark.parametrize("amplitude", [6, 30])
def test_identical_columns_are_never_split(amplitude):
    rng = np.random.default_rng(3)
    x = unit_norm(rng.standard_normal((150, 20)))
    x[:, 7], x[:, 15] = x[:, 3], -x[:, 3]
    selection = select(x, respond(rng, x, {7: amplitude}))
    assert [3, 7, 15] in members_of(selection.groups)
    assert selection.columns["probability"][[3, 7, 15]] == pytest.approx(1 / 3)


@pytest.mark.parametrize("amplitude", [7, 30])
def test_a_set_is_never_split_nor_told_from_one_that_shares_its_cause(amplitude):
    rng = np.random.default_rng(4)
    x, sets = unit_norm(rng.standard_normal((150, 20))), np.full(20, NO_SET)
    x[:, 11] = x[:, 10]
    sets[[0, 5, 19]], sets[[1, 10]], sets[[2, 11]] = 0, 1, 2
    found = members_of(select(x, respond(rng, x, {5: amplitude, 10: amplitude}), sets=sets).groups)
    assert [0, 5, 19] in found and [1, 2, 10, 11] in found


@pytest.mark.parametrize("copies", [1, 4])
def test_one_distinct_column_has_the_t_test(copies):
    rng = np.random.default_rng(5)
    x = np.repeat(unit_norm(rng.standard_normal((30, 1))), copies, axis=1)
    y = respond(rng, x, {0: 6})
    selection, marginal = select(x, y), Products(design_of(x), y @ x, y @ y).marginal()[1]
    assert selection.selected.all()
    assert selection.columns["p_value"] == pytest.approx(marginal, rel=1e-6, abs=0)
