import numpy as np
import pytest
from numpy.testing import assert_allclose

from oatk_cli.core.fit import least_squares
from oatk_cli.core.passes.leave_one_out import leave_one_out_errors
from tests import literal
from tests.core.problems import Problem, design_of, fit_array

KINDS = ["plain", "covariates", "lone level", "outlying covariate", "singletons", "heavy", "one df"]


def awkward_problem(kind, responses, n=24, p=7):
    """Responses run from pure noise to an almost perfect fit."""
    rng = np.random.default_rng(KINDS.index(kind))
    p = n - 2 if kind == "one df" else p
    x = rng.standard_normal((n, p)) + rng.standard_normal((n, 1))
    covariates = rng.standard_normal((n, 2 if kind in KINDS[1:4] else 0))
    if kind == "lone level":
        covariates[:, 0] = np.arange(n) == 5
    elif kind == "outlying covariate":
        covariates[5, 0] = 1e3
    elif kind == "singletons":
        x[:, :3] = np.eye(n, 3)
    elif kind == "heavy":
        x *= np.exp(1.5 * rng.standard_normal((n, 1)))
    effects = rng.standard_normal((p, responses)) * np.geomspace(1e-2, 1e2, responses)
    noise = rng.standard_t(3, (n, responses))
    if kind == "one df":  # a residual that came out near 0 would be refused as a perfect fit
        left = literal.residual(noise, np.column_stack([np.ones(n), x]))
        noise += left / np.linalg.norm(left, axis=0)
    return Problem(x, x @ effects + noise, covariates)


def whole_grid(x, problem):
    ols = least_squares(x.design, problem.x.T @ problem.y, np.square(problem.y).sum(axis=0))
    return leave_one_out_errors(ols, x.rows, problem.y)


def penalties(design, y, rule="loocv"):
    return [fit.penalty for fit in fit_array(design, y, rule)]


@pytest.mark.parametrize("kind", KINDS)
def test_leave_one_out_matches_refitting_without_each_row(kind):
    problem = awkward_problem(kind, 12)
    design, grid = design_of(problem.raw_x, problem.covariates), literal.penalty_grid(problem.x)
    slow = [literal.leave_one_out_error(problem.x, problem.z, problem.raw_y, g) for g in grid]
    assert_allclose(design.design.grid, grid, rtol=1e-12)
    assert_allclose(whole_grid(design, problem), slow, rtol=1e-6)
    best = grid[np.argmin(slow, axis=0)]
    assert_allclose(penalties(design, problem.raw_y), best, rtol=1e-12)
    assert_allclose(penalties(design, problem.raw_y[:, :3]), best[:3], rtol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_gcv_matches_the_explicit_hat_matrix(kind):
    problem = awkward_problem(kind, 12)
    design, grid = design_of(problem.raw_x, problem.covariates), literal.penalty_grid(problem.x)
    slow = [literal.gcv_error(problem.x, problem.z, problem.raw_y, g) for g in grid]
    best = grid[np.argmin(slow, axis=0)]
    assert_allclose(penalties(design, problem.raw_y, "gcv"), best, rtol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "p"), [(24, 7), (90, 40)])
def test_the_bound_for_many_responses_never_skips_the_best_penalty(kind, n, p):
    problem = awkward_problem(kind, 300, n, p)
    design = design_of(problem.raw_x, problem.covariates, block_rows=17)
    fits = fit_array(design, problem.raw_y)
    bounded = np.array([fit.penalty for fit in fits])
    assert (bounded != penalties(design, problem.raw_y, "gcv")).any()  # the first guess won't do
    errors = whole_grid(design, problem)
    # The errors divide by 1 - h, which magnifies rounding: it is near 1e-7 for a singleton's row.
    hat = problem.x @ literal.ridge(problem.x, np.eye(n), design.design.grid.min())
    left = (literal.residual(np.eye(n), problem.z) - hat).diagonal()
    rounding = 10 * n * np.finfo(float).eps / left[left > 1e-12].min()
    assert (
        errors.T[bounded[:, None] == design.design.grid] <= errors.min(axis=0) * (1 + rounding)
    ).all()


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_the_scale_of_many_responses_changes_no_penalty(scale):
    problem = awkward_problem("covariates", 40)
    design = design_of(problem.raw_x, problem.covariates)
    assert penalties(design, problem.raw_y * scale) == penalties(design, problem.raw_y)
