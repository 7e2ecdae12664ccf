"""Whitening against the literal inverse root, and REML against other ways to it."""

import numpy as np
import pytest

from oatk_cli.core.passes.clear_signals import ratios_beside_signals
from oatk_cli.core.passes.covariance import (
    RATIOS,
    Kinship,
    Subjects,
    Weights,
)
from oatk_cli.core.passes.nuisance import make_nuisance
from oatk_cli.core.passes.rows import ArrayRows
from oatk_cli.core.passes.whitening import WhitenedRows

N = 150
USED = np.arange(N) % 7 > 0
GRID_STEP = np.log(RATIOS[2] / RATIOS[1])


def draw(kind):
    """A model of the noise, its K on the rows used, covariates, and a response on those rows."""
    rng = np.random.default_rng(0)
    codes, genotypes = 3 * rng.integers(35, size=N), rng.standard_normal((N, 40))
    if kind == "subjects":
        model, k = Subjects(codes), np.equal.outer(codes, codes)[USED][:, USED] * 1.0
    else:
        model, k = Kinship(genotypes @ genotypes.T), genotypes[USED] @ genotypes[USED].T
        k /= k.diagonal().mean()
    covariates = rng.standard_normal((N, 2))
    noise = np.linalg.cholesky(np.eye(len(k)) + 1.5 * k) @ rng.standard_normal(len(k))
    return model, k, covariates, noise + covariates[USED, 0] + 5


def estimate(model, covariates, y):
    nuisance = make_nuisance(USED, covariates)
    (found,) = model.estimate(USED, nuisance, nuisance.residualize(y[:, None]))
    return found


@pytest.mark.parametrize("kind", ["weights", "subjects", "kinship"])
def test_each_whitening_is_the_inverse_root_whole_and_in_blocks(kind):
    rng = np.random.default_rng(1)
    model, k, covariates, y = draw(kind)
    if kind == "weights":
        model = Weights(rng.uniform(0.1, 9, N))
    found = estimate(model, covariates, y)
    if kind == "weights":
        covariance = np.diag(model.weights[USED].max() / model.weights[USED])
    else:
        assert 0.3 < found.share < 0.9
        covariance = np.eye(len(k)) + found.share / (1 - found.share) * k
    values, vectors = np.linalg.eigh(covariance)
    root, x = vectors / np.sqrt(values) @ vectors.T, rng.standard_normal((N, 4)) + 100
    np.testing.assert_allclose(found.whitening.apply(x[USED]), root @ x[USED], atol=1e-9)

    rows = WhitenedRows(ArrayRows(x, 16), make_nuisance(USED), found.whitening)
    expected = root @ (x[USED] - x[:16][USED[:16]].mean(axis=0))
    for own, columns in [(rows, slice(None)), (rows.take(np.array([1, 3])), [1, 3])]:
        whitened = np.concatenate([block.values for block in own.blocks()])
        np.testing.assert_allclose(whitened, expected[:, columns], atol=1e-9)


def test_the_subjects_share_is_that_of_statsmodels_with_the_clear_signals_fixed():
    from statsmodels.regression.mixed_linear_model import MixedLM

    model, _, covariates, y = draw("subjects")
    x, nuisance = np.random.default_rng(1).standard_normal((N, 20)), make_nuisance(USED, covariates)
    both = np.column_stack([y, y + x[USED][:, [3, 8]] @ [30, 1.5]])  # the larger hides the other
    wide = np.hstack([x, np.zeros((N, 60))])  # too many columns to hold them all fixed
    ratios = ratios_beside_signals(
        model.spectrum(USED), ArrayRows(wide, 16), nuisance, nuisance.residualize(both)
    )
    for k, signals in enumerate([[], [3, 8]]):
        fixed = np.column_stack([np.ones(N), covariates, x[:, signals]])[USED]
        theirs = MixedLM(both[:, k], fixed, model.codes[USED]).fit(reml=True)
        assert abs(np.log(ratios[k] * theirs.scale / theirs.cov_re[0, 0])) < 0.55 * GRID_STEP
    assert estimate(model, covariates, both[:, 1]).share < 0.1  # with the signals as noise


@pytest.mark.parametrize("kind", ["subjects", "kinship"])
@pytest.mark.parametrize(("signals", "p"), [(1, 100), (30, 30)], ids=["one strong", "many modest"])
def test_signals_do_not_hide_the_share(kind, signals, p):
    model, _, covariates, y = draw(kind)
    x, nuisance = np.random.default_rng(1).standard_normal((N, p)), make_nuisance(USED, covariates)
    y += x[USED, :signals].sum(axis=1) * 20 / signals
    (ratio,) = ratios_beside_signals(
        model.spectrum(USED), ArrayRows(x, 16), nuisance, nuisance.residualize(y[:, None])
    )
    assert ratio == estimate(model, np.hstack([covariates, x[:, :signals]]), y).whitening.ratio
    assert ratio > 2 * estimate(model, covariates, y).whitening.ratio


def test_the_restricted_likelihood_of_a_kinship_is_the_literal_one():
    model, k, covariates, y = draw("kinship")
    z = np.column_stack([np.ones(len(y)), covariates[USED]])
    contrasts = np.linalg.svd(z)[0][:, 3:]  # REML is the likelihood of what z cannot explain
    left, shared, literal = contrasts.T @ y, contrasts.T @ k @ contrasts, []
    for ratio in RATIOS:
        covariance = np.eye(len(left)) + ratio * shared
        rss = left @ np.linalg.solve(covariance, left)
        literal.append(-(np.linalg.slogdet(covariance)[1] + len(left) * np.log(rss)) / 2)

    nuisance = make_nuisance(USED, covariates)
    ours = model.spectrum(USED).likelihood(nuisance, nuisance.residualize(y[:, None]))
    np.testing.assert_allclose([ours(ratio)[0] for ratio in RATIOS], literal, atol=1e-6)
    assert estimate(model, covariates, y).whitening.ratio == RATIOS[np.argmax(literal)]
