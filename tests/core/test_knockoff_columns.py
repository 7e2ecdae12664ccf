import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import oatk_cli
from tests import literal
from tests.core.problems import LEAST_P_VALUE, make_problem

P = 6


def sigma_squared(problem):
    return np.array([np.sum(literal.own_part(problem.x, j) ** 2) for j in range(P)])


@pytest.mark.parametrize(("df", "copies"), [(1, 1), (3, 3), (20, 1), (20, 4)])
@pytest.mark.parametrize("share_of_limit", [None, 0, 0.3, 1, np.linspace(0, 1, P)])
@pytest.mark.parametrize("covariates", [0, 2])
def test_the_papers_conditions_hold(df, copies, share_of_limit, covariates):
    problem = make_problem(1, n=P + 1 + covariates + df, p=P, covariates=covariates)
    x, s = problem.x, sigma_squared(problem)
    options = {"covariate": problem.covariates} if covariates else {}
    if share_of_limit is not None:
        s = options["s"] = share_of_limit * s * (copies + 1) / copies
    raw = oatk_cli.knockoffs(problem.raw_x, copies=copies, **options)
    assert raw.shape == (copies, *x.shape)
    scale = np.linalg.norm(literal.residual(problem.raw_x, problem.z), axis=0)
    for j in range(P):
        made = raw[:, :, j].T
        assert_allclose(problem.z.T @ (made - problem.raw_x[:, [j]]), 0, atol=1e-9)
        unit, others = literal.residual(made, problem.z) / scale[j], np.delete(x, j, axis=1)
        assert_allclose(others.T @ (unit - x[:, [j]]), 0, atol=1e-9)
        family = np.column_stack([x[:, j], unit])
        assert_allclose(family.T @ family, 1 - s[j] * (1 - np.eye(copies + 1)), atol=1e-9)


def test_swapping_one_column_keeps_the_raw_gram_matrix():
    x = make_problem(2, p=P).raw_x
    knockoffs = oatk_cli.knockoffs(x)
    for j in range(P):
        swapped = np.where(np.arange(P) == j, knockoffs, x)
        assert_allclose(swapped.T @ swapped, x.T @ x, rtol=1e-10)


def test_random_parts_are_uniform_and_independent_across_columns():
    problem = make_problem(3, n=P + 4, p=P, covariates=0)
    direction = literal.random_frame(np.random.default_rng(3), problem.spanned, 1)[:, 0]
    draws = [direction @ oatk_cli.knockoffs(problem.x, copies=2, seed=seed) for seed in range(300)]
    coordinates = np.array(draws) / sigma_squared(problem) ** 0.5
    for copy in range(2):  # in three dimensions, a coordinate is uniform on [-1, 1]
        test = stats.kstest(coordinates[:, copy].ravel(), stats.uniform(-1, 2).cdf)
        assert test.pvalue > LEAST_P_VALUE
    assert stats.pearsonr(coordinates[:, 0, 0], coordinates[:, 0, 1]).pvalue > LEAST_P_VALUE
    assert_array_equal(direction @ oatk_cli.knockoffs(problem.x, copies=2, seed=0), draws[0])


@pytest.mark.parametrize("share_of_limit", [-0.01, 1.01, np.nan])
def test_an_s_out_of_range_is_refused(share_of_limit):
    problem = make_problem(4, p=P, covariates=0)
    s = sigma_squared(problem)
    s[2] *= share_of_limit * 3 / 2
    with pytest.raises(oatk_cli.UsageError, match=r"s\[2\] must be from 0 to"):
        oatk_cli.knockoffs(problem.raw_x, s=s, copies=2)


def test_more_copies_than_degrees_of_freedom_are_refused():
    with pytest.raises(oatk_cli.UsageError, match="there are 3"):
        oatk_cli.knockoffs(make_problem(5, n=P + 4, p=P).raw_x, copies=4)
