import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from oatk_cli.core.errors import ConstantResponseError, FitError, PerfectFitError
from oatk_cli.core.passes.responses import fit_responses, project_responses
from tests import literal
from tests.core.problems import design_of, fit_array, make_problem


@pytest.mark.parametrize("penalty", [0.0, 0.03, 5.0])
@pytest.mark.parametrize("covariates", [0, 3])
def test_anchor_and_slope_give_the_refit_with_a_knockoff_column(penalty, covariates):
    problem, rng = make_problem(1, covariates=covariates), np.random.default_rng(1)
    ridge = problem.fit(penalty).ridge
    assert_allclose(ridge.value, literal.ridge(problem.x, problem.y, penalty), rtol=1e-10)
    for j in range(8):
        direction = literal.random_frame(rng, problem.spanned, 1)[:, 0]
        refit = literal.knockoff_coefficient(problem.x, problem.y, penalty, j, direction)
        assert ridge.anchor[j] + ridge.slope[j] * (direction @ problem.y) == pytest.approx(refit)


@pytest.mark.parametrize("n", [12, 40])
def test_least_squares_matches_a_fit_of_the_raw_columns(n):
    problem = make_problem(2, n=n)
    columns, df = np.hstack([problem.raw_x, problem.z]), n - 11
    effect, (rss,), *_ = np.linalg.lstsq(columns, problem.raw_y, rcond=None)
    se = np.sqrt(rss / df * np.linalg.inv(columns.T @ columns).diagonal())
    fit = problem.fit()
    scale = fit.design.scale
    assert (fit.design.df, fit.ridge.rss) == (df, pytest.approx(rss))
    assert_allclose(fit.ols / scale, effect[:8], rtol=1e-8)
    assert_allclose(fit.ols_se / scale, se[:8], rtol=1e-8)
    assert_allclose(fit.ols_p_value, 2 * stats.t.sf(np.abs(effect / se)[:8], df), rtol=1e-8)


def test_a_redundant_covariate_costs_no_degree_of_freedom():
    problem = make_problem(3)
    first, second = problem.covariates.T
    padded = np.column_stack([first, np.full(40, 0.1), second, first - 2 * second + 7])
    x = design_of(problem.raw_x, padded)
    (fit,) = fit_array(x, problem.raw_y)
    assert x.rows.nuisance.covariates.tolist() == [0, 2]
    assert_allclose(fit.ridge.p_value, problem.fit().ridge.p_value, rtol=1e-9)


@pytest.mark.parametrize("block_rows", [1, 7, 39])
def test_block_size_and_unused_rows_change_nothing(block_rows):
    problem, mask = make_problem(4), np.ones(55, dtype=bool)
    mask[:9] = mask[30:36] = False
    x, covariates = np.full((55, 8), 1e8), np.full((55, 2), np.nan)
    x[mask], covariates[mask] = problem.raw_x, problem.covariates
    design = design_of(x, covariates, mask=mask, block_rows=block_rows)
    (fit,), plain = fit_array(design, problem.raw_y), problem.fit()
    assert_allclose(design.rows.matrix(), problem.x, atol=1e-12)
    assert fit.penalty == pytest.approx(plain.penalty)
    assert_allclose(fit.ridge.p_value, plain.ridge.p_value, rtol=1e-9)


@pytest.mark.parametrize("noise", [1e-2, 1e-4, 1e-6])
def test_tiny_residuals_stay_accurate_down_to_the_perfect_fit_line(noise):
    problem = make_problem(5, covariates=0)
    left = literal.random_frame(np.random.default_rng(5), problem.spanned, 1)[:, 0]
    (fit,) = fit_array(design_of(problem.raw_x), problem.x[:, 3] + noise * left)
    assert fit.ridge.rss == pytest.approx(noise**2, rel=1e-8, abs=0)


@pytest.mark.parametrize("noise", [0, 1e-7])
def test_a_perfect_fit_is_refused_and_names_its_weightiest_column(noise):
    problem = make_problem(5, covariates=0)
    left = literal.random_frame(np.random.default_rng(5), problem.spanned, 1)[:, 0]
    with pytest.raises(PerfectFitError) as raised:
        fit_array(design_of(problem.raw_x), problem.x[:, 3] + noise * left)
    assert raised.value.column == 3


@pytest.mark.parametrize("penalty", ["loocv", "gcv", 1.0])
def test_faulty_responses_do_not_disturb_a_sound_one(penalty):
    problem = make_problem(6)
    design, y = design_of(problem.raw_x, problem.covariates), problem.raw_y
    raw = np.column_stack([np.full(40, 0.1), y * 1e200, y, problem.covariates[:, 0], y * 1e-200])
    constant, huge, sound, explained, tiny = fit_responses(
        design.design, design.rows, project_responses(design.rows.nuisance, raw), penalty
    )
    assert isinstance(constant, ConstantResponseError)
    assert all(isinstance(fault, FitError) and "Rescale" in str(fault) for fault in (huge, tiny))
    assert "the covariates alone fit it perfectly" in str(explained)
    assert_allclose(sound.ridge.value, problem.fit(penalty).ridge.value, rtol=1e-10)
