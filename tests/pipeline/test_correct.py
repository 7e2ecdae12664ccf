"""The correction, the binomial family and whitening, through `select`."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import oatk_cli
from oatk_cli.batch import work
from oatk_cli.core.logistic import fit_firth
from oatk_cli.pipeline.prepare import MemoryPlan

pytestmark = pytest.mark.filterwarnings("ignore::oatk_cli.OatkWarning")

N, P, SIGNALS = 600, 24, 12


def skewed():
    """Rare variants, of which the first half matter, and skewed noise."""
    rng = np.random.default_rng(0)
    x = (rng.random((N, P)) < 0.06).astype(float)
    return x, x[:, :SIGNALS] @ np.resize([2.5, -2.5], SIGNALS) + rng.exponential(size=N)


def binary():
    rng = np.random.default_rng(0)
    x, age = (rng.random((N, P)) < 0.05).astype(float), rng.standard_normal(N)
    y = rng.random(N) < expit(age - 3 + 3 * x[:, 1])
    return x, (y | (x[:, 0] == 1)).astype(float), age  # every carrier of the first is a case


@pytest.mark.parametrize(
    "options",
    [
        *({"method": m} for m in ("exact", "multi-bit", "basic", "derandomized", "groups")),
        {"method": "calibrated", "mc_samples": 30, "base_alpha": 0.1},
        {"method": "multi-bit", "statistic": "lasso"},
        {"screen": "split"},
    ],
    ids=lambda options: " ".join(map(str, options.values())),
)
def test_every_method_runs_corrected_and_keeps_its_estimates(options):
    x, y = skewed()
    on, off = (oatk_cli.select(x, y, robust=r, alpha=0.2, **options) for r in ("on", "off"))
    assert off.fits[0].corrected is None and "x1" in on.fits[0].corrected
    assert on.selected[:SIGNALS].all()
    assert (on.p_value[:SIGNALS] > off.p_value[:SIGNALS]).all()
    estimate = "marginal_effect" if options.get("method") == "groups" else "effect"
    np.testing.assert_array_equal(getattr(on, estimate), getattr(off, estimate))


@pytest.mark.parametrize("method", ["auto", "groups"])
def test_auto_corrects_the_skewed_response_and_leaves_the_gaussian_one_as_it_was(method):
    x, y = skewed()
    both = np.column_stack([y, 2 * x[:, 0] + np.random.default_rng(1).standard_normal(N)])
    auto, on, off = (oatk_cli.select(x, both, method=method, robust=r) for r in (None, "on", "off"))
    assert [fit.corrected for fit in auto.fits] == [on.fits[0].corrected, None]
    np.testing.assert_array_equal(auto.p_value, np.append(on.p_value[:P], off.p_value[P:]))
    assert auto.selected[P]


def test_a_named_method_is_not_corrected_unless_asked():
    assert oatk_cli.select(*skewed(), method="multi-bit").fits[0].corrected is None


@pytest.mark.parametrize("method", ["auto", "groups"])
def test_one_outlier_does_not_select_the_rare_variant_that_it_carries(method):
    rng = np.random.default_rng(0)
    x, y = (rng.random((N, P)) < 0.1).astype(float), rng.standard_normal(N)
    x[:, 0], y[:5] = np.arange(N) < 5, [25, 0, 0, 0, 0]
    assert oatk_cli.select(x, y, method=method, robust="off").selected[0]
    assert not oatk_cli.select(x, y, method=method).selected[0]


@pytest.mark.parametrize("method", ["auto", "groups"])
def test_log_odds_ratios_are_firths_and_finite_under_separation(method):
    x, y, age = binary()
    result = oatk_cli.select(x, 1 + y, covariate=age, family="binomial", method=method)
    assert result.selected[:2].all()
    fit = fit_firth(np.column_stack([x[:, result.selected], age, np.ones(N)]), y)
    np.testing.assert_allclose(result.effect[result.selected], fit.coefficients[:-2], rtol=1e-4)
    errors = fit.standard_errors[:-2]
    np.testing.assert_allclose(result.effect_se[result.selected], errors, rtol=1e-4)
    assert np.isnan(result.effect[~result.selected]).all() and errors.max() < 2


@pytest.mark.parametrize("method", ["auto", "groups"])
@pytest.mark.parametrize("model", ["robust", "family", "weights", "subject", "kinship"])
def test_small_blocks_that_are_not_kept_give_the_same_result(monkeypatch, method, model):
    rng, (x, y) = np.random.default_rng(1), skewed()
    subject = rng.integers(60, size=N)
    if model == "family":
        x, y, _ = binary()
    elif model != "robust":
        y = y + rng.standard_normal(60)[subject]
    y[::9] = np.nan
    given = {
        "robust": "on",
        "family": "binomial",
        "weights": rng.uniform(0.5, 2, N),
        "subject": subject,
        "kinship": np.equal.outer(subject, subject) * 1.0,
    }
    options = {"method": method, model: given[model]}
    whole = oatk_cli.select(x, y, **options)
    monkeypatch.setattr(work, "plan_memory", lambda *_, **__: MemoryPlan(48, False, 1, 1))
    monkeypatch.setattr("oatk_cli.core.passes.correction.CELLS_AT_ONCE", 5 * N)
    capped = oatk_cli.select(x, y, **options)
    assert whole.fits[0].corrected and capped.fits[0].corrected == whole.fits[0].corrected
    pd.testing.assert_frame_equal(capped.to_frame(), whole.to_frame(), rtol=1e-3, atol=0)


@pytest.mark.parametrize("scale", [1e-100, -1, 1e100])
@pytest.mark.parametrize("method", ["auto", "groups"])
def test_the_correction_ignores_the_units_and_sign_of_the_response(method, scale):
    x, y = skewed()
    plain, scaled = (oatk_cli.select(x, each, method=method) for each in (y, scale * y))
    assert plain.fits[0].corrected
    np.testing.assert_allclose(scaled.p_value, plain.p_value, rtol=1e-3)


@pytest.mark.parametrize("source", ["subject", "kinship"])
def test_copies_of_a_response_are_refused_but_a_few_ties_are_not(source):
    rng = np.random.default_rng(0)
    x, own = rng.standard_normal((80, 3)), rng.standard_normal(80)

    def share(codes, y):
        related = codes if source == "subject" else np.equal.outer(codes, codes) * 1.0
        return oatk_cli.select(x, y, **{source: related}).variance_share

    fours, one_pair = np.arange(80) // 4, np.arange(80).clip(1)
    with pytest.raises(oatk_cli.DataError, match="copies and not repeated measures"):
        share(fours, own[fours])
    assert 0.99 < share(fours, own[fours] + 0.03 * rng.standard_normal(80)) < 0.9998
    assert share(one_pair, own[one_pair]) > 0.9998


def test_a_weight_that_swamps_the_rest_is_refused_but_a_tiny_one_is_not():
    x, y = skewed()
    weights = np.append(1e-18, np.ones(N - 1))
    tiny, dropped = oatk_cli.select(x, y, weights=weights), oatk_cli.select(x[1:], y[1:])
    np.testing.assert_allclose(tiny.ols_effect, dropped.ols_effect, atol=1e-9)
    with pytest.raises(oatk_cli.DataError, match="times their median"):
        oatk_cli.select(x, y, weights=1 / weights)
