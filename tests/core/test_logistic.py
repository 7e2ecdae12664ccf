"""Firth's logistic fit against its definition."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from oatk_cli.core.logistic import fit_firth


def information(x, beta):
    chances = expit(x @ beta)
    return x.T @ np.diag(chances * (1 - chances)) @ x


@pytest.mark.parametrize("is_separated", [False, True])
def test_it_maximises_the_likelihood_with_jeffreys_prior(is_separated):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(60), rng.standard_normal(60), np.arange(60) < 3])
    y = (x[:, 1] > 0.5 if is_separated else rng.random(60) < expit(x @ [-1, 1, 2])).astype(float)

    def loss(beta):
        likelihood = np.log(expit((2 * y - 1) * (x @ beta))).sum()
        return -likelihood - np.linalg.slogdet(information(x, beta))[1] / 2

    expected, fit = minimize(loss, np.zeros(3), tol=1e-9).x, fit_firth(x, y)
    np.testing.assert_allclose(fit.coefficients, expected, rtol=1e-3, atol=1e-4)
    errors = np.linalg.inv(information(x, expected)).diagonal() ** 0.5
    np.testing.assert_allclose(fit.standard_errors, errors, rtol=1e-3)


@pytest.mark.parametrize("table", [(1, 0, 30, 969), (8, 0, 0, 40), (5, 7, 20, 90)])
def test_a_two_by_two_table_gets_half_added_to_each_cell(table):
    carries, y = np.repeat([1.0, 1, 0, 0], table), np.repeat([1.0, 0, 1, 0], table)
    fit = fit_firth(np.column_stack([np.ones(len(y)), carries]), y)
    assert fit.coefficients[1] == pytest.approx(np.log(np.add(table, 0.5)) @ [1, -1, -1, 1], 1e-5)
    assert np.isfinite(fit.standard_errors).all()
