"""Warnings for the cases that break FDR control."""

import warnings

import numpy as np
import pytest

import oatk_cli
from oatk_cli.core.passes.noise import FOR_CORRECTION, FOR_WARNING, check_noise, sum_powers
from tests import literal
from tests.core.problems import design_of, fit_array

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


@pytest.mark.parametrize(("limits", "most"), [(FOR_WARNING, 5), (FOR_CORRECTION, 16)])
def test_gaussian_noise_is_seldom_faulted_however_large_the_rare_effects(limits, most):
    rng = np.random.default_rng(0)
    x = variants(rng, 0.01)
    design, y = design_of(x), 20 * x[:, :1] + rng.standard_normal((N, 500))
    fits = fit_array(design, y, "gcv")
    checks = check_noise(
        design.rows, (y - y.mean(axis=0)).T, fits, [np.arange(P)] * len(fits), limits
    )
    assert sum(len(each.few_samples) + len(each.noisier) > 0 for each in checks) <= most


@pytest.mark.parametrize("n", [500, 3000])
def test_it_is_so_for_gaussian_variables_too(n):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n, P))
    assert "the noise grows" in warnings_of(x, x[:, 0] * (1 + rng.standard_normal(n)))
    assert warnings_of(x, x[:, 0] + rng.standard_t(5, n)) == ""


def test_noisier_rows_are_seen_at_the_end_of_a_long_file():
    rng, is_late = np.random.default_rng(0), np.arange(6000) >= 4000
    x = np.column_stack([rng.binomial(1, 0.7, 6000) * is_late, rng.standard_normal((6000, 3))])
    y = x[:, 0] + rng.standard_normal(6000) * (1 + 2 * is_late)
    assert not design_of(x).rows.has_outliers  # so the check starts with the first rows alone
    assert "the noise grows with some selected variables (x1)" in warnings_of(x, y)


def test_common_variants_that_differ_in_a_late_sample_rest_on_few():
    rng = np.random.default_rng(0)
    x = rng.binomial(1, 0.5, (3000, P)).astype(float)
    x[:, 1] = x[:, 0]
    x[-1, 1] = 1 - x[-1, 0]
    y = 50 * x[:, 0] + rng.lognormal(size=3000)
    assert "rest on few samples (x1" in warnings_of(x, y)


@pytest.mark.parametrize("rows", [100, 900])
def test_the_sums_over_blocks_are_those_of_own_parts_and_residuals(rows):
    rng, columns, used = np.random.default_rng(0), np.array([2, 7]), np.arange(N) % 10 > 0
    x, y, covariates = variants(rng, 0.02), rng.standard_t(3, (900, 3)), rng.normal(size=(N, 2))
    design = design_of(x, covariates, mask=used, block_rows=64)
    projected = design.rows.nuisance.residualize(y).T
    sums = sum_powers(design.rows, projected, fit_array(design, y), columns, rows)
    z = literal.nuisance(900, covariates[used])
    own = np.column_stack([literal.own_part(literal.standardize(x[used], z), j) for j in columns])
    left = literal.residual(y, np.hstack([z, x[used]]))
    own, left = ((v / np.linalg.norm(v, axis=0))[:rows] for v in (own, left))
    powers = [[(v**k).sum(axis=0) for k in (2, 3, 4)] for v in (own, left)]
    expected = [*powers, own.T**2 @ left**2]
    for ours, theirs in zip(sums, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-4)  # single precision


def test_projecting_in_runs_of_rows_or_after_a_product_is_the_literal_projection(monkeypatch):
    monkeypatch.setattr("oatk_cli.core.passes.rows.CELLS_IN_CACHE", 1)
    rng, used = np.random.default_rng(0), np.arange(N) % 10 > 0
    x, covariates, narrow = variants(rng, 0.2), rng.normal(size=(N, 2)), rng.normal(size=(P - 1, 3))
    x[:, 4] = 1  # so that the design leaves a column out
    rows = design_of(x, covariates, mask=used, block_rows=64).rows
    z = literal.nuisance(900, covariates[used])
    expected = literal.standardize(np.delete(x, 4, axis=1)[used], z)
    products = [part for _, part in rows.projection.times(rows.raw.blocks(), narrow)]
    np.testing.assert_allclose(rows.matrix(), expected, atol=1e-12)
    np.testing.assert_allclose(np.vstack(products), expected @ narrow, atol=1e-12)


def test_a_gaussian_design_has_no_outlier_until_one_is_added():
    x = np.random.default_rng(0).standard_normal((N, 200)) + 1e6
    assert not design_of(x).rows.has_outliers
    x[3, 7] += 9
    assert design_of(x).rows.has_outliers
