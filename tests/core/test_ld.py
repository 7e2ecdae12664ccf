"""The mathematics of summary statistics: a panel's error, and statistics that contradict LD."""

import numpy as np
import pytest

import oatk_cli
from oatk_cli.core import ld, mismatch
from oatk_cli.core.panel import Panel
from tests.data.summary.studies import draw_genotypes

RNG = np.random.default_rng(0)
R = np.corrcoef(draw_genotypes(RNG, 3000, 60, linkage=0.99).T)
N, PANEL = 10_000, ld.describe_panel(10_000, 3000, 0)


def draw_z(seed, effects):
    beta = np.zeros(len(R))
    beta[list(effects)] = list(effects.values())
    return R @ beta + np.linalg.cholesky(R) @ np.random.default_rng(seed).standard_normal(len(R))


def set_aside(z, panel=PANEL):
    return np.flatnonzero(mismatch.find_mismatch(R, z, N, panel).contradicts).tolist()


@pytest.mark.parametrize("samples", [60, 1000])
def test_the_corrected_variance_is_that_of_a_null_variable_given_its_neighbours(samples):
    rng, n, k, draws = np.random.default_rng(1), 400, 6, 1000
    root = np.linalg.cholesky(R[: 8 * k + 1 : 8, : 8 * k + 1 : 8])
    panel, squares = ld.describe_panel(n - 1, samples, 0), []
    for _ in range(draws):
        x = rng.standard_normal((n + samples, k + 1)) @ root.T
        y = 0.6 * x[:n, 0] + 0.8 * rng.standard_normal(n)
        c, s = x[:n].T @ y / n, x[n:].T @ x[n:] / samples
        weights, h2 = (
            np.linalg.solve(s[:k, :k], s[:k, k]),
            c[:k] @ np.linalg.solve(s[:k, :k], c[:k]),
        )
        variance = (s[k, k] - weights @ s[:k, k]) * panel.rss(1, h2, k) / (n - 1 - k)
        squares.append((c[k] - weights @ c[:k]) ** 2 / variance)
    # The panel's own estimate of the variance makes it a t, whose variance is a little above 1.
    assert np.mean(squares) == pytest.approx(1 + 2 / samples, abs=4 * np.std(squares) / draws**0.5)


def test_a_fit_that_explains_more_than_all_of_y_leaves_noise_under_a_panel_only():
    assert PANEL.rss(1.0, 1.2, 3) > 1 and Panel().rss(1.0, 0.75, 3) == 0.25


def test_a_rounded_matrix_is_made_semidefinite_and_an_exact_one_is_left():
    singular = np.corrcoef(RNG.standard_normal((20, 60)).T)
    assert ld.made_semidefinite(singular)[0] is singular
    repaired, defect = ld.made_semidefinite(singular.round(2))
    assert np.linalg.eigvalsh(repaired)[0] > -1e-12 and 0.001 < defect < 0.02
    np.testing.assert_allclose(repaired, singular, atol=0.02)
    assert ld.describe_panel(N, None, defect).leak > 10
    assert ld.describe_panel(N, None, ld.made_semidefinite(singular.round(6))[1]) == Panel()


def test_predictions_are_those_of_a_regression_on_the_kept_neighbours():
    z, kept = draw_z(0, {10: 9}), np.arange(len(R)) != 12
    near = np.array([[9, 11, 12, 40]])
    (mean,), (variance,) = mismatch._predict(R, z, np.array([10]), near, kept)
    used = [9, 11, 40]
    precision = np.linalg.inv(R[np.ix_([10, *used], [10, *used])] + mismatch.RIDGE * np.eye(4))
    assert variance == pytest.approx(1 / precision[0, 0])
    assert mean == pytest.approx(-precision[0, 1:] @ z[used] / precision[0, 0])


@pytest.mark.parametrize("effects", [{}, {20: 6}, {20: 60}, {10: 12, 45: -12}])
def test_a_cause_is_not_set_aside(effects):
    found = [j for seed in range(20) for j in set_aside(draw_z(seed, effects))]
    assert not set(found) & set(effects) and len(found) <= 2


def test_a_flipped_sign_is_set_aside_and_its_neighbours_are_not():
    z = draw_z(0, {20: 12})
    z[[18, 25]] *= -1
    assert set_aside(z) == [18, 25]


def test_a_large_z_that_its_close_neighbours_do_not_share_is_set_aside():
    z = draw_z(0, {})
    z[30] = 15
    assert set_aside(z) == set_aside(z, Panel()) == [30]


def test_the_misfit_is_large_only_where_ld_is_wrong():
    z, order = draw_z(0, {}), np.random.default_rng(0).permutation(len(R))
    assert mismatch.find_mismatch(R, z, N, PANEL).misfit < 1.7
    assert mismatch.find_mismatch(R, z[order], N, PANEL).misfit > 2


@pytest.mark.filterwarnings("ignore::oatk_cli.OatkWarning")
def test_copies_in_a_panel_whose_z_differ_a_little_are_not_a_cancelling_pair():
    ld = np.eye(20)
    ld[:3, :3] = [[1, 1, 0.6], [1, 1, 0.6], [0.6, 0.6, 1]]
    z = 10 * ld[2] + np.pad([0.12, -0.12], (0, 18))
    result = oatk_cli.select_sumstats(z, ld, n=100_000, ld_samples=10_000, ld_signed=True)
    assert np.flatnonzero(result.selected).tolist() == [2]
