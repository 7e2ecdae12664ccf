"""The correction of z against a literal one, and what it may change."""

import numpy as np
import pytest
from scipy.special import ndtr, stdtrit

from oatk_cli import select
from oatk_cli.core.methods.groups.correction import correct_products
from oatk_cli.core.passes.correction import LEAST_Z, correct_fit, implied_fit
from oatk_cli.core.passes.correlated import correlate
from oatk_cli.core.passes.nuisance import make_nuisance
from oatk_cli.core.passes.projection import ResponseRows
from oatk_cli.core.passes.responses import project_responses
from oatk_cli.core.passes.rows import ArrayRows
from oatk_cli.core.saddlepoint import resampled_score, sign_flip_score
from tests import literal
from tests.core.problems import Problem, design_of, fit_array

N, P = 400, 16


def skewed_problem():
    """Rare variants, of which the first three matter, and last an even split that does too."""
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.random((N, P - 1)) < 0.03, rng.choice([-1.0, 1.0], N)])
    y = x[:, :3] @ [4, -4, 2] + x[:, -1] + rng.exponential(size=N)
    return Problem(x, y, rng.standard_normal((N, 2)))


def literal_size(problem, j, others):
    """The corrected |z| of column j, in a model with those others."""
    without = np.hstack([problem.z, problem.x[:, others]])
    u, left = (literal.residual(v, without) for v in (problem.x[:, j], problem.y))
    u /= np.linalg.norm(u)
    z, df = u @ left, N - without.shape[1] - 1
    noise = left / np.sqrt(1 - (without @ np.linalg.pinv(without)).diagonal())
    score = min(resampled_score(u, noise, z), sign_flip_score(u * noise, z))
    return min(abs(z), -stdtrit(df, ndtr(-score)) * np.sqrt((left @ left - z * z) / df))


def corrected_fit(problem):
    design = design_of(problem.raw_x, problem.covariates, block_rows=64)
    (fit,) = fit_array(design, problem.raw_y)
    return fit, *correct_fit(fit, ResponseRows(design.rows, problem.y), None)


def test_each_z_is_cut_to_the_t_quantile_of_its_largest_p_value_and_no_other_moves():
    problem = skewed_problem()
    fit, corrected, changed = corrected_fit(problem)
    z, expected = fit.ridge.z, fit.ridge.z.copy()
    for j in np.flatnonzero(np.abs(z[:-1]) > LEAST_Z * (fit.ridge.rss / fit.design.df) ** 0.5):
        expected[j] = np.sign(z[j]) * literal_size(problem, j, np.arange(P) != j)
    np.testing.assert_allclose(corrected.ridge.z, expected, rtol=1e-3)
    assert (np.abs(corrected.ridge.z) <= np.abs(z)).all()
    assert {0, 1, 2} <= set(changed) and P - 1 not in changed
    for name in ("ridge", "lasso"):
        before, after = fit.statistic(name), corrected.statistic(name)
        np.testing.assert_array_equal(after.z, corrected.ridge.z)
        np.testing.assert_allclose(after.anchor, before.anchor * (expected / z) ** 2, rtol=3e-3)


def test_the_implied_fit_has_the_corrected_z_and_the_same_noise():
    fit, corrected, _ = corrected_fit(skewed_problem())
    implied = implied_fit(corrected)
    np.testing.assert_allclose(implied.ridge.z, corrected.ridge.z, atol=1e-9)
    assert implied.ridge.rss == fit.ridge.rss


@pytest.mark.filterwarnings("ignore::oatk_cli.OatkWarning")
def test_one_subjects_outlying_effect_is_corrected_however_many_rows_show_it():
    rng, subject = np.random.default_rng(0), np.repeat(np.arange(100), 30)
    x, effects = rng.standard_normal((100, 5)), rng.standard_normal(100)
    x[:, 0], effects[:3] = np.arange(100) < 1, 8
    y = effects[subject] + rng.standard_normal(3000)
    off, auto = (select(x[subject], y, subject=subject, robust=r) for r in ("off", "auto"))
    assert off.p_value[0] < 1e-4 < 0.005 < auto.p_value[0]


class WatchedRows(ArrayRows):
    """Rows that note how many columns each pass reads."""

    def __init__(self, matrix, widths):
        super().__init__(matrix, 64)
        self.widths = widths

    def blocks(self):
        self.widths.append(self.n_columns)
        return super().blocks()

    def take(self, columns):
        return WatchedRows(self.matrix[:, columns], self.widths)


def corrected_products(problem):
    """X'y before and after, the variables cut, and the width of each pass that that took."""
    nuisance, widths = make_nuisance(np.ones(N, dtype=bool), problem.covariates), []
    responses = project_responses(nuisance, problem.raw_y[:, None])
    labels = {"variables": np.arange(P), "sets": np.full(P, -1)}
    found = correlate(WatchedRows(problem.raw_x, widths), nuisance, responses, **labels)
    (products,) = found.products(responses)
    widths.clear()
    rows = ResponseRows(found.rows, problem.y)
    return products, *correct_products(products, 5, rows, None), widths


@pytest.mark.parametrize("shared_carriers", [0, 14])
def test_groups_cut_each_z_beside_the_stepwise_model_and_read_few_columns(shared_carriers):
    problem, chosen = skewed_problem(), np.array([0, 1, 2, P - 1])
    x, before = problem.raw_x.copy(), problem.raw_x[:, :3]
    x[:shared_carriers, [0, 2]] = 1  # so that a cut of either raises the other's z
    problem = Problem(x, problem.raw_y + (x[:, :3] - before) @ [4, -4, 2], problem.covariates)
    _, corrected, changed, widths = corrected_products(problem)
    inverse = np.linalg.inv(problem.x[:, chosen].T @ problem.x[:, chosen])
    sizes = np.abs(inverse @ corrected.cross[chosen]) / np.sqrt(inverse.diagonal())
    limits = np.array([literal_size(problem, j, chosen[chosen != j]) for j in chosen[:3]])
    assert (sizes[:3] < limits * 1.005).all() and (sizes[:3] > limits * 0.9).all()
    assert {0, 1, 2} <= set(changed)
    model = np.hstack([problem.z, problem.x[:, chosen]])
    others, left = (literal.residual(v, model) for v in (problem.x[:, 3:-1], problem.y))
    z = left @ others / np.linalg.norm(others, axis=0) / np.sqrt(left @ left / (N - 7))
    assert set(widths) == {len(chosen) + (np.abs(z) > LEAST_Z).sum()}


def test_groups_read_no_row_where_nothing_could_be_selected():
    problem = skewed_problem()
    nothing = literal.residual(problem.y, problem.spanned) + 0.1 * problem.x[:, 0]
    products, corrected, changed, widths = corrected_products(
        Problem(problem.raw_x, nothing, problem.covariates)
    )
    assert corrected is products and not len(changed) and not widths
