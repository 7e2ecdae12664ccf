"""The dual shortcut against explicit knockoffs and one ridge fit for each."""

import numpy as np
import pytest
from scipy import stats

from oatk_cli.core.passes.nuisance import make_nuisance
from oatk_cli.core.passes.rows import ArrayRows
from oatk_cli.core.passes.screening.dual_ridge import column_space
from oatk_cli.core.passes.screening.screened_ridge import ScreenedRidge
from oatk_cli.core.passes.wide import standardize

KEPT, PENALTY, DRAWS = np.array([4, 0, 2]), 0.3, 1500


def problem(n, p):
    rng = np.random.default_rng(n)
    raw = rng.standard_normal((n, p)) + rng.standard_normal((n, 1))
    covariate = rng.standard_normal((n, 1))
    sample = make_nuisance(np.ones(n, dtype=bool), covariate)
    y = raw[:, :3].sum(axis=1) + rng.standard_normal(n)
    return sample, standardize(ArrayRows(raw), sample).matrix, sample.residualize(y[:, None])[:, 0]


def ridge(x, y, penalty):
    return np.linalg.solve(x.T @ x + penalty * np.eye(x.shape[1]), x.T @ y)


def literal_sizes(rng, sample, x, y, j, copies):
    others = x[:, [k for k in KEPT if k != j]]
    fixed = others @ np.linalg.lstsq(others, x[:, j], rcond=None)[0]
    taken = np.column_stack([sample.basis, others, x[:, j]])
    frame, triangle = np.linalg.qr(np.column_stack([taken, rng.standard_normal((len(x), copies))]))
    sizes = []
    for direction in (frame * np.sign(triangle.diagonal())).T[taken.shape[1] :]:
        swapped = x.copy()
        swapped[:, j] = fixed + np.linalg.norm(x[:, j] - fixed) * direction
        sizes.append(abs(ridge(swapped, y, PENALTY)[j]))
    return sizes


@pytest.mark.parametrize(("n", "p"), [(11, 20), (11, 7), (25, 6)])
def test_knockoff_coefficients_have_the_literal_distribution(n, p):
    sample, x, y = problem(n, p)
    statistic = ScreenedRidge(column_space(x, sample), y, PENALTY, KEPT)
    np.testing.assert_allclose(statistic.value, ridge(x, y, PENALTY), atol=1e-10)
    rng, copies = np.random.default_rng(0), min(statistic.df, 5)
    singles = statistic.independent_knockoffs(rng, DRAWS)
    sets = np.array([statistic.orthogonal_knockoffs(rng, copies) for _ in range(DRAWS)])
    for j in (0, 1):  # one kept, one not
        literal = np.array([literal_sizes(rng, sample, x, y, j, copies) for _ in range(DRAWS // 2)])
        pairs = [(singles[:, j], literal[:, 0]), (sets[:, -1, j], literal[:, -1])]
        pairs.append((np.square(sets[:, :, j]).sum(axis=1), np.square(literal).sum(axis=1)))
        for ours, theirs in pairs:  # 18 comparisons in all
            assert stats.ks_2samp(ours, theirs).pvalue > 0.01 / 18


def test_with_one_direction_left_the_coefficient_is_exact():
    sample, x, y = problem(7, 12)
    statistic = ScreenedRidge(column_space(x, sample), y, PENALTY, KEPT)
    rng = np.random.default_rng(0)
    ours = np.unique(statistic.independent_knockoffs(rng, 40)[:, 1].round(8))
    theirs = np.unique(np.round([literal_sizes(rng, sample, x, y, 1, 1) for _ in range(40)], 8))
    assert len(ours) == 2
    np.testing.assert_allclose(ours, theirs, atol=1e-7)


@pytest.mark.parametrize(("n", "p"), [(20, 40), (30, 8)])
def test_leave_one_out_picks_what_refitting_picks(n, p):
    sample, x, y = problem(n, p)
    whole = np.column_stack([sample.basis, x])

    def error(penalty):
        ridge_part = np.diag([0.0] * sample.q + [penalty] * p)
        total = 0
        for i in range(n):
            rest, y_rest = np.delete(whole, i, axis=0), np.delete(y, i)
            total += (
                y[i] - whole[i] @ np.linalg.solve(rest.T @ rest + ridge_part, rest.T @ y_rest)
            ) ** 2
        return total

    grid = np.linalg.eigvalsh(x.T @ x)[-1] * (2 / 3) ** np.arange(41)
    chosen = column_space(x, sample).choose_penalty("loocv", y)
    assert error(chosen) == pytest.approx(min(map(error, grid)), rel=1e-7)


def test_a_column_that_the_kept_ones_explain_cannot_win():
    sample, x, y = problem(11, 20)
    x[:, 1] = (x[:, 0] + x[:, 2]) / np.linalg.norm(x[:, 0] + x[:, 2])
    statistic = ScreenedRidge(column_space(x, sample), y, PENALTY, KEPT)
    assert statistic.value[1] != 0 and statistic.size[1] == 0
    assert not statistic.orthogonal_knockoffs(np.random.default_rng(0), 3)[:, 1].any()
