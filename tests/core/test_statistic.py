import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from oatk_cli.core.statistic import AnchoredStatistic
from tests import literal
from tests.core.problems import LEAST_P_VALUE, design_of, fit_array, make_problem

PENALTY, DRAWS = 0.5, 1500


def repeated(ridge, j, count):
    """One variable many times over, so that one call gives many draws."""
    anchor, slope, z = (np.full(count, v[j]) for v in (ridge.anchor, ridge.slope, ridge.z))
    return AnchoredStatistic(anchor, slope, z, ridge.rss, ridge.df)


def literal_sizes(problem, rng, j, copies):
    frame = literal.random_frame(rng, problem.spanned, copies)
    return [abs(literal.knockoff_coefficient(problem.x, problem.y, PENALTY, j, r)) for r in frame.T]


@pytest.mark.parametrize(("df", "copies"), [(2, 2), (3, 3), (12, 3)])
def test_draws_are_distributed_as_refits_with_explicit_knockoffs(df, copies):
    problem, rng = make_problem(1, n=6 + df, p=4, covariates=1), np.random.default_rng(df)
    many = repeated(problem.fit(PENALTY).ridge, 1, 20_000)
    slow = np.array([literal_sizes(problem, rng, 1, copies) for _ in range(DRAWS)]).T
    orthogonal, independent = (
        many.orthogonal_knockoffs(rng, copies),
        many.independent_knockoffs(rng, 2),
    )
    pairs = [(independent[1], slow[0]), (orthogonal[-1], slow[-1])]
    pairs += [(joint(orthogonal, axis=0), joint(slow, axis=0)) for joint in (np.max, np.sum)]
    assert min(stats.ks_2samp(*pair).pvalue for pair in pairs) > LEAST_P_VALUE / len(pairs)
    assert stats.spearmanr(*independent).pvalue > LEAST_P_VALUE


def test_one_degree_of_freedom_leaves_two_knockoffs():
    problem, rng = make_problem(2, n=7, p=4, covariates=1), np.random.default_rng(2)
    many = repeated(problem.fit(PENALTY).ridge, 0, 50)
    slow = np.unique(np.round([literal_sizes(problem, rng, 0, 1) for _ in range(30)], 8))
    assert len(slow) == 2
    assert_allclose(np.unique(many.independent_knockoffs(rng, 3).round(8)), slow)
    assert_allclose(np.unique(many.orthogonal_knockoffs(rng, 1).round(8)), slow)


@pytest.mark.parametrize("df", [1, 2, 25])
def test_the_p_value_is_the_share_of_resampled_responses_with_a_larger_coefficient(df):
    problem, rng = make_problem(3, n=11 + df, amplitude=2), np.random.default_rng(df)
    ridge = problem.fit(PENALTY).ridge
    for j in range(8):
        y = literal.resample_y(rng, problem.x, problem.z, problem.y, j, 40_000)
        larger = np.abs(literal.ridge(problem.x, y, PENALTY)[j]) >= ridge.size[j]
        test = stats.binomtest(larger.sum(), len(larger), ridge.p_value[j])
        assert test.pvalue > LEAST_P_VALUE / 8


def tail_by_quadrature(u, df):
    if abs(u) >= 1:
        return float(u < 0)
    area, _ = integrate.quad(
        lambda angle: np.sin(angle) ** (df - 1), 0, np.arccos(u), epsabs=0, epsrel=1e-11
    )
    return area / special.beta(df / 2, 0.5)


@pytest.mark.parametrize(("df", "z"), [(1, 0.3), (1, 1e3), (4, -2), (40, 0.01), (400, 5.5)])
@pytest.mark.parametrize("anchor", [0, 1e-4, -1e-4, 0.4, -0.4, 30, -30])
def test_the_p_value_matches_quadrature_down_to_1e_300(df, z, anchor):
    ridge = AnchoredStatistic(np.array([anchor]), np.array([0.7]), np.array([z]), 1.0, df)
    size, reach = abs(anchor + 0.7 * z), 0.7 * np.hypot(1, z)
    slow = sum(tail_by_quadrature((size + shift) / reach, df) for shift in (anchor, -anchor))
    assert_allclose(ridge.p_value, slow, rtol=1e-7)


def test_without_a_penalty_the_p_value_is_the_t_test():
    fit = make_problem(4, amplitude=300).fit(0.0)
    assert_allclose(fit.ridge.p_value, fit.ols_p_value, rtol=1e-10)


@pytest.mark.parametrize("df", [1, 3, 30])
@pytest.mark.parametrize("penalty", [0.05, 3.0])
def test_null_p_values_are_uniform_beside_correlated_signals(df, penalty):
    problem, rng = make_problem(5, n=11 + df), np.random.default_rng(df)
    mean = 6 * problem.x[:, :3].sum(axis=1) + problem.covariates[:, 0]
    y = mean[:, None] + rng.standard_normal((len(mean), 2000))
    fits = fit_array(design_of(problem.raw_x, problem.covariates), y, penalty)
    for null in np.array([fit.ridge.p_value[3:] for fit in fits]).T:
        assert stats.kstest(null, "uniform").pvalue > LEAST_P_VALUE / 5
    copies = min(df, 4)
    beaten = [(f.ridge.orthogonal_knockoffs(rng, copies) >= f.ridge.size)[:, 7].sum() for f in fits]
    assert stats.chisquare(np.bincount(beaten, minlength=copies + 1)).pvalue > LEAST_P_VALUE
