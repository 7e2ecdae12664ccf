import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import Lasso

import oatk_cli
from oatk_cli.core.lasso_statistic import lasso_penalties
from tests import literal
from tests.core.problems import LEAST_P_VALUE, Problem, design_of, fit_array, make_problem


def tied_problem():
    """An orthogonal 0/1 design and a whole-number response, so that columns enter together."""
    x = (np.arange(32)[:, None] >> np.arange(5)) & 1
    x = np.column_stack([x, x[:, 0] * x[:, 1], x[:, 2] * x[:, 3]]).astype(float)
    return Problem(x, x[:, :4].sum(axis=1) * 3 + x[:, :5].sum(axis=1) % 2)


def near_copy_problem():
    problem = make_problem(4, n=60, p=10)
    near = problem.raw_x[:, 0] + 0.01 * np.random.default_rng(0).standard_normal(60)
    return Problem(np.column_stack([problem.raw_x, near]), problem.raw_y, problem.covariates)


PROBLEMS = {
    "small": lambda: make_problem(0),
    "one degree of freedom": lambda: make_problem(1, n=12),
    "many pivots and penalties": lambda: make_problem(2, n=150, p=110, signals=70, amplitude=9),
    "ties": tied_problem,
    "a near copy": near_copy_problem,
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_is_each_column_times_the_residual_of_a_lasso_on_the_rest(name):
    problem = PROBLEMS[name]()
    fit, x, y = problem.fit(), problem.x, problem.y
    norm = np.linalg.norm(y)
    penalties = norm * lasso_penalties(fit.ridge.radius / norm, fit.design.df)
    for j, penalty in enumerate(penalties):
        others = np.delete(x, j, axis=1)
        left = literal.residual(y, others)
        assert penalty == pytest.approx(1.2 * (left @ left / (fit.design.df + 1)) ** 0.5, rel=0.05)
        lasso = Lasso(penalty / len(y), fit_intercept=False, tol=1e-13, max_iter=10**7)
        expected = x[:, j] @ (y - others @ lasso.fit(others, y).coef_)
        assert fit.lasso.value[j] == pytest.approx(expected, rel=1e-6, abs=1e-7)


def test_the_anchor_and_its_penalty_stay_put_when_y_is_resampled():
    problem = make_problem(0, n=20)
    fit, rng = problem.fit(), np.random.default_rng(0)
    for j in range(8):
        resampled = literal.resample_y(rng, problem.x, problem.z, problem.y, j, 20)
        anchors = [
            other.lasso.anchor[j]
            for other in fit_array(design_of(problem.raw_x, problem.covariates), resampled)
        ]
        assert_allclose(anchors, fit.lasso.anchor[j], atol=1e-9)


def test_null_p_values_are_uniform():
    problem, rng = make_problem(0, n=16, covariates=0), np.random.default_rng(1)
    y = problem.x[:, :3] @ [[4], [-4], [4]] + rng.standard_normal((16, 1500))
    p_values = oatk_cli.select(problem.x, y, alpha=0.2, statistic="lasso").p_value.reshape(-1, 8)
    for j in range(3, 8):
        assert stats.kstest(p_values[:, j], "uniform").pvalue > LEAST_P_VALUE
    assert np.median(p_values[:, :3]) < 0.1


@pytest.mark.parametrize("method", ["basic", "derandomized", "multi-bit"])
def test_effect_keeps_its_meaning_and_units_change_nothing(method):
    problem = make_problem(0, n=150, p=40, covariates=0, signals=20, amplitude=5)
    x, y = problem.raw_x, problem.raw_y
    ridge = oatk_cli.select(x, y, method=method)
    lasso = oatk_cli.select(x, y, method=method, statistic="lasso")
    assert_array_equal(lasso.effect, ridge.effect)
    assert lasso.selected.any() and not np.allclose(lasso.p_value, ridge.p_value)
    scales = (-1000.0) ** (np.arange(40) % 3)
    changed = oatk_cli.select(x * scales, -1e-9 * y, method=method, statistic="lasso")
    assert_array_equal(changed.selected, lasso.selected)
    assert_allclose(changed.p_value, lasso.p_value, rtol=1e-6)


def test_a_single_variable_is_its_t_test():
    problem = make_problem(0, p=1, signals=1)
    assert_allclose(problem.fit().lasso.p_value, problem.fit().ols_p_value)
