import numpy as np
import pytest

from oatk_cli.core.methods.peers import gm
from oatk_cli.core.methods.peers.gm import GaussianMirror
from oatk_cli.core.passes.nuisance import make_nuisance
from tests.core.methods.peers.problems import plain_lasso, planted_fit


def literal_mirror(x, y, nuisance, kept, penalty, rng):
    """The paper's appendix, a variable at a time."""

    def missed(column, others):
        return column - others @ np.linalg.lstsq(others, column, rcond=None)[0]

    w = np.empty(x.shape[1])
    for j, column in enumerate(x.T):
        z = missed(rng.standard_normal(len(y)), nuisance)
        others = x[:, kept[kept != j]]
        z *= np.linalg.norm(missed(column, others)) / np.linalg.norm(missed(z, others))
        mirrored = np.column_stack([column + z, column - z, np.delete(x, j, axis=1)])
        plus, minus = plain_lasso(mirrored, y, penalty)[:2]
        w[j] = abs(plus + minus) - abs(plus - minus)
    return w


def assert_literal(x, y, sample, kept=None):
    mirror = GaussianMirror(x, sample, kept)
    base = mirror.fit_without_mirrors(y)
    w = mirror.statistics(y, base, np.random.default_rng(1))
    kept = np.arange(x.shape[1]) if kept is None else kept
    expected = literal_mirror(x, y, sample.basis, kept, base.penalty, np.random.default_rng(1))
    assert 5 <= np.count_nonzero(expected) < len(expected)
    np.testing.assert_allclose(w, expected, atol=0.01)


@pytest.mark.parametrize(
    ("n", "p", "design", "covariates"),
    [
        (200, 60, "power-decay", 0),
        (200, 60, "constant-positive", 3),
        (200, 60, "constant-negative", 0),
        (75, 60, "power-decay", 2),
    ],
)
def test_w_is_that_of_a_lasso_fit_for_each_pair_of_mirrors(n, p, design, covariates, monkeypatch):
    monkeypatch.setattr(gm, "COLUMNS_AT_ONCE", 25)
    fit = planted_fit(n, p, design, covariates=covariates, amplitude=10.0)
    assert_literal(fit.x, fit.y, fit.nuisance)


@pytest.mark.parametrize(("p", "kept"), [(150, 12), (150, 0), (50, 12)])
def test_after_a_screen_z_is_scaled_against_the_kept_columns(p, kept):
    rng, sample = np.random.default_rng(0), make_nuisance(np.ones(80, dtype=bool))
    x = sample.residualize(rng.standard_normal((80, p)))
    x /= np.linalg.norm(x, axis=0)
    y = sample.residualize(x[:, :8] @ np.full(8, 20.0) + rng.standard_normal(80))
    assert_literal(x, y, sample, rng.permutation(kept))


@pytest.mark.parametrize("design", ["power-decay", "constant-positive", "constant-negative"])
def test_the_variables_that_are_skipped_would_have_had_no_w(design, monkeypatch):
    def statistics():
        for seed in range(6):
            fit = planted_fit(70 + 30 * seed, 60, design, rho=0.7, seed=seed)
            mirror = GaussianMirror(fit.x, fit.nuisance)
            base = mirror.fit_without_mirrors(fit.y)
            yield mirror.statistics(fit.y, base, np.random.default_rng(seed + 100))

    w = np.array(list(statistics()))
    monkeypatch.setattr(GaussianMirror, "_may_be_nonzero", lambda _, some, *rest: some >= 0)
    assert (w < 0).any()
    np.testing.assert_allclose(w, list(statistics()), atol=0.01)
