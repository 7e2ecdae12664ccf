"""Which designs multi-bit is unsafe on. tests/verification/test_default.py measures the FDRs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from oatk_cli.core.methods.dependence import chance_dependence, dependence, weighted_dependence
from oatk_cli.core.methods.policy import multibit_risk
from tests.core.problems import design_of
from tests.verification.simulation import draw_design

CORRELATED = "the variables' estimated effects are strongly correlated"


def drawn(name, n, p, rho):
    return draw_design(np.random.default_rng(0), name, n, p, rho)


def risk(x, alpha=0.1):
    return multibit_risk(design_of(x).design, alpha)


@pytest.mark.parametrize(
    ("design", "reason"),
    [
        (("power-decay", 61, 50, 0), "50 variables leave only 10 residual degrees of freedom"),
        (("power-decay", 120, 100, 0), "100 variables leave only 19 residual degrees of freedom"),
        (("power-decay", 4, 2, 0), "2 variables leave only 1 residual degree of freedom"),
        (("constant-negative", 500, 150, 0.4), CORRELATED),
        (("power-decay", 1000, 300, 0.4), None),
        (("constant-positive", 1000, 300, 0.4), None),
        (("power-decay", 120, 8, 0), None),
        (("power-decay", 200, 20, 0), None),
        (("power-decay", 3, 1, 0), None),
        (("constant-negative", 200, 4, 0.3), None),
    ],
)
def test_the_reason_names_the_cause(design, reason):
    assert risk(drawn(*design)) == reason


def test_the_sample_data_are_safe():
    table = pd.read_csv(Path(__file__).parents[3] / "sample_data" / "data.csv")
    assert risk(table.filter(regex="^x").to_numpy()) is None


@pytest.mark.parametrize("terms", [1, 9])
def test_one_near_relation_is_a_risk(terms):
    x = drawn("power-decay", 1000, 200, 0)
    x[:, 0] = 0.01 * x[:, 0] + x[:, 1 : terms + 1].sum(axis=1)
    assert risk(x) == "a variable is nearly a combination of others"


def test_a_near_copy_does_not_hide_the_dependence_of_the_rest():
    x = drawn("constant-negative", 1000, 40, 0.4)
    copy = x[:, 0] + 0.01 * drawn("power-decay", 1000, 1, 0)[:, 0]
    assert risk(np.column_stack([copy, x])) == CORRELATED


def test_a_smaller_alpha_needs_more_degrees_of_freedom():
    x = drawn("power-decay", 200, 20, 0)
    assert [risk(x, alpha) is None for alpha in (0.01, 0.1, 0.5)] == [False, True, True]


@pytest.mark.parametrize("name", ["power-decay", "constant-positive", "constant-negative"])
def test_the_measures_are_sums_of_squared_correlations_in_any_order_and_sign(name):
    rng, x = np.random.default_rng(1), drawn(name, 200, 30, 0.6)
    covariance = np.linalg.inv(x.T @ x)
    variances = np.diag(covariance)
    products = np.outer(variances, variances)
    squares = covariance**2 / products - np.eye(30)

    design = design_of(x).design
    assert 0.85 * squares.sum() / 30 < dependence(design) <= squares.sum() / 30
    weighted = (squares * products).sum() / np.trace(products)
    assert weighted_dependence(design) == pytest.approx(weighted)

    other = design_of(rng.permutation(x, axis=1) * rng.choice([-3, 1], 30)).design
    for measure in (dependence, weighted_dependence):
        assert measure(other) == pytest.approx(measure(design))


def test_independent_columns_have_the_chance_dependence():
    design = design_of(drawn("power-decay", 400, 200, 0)).design
    assert dependence(design) == pytest.approx(chance_dependence(design), rel=0.1)
