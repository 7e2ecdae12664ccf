import numpy as np
import pytest
from scipy import linalg, optimize, stats

from oatk_cli.core.methods.peers.bc import BarberCandes
from oatk_cli.core.methods.peers.mvr import mvr_diagonal
from tests.core.methods.peers.problems import fit_with_rows, planted_fit
from tests.core.problems import design_of, fit_array

# n, p and covariates. The last three need rows added, and the second just does not.
SHAPES = [(60, 12, 0), (28, 12, 3), (27, 12, 3), (20, 12, 0), (18, 12, 2)]


def explicit_knockoffs(filter_, fit, rng):
    """Barber and Candes's matrices: X, the knockoffs, the nuisance columns and y, augmented."""
    design = fit.design
    added = max(0, design.p - design.df)
    x, nuisance = (np.pad(m, ((0, added), (0, 0))) for m in (fit.x, fit.nuisance.basis))
    y = np.append(fit.y, rng.normal(0, (fit.ridge.rss / design.df) ** 0.5, added))
    free = linalg.null_space(np.hstack([x, nuisance]).T)
    frame = free @ stats.ortho_group.rvs(free.shape[1], random_state=rng)[:, : design.p]
    shrunk = x - x @ np.linalg.solve(x.T @ x, np.diag(filter_.s))
    return x, shrunk + frame @ filter_.noise_factor, nuisance, y


@pytest.mark.parametrize(("n", "p", "covariates"), SHAPES)
def test_the_gram_conditions(n, p, covariates):
    fit = planted_fit(n, p, covariates=covariates)
    filter_ = BarberCandes(fit.design)
    x, knockoffs, nuisance, _ = explicit_knockoffs(filter_, fit, np.random.default_rng(0))
    assert (filter_.s > 0).all()
    np.testing.assert_allclose(knockoffs.T @ knockoffs, x.T @ x, atol=1e-10)
    np.testing.assert_allclose(x.T @ knockoffs, x.T @ x - np.diag(filter_.s), atol=1e-10)
    np.testing.assert_allclose(nuisance.T @ knockoffs, 0, atol=1e-10)
    both = np.hstack([x, knockoffs])
    np.testing.assert_allclose(filter_.joint_gram, both.T @ both, atol=1e-10)


@pytest.mark.parametrize(("n", "p", "covariates"), SHAPES)
def test_the_products_with_y_have_the_law_of_explicit_knockoffs(n, p, covariates):
    fit, rng = planted_fit(n, p, covariates=covariates), np.random.default_rng(0)
    filter_ = BarberCandes(fit.design)
    inverse = np.linalg.inv(filter_.joint_gram)

    def features(cross, y_norm):
        explained = cross @ inverse @ cross
        return np.round([*cross[[0, p, p + 1, -1]], cross[p:].sum(), explained, y_norm], 7)

    ours, literal = [], []
    for _ in range(400):
        cross, y_norm, dimensions = filter_.draw_products(fit, rng)
        x, knockoffs, nuisance, y = explicit_knockoffs(filter_, fit, rng)
        ours.append(features(cross, y_norm))
        literal.append(features(y @ np.hstack([x, knockoffs]), np.linalg.norm(y)))
    assert dimensions == len(y) - nuisance.shape[1]
    assert stats.ks_2samp(ours, literal).pvalue.min() > 1e-4


def test_w_is_the_same_when_a_column_or_y_is_negated():
    fit = planted_fit(100, 30)
    flipped = design_of(fit.x * np.resize([1, -1, -1], 30))
    w, again = (
        BarberCandes(each.design).statistics(each, np.random.default_rng(0))
        for each in (fit, fit_array(flipped, -fit.y)[0])
    )
    assert w.any()
    np.testing.assert_allclose(w, again, atol=1e-6)


def test_nearly_identical_columns_still_get_valid_knockoffs():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 30))
    x[:, 1] = x[:, 0] + 2e-4 * x[:, 1]
    fit = fit_with_rows(design_of(x), x[:, 10:22].sum(axis=1) + rng.standard_normal(200))
    assert fit.design.p == 30
    filter_ = BarberCandes(fit.design)
    x, knockoffs, _, _ = explicit_knockoffs(filter_, fit, rng)
    np.testing.assert_allclose(knockoffs.T @ knockoffs, x.T @ x, atol=1e-6)
    assert np.isfinite(filter_.statistics(fit, rng)).all()


@pytest.mark.parametrize("design", ["power-decay", "constant-positive", "constant-negative"])
def test_mvr_minimises_the_trace_of_the_inverse_joint_gram_matrix(design):
    built = planted_fit(40, 8, design, rho=0.7).design

    def loss(log_s):
        between = built.gram - np.diag(np.exp(log_s))
        spectrum = np.linalg.eigvalsh(np.block([[built.gram, between], [between, built.gram]]))
        return (1 / spectrum).sum() if spectrum[0] > 0 else 1e12

    equal = np.full(8, np.log(built.eigenvalues[0]))
    best = optimize.minimize(loss, equal, method="BFGS")
    ours = np.log(mvr_diagonal(built.gram, built.sigma))
    assert loss(ours) <= best.fun * (1 + 1e-3) < loss(equal)
    np.testing.assert_allclose(ours, best.x, atol=0.02)
