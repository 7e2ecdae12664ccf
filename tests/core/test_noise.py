"""Warnings for the cases that break FDR control."""

import warnings

import numpy as np
import pytest

import oatk_cli
from oatk_cli.core.design import design_from_array
from oatk_cli.core.fit import fit_array
from oatk_cli.core.noise import NoiseCheck
from tests import literal
from tests.core.problems import design_of

N, P = 1000, 20


def variants(rng, frequency):
    return rng.binomial(1, frequency, (N, P)).astype(float)


def warnings_of(x, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert oatk_cli.select(x, y, method="exact").selected[0]
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("noise", ["t3", "skewed", "binary"])
def test_other_noise_is_a_warning_for_rare_variables_only(noise):
    rng = np.random.default_rng(0)
    for frequency, is_warned in [(0.01, True), (0.5, False)]:
        x = variants(rng, frequency)
        y = 5 * x[:, 0] + (rng.exponential(size=N) if noise == "skewed" else rng.standard_t(3, N))
        if noise == "binary":
            y = (rng.random(N) < 0.03 + 0.9 * x[:, 0]).astype(float)
        assert ("rest on few samples (x1" in warnings_of(x, y)) == is_warned


def test_noise_that_grows_with_a_selected_variable_is_a_warning():
    rng = np.random.default_rng(0)
    x = np.column_stack([variants(rng, 0.15)[:, 0], variants(rng, 0.02)[:, 1:]])
    y = x[:, 0] + rng.standard_normal(N) * (1 + 0.7 * x[:, 0])
    assert "the noise grows with some selected variables (x1)" in warnings_of(x, y)


def test_gaussian_noise_is_seldom_doubted_however_large_the_rare_effects():
    rng = np.random.default_rng(0)
    x = variants(rng, 0.01)
    fits = fit_array(design_from_array(x), 20 * x[:, :1] + rng.standard_normal((N, 500)), "gcv")
    check = NoiseCheck(fits[0].design, fits)
    doubts = [check.doubts(fit, np.arange(P)) for fit in fits]
    assert sum(len(each.few_samples) + len(each.noisier) > 0 for each in doubts) <= 5


def test_the_sums_over_blocks_are_those_of_the_residuals():
    rng = np.random.default_rng(0)
    x, y, covariates = variants(rng, 0.02), rng.standard_t(3, (N, 2)), rng.normal(size=(N, 2))
    design = design_of(x, covariates, block_rows=64)
    z = literal.nuisance(N, covariates)
    unit, left = literal.standardize(x, z), literal.residual(y, np.hstack([z, x]))
    left /= left.std(axis=0)
    expected = [[(v**k).sum(axis=0) for k in (3, 4)] for v in (unit, left)] + [unit.T**2 @ left**2]
    for ours, theirs in zip(NoiseCheck(design, fit_array(design, y))._sums, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8)


def test_a_gaussian_design_needs_no_pass():
    x = np.random.default_rng(0).standard_normal((N, 200)) + 1e6
    assert not design_from_array(x).is_lopsided
    x[3, 7] += 9
    assert design_from_array(x).is_lopsided
