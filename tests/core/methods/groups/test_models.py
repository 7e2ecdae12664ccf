"""The lasso and the stepwise model."""

from dataclasses import replace

import numpy as np
import pytest

from oatk_cli.core.errors import PerfectFitError
from oatk_cli.core.methods.groups.lasso import Lasso, solve_lasso
from oatk_cli.core.methods.groups.narrowing import find_groups
from oatk_cli.core.methods.groups.nodes import fit_sparse
from oatk_cli.core.methods.groups.stepwise import Stepwise
from oatk_cli.core.methods.groups.tree import build_tree
from tests.core.methods.groups import literal
from tests.core.methods.groups.problems import (
    chains,
    design_of,
    fit_of,
    members_of,
    respond,
    select,
    unit_norm,
)


@pytest.mark.parametrize("as_data", [False, True])
@pytest.mark.parametrize(("n", "p", "penalty"), [(80, 30, 2.0), (30, 90, 0.3), (50, 20, 99.0)])
def test_the_lasso_is_scikit_learns_from_any_start(n, p, penalty, as_data):
    rng = np.random.default_rng(0)
    x = chains(rng, n, p)
    y, columns = respond(rng, x, {1: 6, 12: -5}), design_of(x, as_data=as_data).columns
    fit = Lasso.empty(y @ x)
    for without in (np.arange(0), np.arange(8), np.arange(8, 16), np.arange(0)):
        fit = solve_lasso(columns, y @ x, penalty, fit, without)
        kept, found = np.setdiff1d(np.arange(p), without), np.zeros(p)
        found[fit.active] = fit.coefficients
        assert not found[without].any()
        assert found[kept] == pytest.approx(literal.lasso(x[:, kept], y, penalty), abs=1e-5)
        assert fit.rss(y @ x, y @ y) == pytest.approx(np.square(y - x @ found).sum())


def test_the_lasso_is_optimal_on_dependent_columns():
    rng = np.random.default_rng(1)
    x = rng.standard_normal((40, 6))
    x = unit_norm(np.hstack([x, x[:, :5] + x[:, 1:], x[:, :5] - x[:, 1:]]))
    y = respond(rng, x, {0: 9, 1: 7, 2: -4})
    fit = solve_lasso(design_of(x).columns, y @ x, 0.1, Lasso.empty(y @ x))
    products = (y - x[:, fit.active] @ fit.coefficients) @ x
    assert np.abs(products).max() <= 0.1 + 1e-6
    assert products[fit.active] == pytest.approx(0.1 * np.sign(fit.coefficients), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_no_single_move_improves_the_stepwise_model(seed):
    rng = np.random.default_rng(seed)
    x = chains(rng, 100, 32)
    y = respond(rng, x, {2: 9, 5: 7, 20: -8})
    fit = fit_of(x, y)
    chosen, cost = set(fit.stepwise.chosen), 2 * np.log(32) * fit.noise
    rss = np.square(literal.residual(x, chosen, y)).sum()
    assert chosen and fit.noise == pytest.approx(rss / (99 - len(chosen)))
    assert literal.gains(x, y, chosen, range(32)).max() < cost * 1.05  # the noise settles to 4%
    for j in chosen:
        in_place = literal.gains(x, y, chosen - {j}, range(32))
        assert in_place.argmax() == j and in_place[j] > cost * 0.95


def test_a_pair_whose_effects_cancel_enters_the_model_and_its_tag_is_not_selected():
    rng = np.random.default_rng(2)
    x = rng.standard_normal((400, 30))
    x[:, 1] = x[:, 0] + 0.25 * x[:, 1]
    x[:, 2] = 4 * (x[:, 0] - x[:, 1]) + 1.5 * x[:, 2]
    x = unit_norm(x)
    y = respond(rng, x, {0: 45, 1: -45})
    assert np.abs(y @ x).argmax() == 2 and abs(y @ x[:, 2]) > 4
    assert {0, 1} <= set(fit_of(x, y).stepwise.chosen)
    assert [2] not in members_of(select(x, y).groups)


def test_a_tag_for_the_sum_of_the_lassos_columns_is_no_strong_signal():
    rng = np.random.default_rng(4)
    x = rng.standard_normal((600, 300))
    x[:, 0] = x[:, 1:5].sum(axis=1) + 2 * x[:, 0]
    x = unit_norm(x)
    y, model = respond(rng, x, {**dict.fromkeys(range(1, 5), 7), 9: 12}), x[:, [0, 1, 2, 3, 4, 9]]
    # Chance must give the tag no effect of its own.
    fit = fit_of(x, y - x[:, 0] * np.linalg.lstsq(model, y, rcond=None)[0][0])
    misled = replace(fit, stepwise=Stepwise(fit.tree, fit.cross, np.array([0, 9])))
    nodes = fit.tree.top_nodes
    passes_to = np.ones(len(nodes))  # and so do children, so that no node is a group itself
    found = [
        [group.members.tolist() for group in find_groups(each, nodes, passes_to, passes_to, 0.1)]
        for each in (replace(misled, lasso=Lasso.empty(fit.cross)), misled)
    ]
    assert found == [[[0], [9]], [[9]]]


@pytest.mark.parametrize("dimensions", [50, 10**4, 10**8])
def test_an_exact_fit_is_refused_in_a_study_of_any_size(dimensions):
    x = chains(np.random.default_rng(3), 51, 16)
    for j in range(16):
        with pytest.raises(PerfectFitError):
            fit_sparse(build_tree(design_of(x), 4), x[:, j] @ x, 1.0, dimensions)


@pytest.mark.parametrize("amplitude", [40, 3000])
def test_a_dominant_cause_in_wide_data_is_found(amplitude):
    rng = np.random.default_rng(0)
    x = unit_norm(rng.standard_normal((30, 100)))
    y = respond(rng, x, {3: amplitude})
    selection, fit = select(x, y), fit_of(x, y)
    assert [3] in members_of(selection.groups) and selection.columns["p_value"][3] < 1e-9
    (top,) = [node for node in fit.tree.top_nodes if 3 in node.members]
    assert fit.nulls([top]).statistic[0] == pytest.approx(
        literal.NodeTest(x, y, fit, top).statistic
    )
