"""The union bound against simulation and closed forms."""

import numpy as np
import pytest
from scipy import stats

from oatk_cli.core.methods.groups.union import Nulls, find_partners, normal_score, union_bound
from tests.core.methods.groups.problems import chains, fit_of, respond


def bound(covariance, upper, lower):
    partners, correlation = find_partners(covariance.copy(), covariance.diagonal(), -upper)
    return union_bound(
        np.stack([upper, lower])[:, None], partners, correlation[None], np.array([0])
    )[0, 0]


@pytest.mark.parametrize("size", [1, 2, 8, 24])
def test_the_bound_is_close_above_the_simulated_chance(size):
    rng, draws = np.random.default_rng(size), 100_000
    x = chains(rng, 200, size)
    upper, lower = rng.uniform(2.2, 3, (2, size))
    z = rng.multivariate_normal(np.zeros(size), x.T @ x, draws)
    chance = ((z > upper) | (z < -lower)).any(axis=1).mean()
    error = 4 * (chance / draws) ** 0.5
    assert chance - error <= bound(x.T @ x, upper, lower) <= 1.15 * chance + error


@pytest.mark.parametrize("rho", [0.5, -0.9, 0.999])
def test_the_bound_is_exact_for_two(rho):
    covariance, upper, lower = np.array([[1, rho], [rho, 1]]), [2.0, 2.4], [2.9, 2.2]
    normal = stats.multivariate_normal(cov=covariance)
    inside = normal.cdf(upper, lower_limit=-np.array(lower))
    assert bound(covariance, np.array(upper), np.array(lower)) == pytest.approx(
        1 - inside, rel=2e-3
    )


def test_copies_count_once():
    cuts = np.full(5, 3.0)
    assert bound(np.ones((5, 5)), cuts, cuts) == pytest.approx(2 * stats.norm.sf(3), rel=1e-4)


@pytest.mark.parametrize("rho", [0.3, 0.9, 0.999])
@pytest.mark.parametrize(("df", "cut"), [(8, 0.7), (8, 0.95), (30, 0.5), (30, 0.8), (300, 0.3)])
def test_the_p_value_of_two_is_that_of_the_sphere(df, cut, rho):
    one, two = np.ones(1), np.ones(2)
    nulls = Nulls(
        **{"penalty": 0.0, "starts": np.array([0]), "statistic": cut * one, "head": np.array([0])},
        **{"radius": one, "noise_radius": one, "df": df * one, "anchor": 0 * two, "unit": two},
        **{"deviation": two, "partners": np.array([0, 0]), "correlation": np.array([0, rho])},
    )
    # In the plane of the two, the angle is uniform and the squared radius is Beta(1, (df - 1) / 2).
    angle = np.linspace(0, np.pi, 20_000, endpoint=False)
    nearest = np.maximum(np.abs(np.cos(angle)), np.abs(np.cos(angle - np.arccos(rho))))
    exact = stats.beta.sf((cut / nearest) ** 2, 1, (df - 1) / 2).mean()
    assert 0.999 * exact <= nulls.tails(0.05)[0][0] <= 1.05 * exact


@pytest.mark.parametrize(("df", "error"), [(3, 0.2), (10, 1e-3), (300, 1e-6), (10**6, 1e-6)])
def test_normal_scores_have_the_tails_of_t(df, error):
    t = stats.t.isf([0.7, 0.3, 1e-2, 1e-4, 1e-8], df)
    scores = normal_score(t / np.sqrt(df + t * t), np.full(5, float(df)))
    assert stats.norm.sf(scores) == pytest.approx(stats.t.sf(t, df), rel=error, abs=0)


@pytest.mark.parametrize("gamma", [1e-9, 0.05, 0.9])
def test_a_null_tail_falls_as_the_threshold_rises(gamma):
    rng = np.random.default_rng(0)
    x = chains(rng, 100, 24)
    fit = fit_of(x, respond(rng, x, {3: 9}))
    _, knots, scores = fit.nulls(fit.tree.top_nodes).tails(gamma)
    assert (np.diff(knots) > 0).all() and (np.diff(scores) >= 0).all()
