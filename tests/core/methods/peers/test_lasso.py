import numpy as np
import pytest

from oatk_cli.core.columns import DataColumns, GramColumns
from oatk_cli.core.methods.peers import lasso
from oatk_cli.core.methods.peers.lasso import Lasso, Solution
from tests.core.methods.peers.problems import plain_lasso, planted_fit


def lasso_of(x, y, from_gram=True):
    columns = GramColumns(x.T @ x) if from_gram else DataColumns(x.T.copy())
    return Lasso(columns, y @ x, np.linalg.norm(y), len(y) - 1, np.arange(x.shape[1]))


@pytest.mark.parametrize("guesses", [0, 2, lasso.GUESSES])
@pytest.mark.parametrize("from_gram", [True, False])
@pytest.mark.parametrize("design", ["power-decay", "constant-positive"])
def test_solutions_are_scikit_learns(design, from_gram, guesses, monkeypatch):
    monkeypatch.setattr(lasso, "GUESSES", guesses)  # with fewer, descent takes over
    fit = planted_fit(120, 60, design)
    x = fit.x
    problem = lasso_of(x, fit.y, from_gram)
    solution = Solution(np.inf, np.zeros(60), problem.cross)
    for penalty in (3.0, 1.0, 0.3):
        solution = problem.solve(penalty, solution)
        np.testing.assert_allclose(solution.coefficients, plain_lasso(x, fit.y, penalty), atol=0.01)
        residual = fit.y - x @ solution.coefficients
        np.testing.assert_allclose(solution.correlations, residual @ x, atol=1e-9)


def test_a_repeated_column_and_more_columns_than_rows():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((30, 90)) / 30**0.5
    x[:, 1] = x[:, 0]
    y = 6 * x[:, :4].sum(axis=1) + rng.standard_normal(30)
    ours = lasso_of(x, y).solve(0.3, Solution(np.inf, np.zeros(90), y @ x)).coefficients
    theirs = plain_lasso(x, y, 0.3)
    np.testing.assert_allclose(x @ ours, x @ theirs, atol=0.01)
    assert np.abs(ours).sum() == pytest.approx(np.abs(theirs).sum(), rel=1e-3)


def test_the_penalty_has_the_least_generalized_cross_validation_error(monkeypatch):
    monkeypatch.setattr(lasso, "KKT_SLACK", 1e-9)  # or a column on the verge goes uncounted
    fit = planted_fit(200, 40)
    x, y = fit.x, fit.y

    def error(penalty):
        b = plain_lasso(x, y, penalty)
        return np.square(y - x @ b).sum() / (199 - np.count_nonzero(b)) ** 2

    grid = np.abs(y @ x).max() * lasso.PATH_RATIO ** np.arange(25)
    assert lasso_of(x, y).tuned().penalty == pytest.approx(min(grid, key=error))


def test_swapping_a_variable_with_its_knockoff_negates_only_its_w():
    fit = planted_fit(200, 40)
    x, order = fit.x, np.arange(40)
    order[[2, 22]] = 22, 2
    w, swapped = (
        lasso.coefficient_difference(
            GramColumns(m.T @ m), fit.y @ m, np.linalg.norm(fit.y), 199, np.random.default_rng(0)
        )
        for m in (x, x[:, order])
    )
    assert w[2] > 1
    np.testing.assert_allclose(swapped, w * np.where(np.arange(20) == 2, -1, 1), atol=1e-6)
