import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from oatk_cli.core.tails import sphere_quantile, sphere_tail, t_tail


@pytest.mark.parametrize("df", [1, 2, 3, 10, 700, 10**6])
def test_the_spline_matches_scipy(df):
    t = np.r_[
        np.random.default_rng(df).uniform(-12, 12, 3000), 0, 8, -8, 8 - 1e-12, np.inf, -np.inf
    ]
    assert_allclose(t_tail(t, df), stats.t.sf(t, df), rtol=1e-10)


def test_closed_forms_hold_far_out():
    t = np.geomspace(1e-3, 1e150, 300)
    root = np.sqrt(2 + t * t)
    assert_allclose(t_tail(t, 1), np.arctan(1 / t) / np.pi, rtol=1e-11)
    assert_allclose(t_tail(t, 2), 1 / (root * (root + t)), rtol=1e-11)


@pytest.mark.parametrize(("df", "t"), [(100, 9600.0), (700, 65.5), (2000, 44.4)])
def test_tails_near_1e_300_match_the_series(df, t):
    a, x, k = df / 2, df / (df + t * t), np.arange(2000)
    series = 1 + np.cumprod((a + 0.5 + k) / (a + 1 + k) * x).sum()
    log_tail = a * np.log(x) + np.log1p(-x) / 2 + np.log(series / df) - special.betaln(a, 0.5)
    assert log_tail < np.log(1e-295)
    assert_allclose(t_tail(np.array([t]), df), np.exp(log_tail), rtol=1e-9)


def test_sphere_tails_on_the_circle_and_the_globe():
    u = np.linspace(-1.5, 1.5, 61)
    inside = np.clip(u, -1, 1)
    assert_allclose(sphere_tail(u, 1), np.arccos(inside) / np.pi, atol=1e-11)
    assert_allclose(sphere_tail(u, 2), (1 - inside) / 2, atol=1e-11)


@pytest.mark.parametrize(("df", "least"), [(1, 1e-4), (5, 1e-15), (50, 1e-150), (700, 1e-200)])
def test_the_quantile_inverts_the_tail(df, least):
    tail = np.geomspace(least, 0.999, 50)
    assert_allclose(sphere_tail(sphere_quantile(tail, df), df), tail, rtol=1e-5)
    assert_allclose(sphere_quantile(np.array([0.0, 1.0]), 1), [1, -1])
