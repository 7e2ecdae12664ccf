"""Each step of the proof in docs/exact.md, against explicit resampled responses."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import oatk_cli
from oatk_cli.core.methods.exact import median_knockoff, select_exact, self_consistent
from oatk_cli.core.methods.exact.calibration import ALLOWANCES, Budget, Calibration, Spending
from oatk_cli.core.methods.exact.resampling import Resampler
from oatk_cli.core.methods.exact.rules import AnchorRule, CombinedRule, ScoreRule, rule_for
from oatk_cli.core.methods.peers.bh import select_bh
from oatk_cli.core.tails import sphere_quantile
from tests import literal
from tests.core.problems import (
    STANDARD_ERRORS,
    Problem,
    design_of,
    fit_array,
    indices,
    make_problem,
)
from tests.verification.simulation import draw_design, plant_signals

ALPHA = 0.2
RULES = pytest.mark.parametrize(
    "rule", [AnchorRule(), ScoreRule(), CombinedRule()], ids=["anchor", "score", "combined"]
)


def literal_penalty(problem, y):
    grid = literal.penalty_grid(problem.x)
    errors = np.array([literal.gcv_error(problem.x, problem.z, y, value) for value in grid])
    weights = (errors / errors.min()) ** -((len(y) - problem.z.shape[1]) / 2)
    return grid @ weights / weights.sum()


def assert_mean_is(values, expected):
    error = np.std(values) / len(values) ** 0.5
    assert 0 < error < 0.15 * expected, "too few draws to tell"
    assert abs(np.mean(values) - expected) < STANDARD_ERRORS * error


def finished(spending, budget, which):
    while (spending.most > spending.least)[which].any():
        spending.refine(which)
    for _ in ALLOWANCES:
        budget.refine(which)
    return spending.most, budget.estimate


@pytest.mark.parametrize("penalty", ["gcv", 0.3, 0.0])
def test_moved_data_are_those_of_an_explicit_response(penalty):
    problem, j = make_problem(0), 4
    fit = problem.fit(penalty)
    resampled = literal.resample_y(np.random.default_rng(0), problem.x, problem.z, problem.y, j, 5)
    for other in fit_array(design_of(problem.raw_x, problem.covariates), resampled, penalty):
        u = other.ridge.z[[j]] / other.ridge.radius[[j]]
        ours, theirs = Resampler(fit, penalty), Resampler(other, penalty)
        for name in ("anchor", "spread", "own"):
            moved, refitted = getattr(ours.at([j], u), name), getattr(theirs.observed(), name)
            assert_allclose(moved, refitted, rtol=1e-7, atol=1e-9)
        assert_allclose(ours.tested_shifts([j]), theirs.tested_shifts([j]), atol=1e-9)


def test_scores_are_ridge_coefficients_over_their_null_deviations():
    problem = make_problem(1)
    x, y, penalty = problem.x, problem.y, literal_penalty(problem, problem.y)
    scores = Resampler(problem.fit("gcv"), "gcv").observed()
    variance = y @ (y - x @ literal.ridge(x, y, penalty)) / (len(y) - problem.z.shape[1])
    for j in range(x.shape[1]):
        others = np.delete(x, j, axis=1)
        left = x[:, j] - others @ literal.ridge(others, x[:, j], penalty)
        expected = left @ y / np.sqrt(left @ x[:, j] * variance)
        assert (scores.anchor + scores.spread * scores.own)[0, j] == pytest.approx(expected)


@RULES
def test_budgets_sum_to_alpha(rule):
    for seed in range(5):
        scores = Resampler(make_problem(seed, amplitude=3.0 * seed).fit("gcv"), "gcv").observed()
        budgets = [rule.budgets(scores, np.array([j]), ALPHA)[0] for j in range(8)]
        assert min(budgets) > 0 and sum(budgets) == pytest.approx(ALPHA, rel=1e-12)


@RULES
def test_both_integrals_agree_with_brute_force_resampling(rule):
    problem = make_problem(2)
    fit = problem.fit("gcv")
    ours = Calibration(Resampler(fit, "gcv"), rule, ALPHA)
    # A variable's p-value is the share of resamples that spend, so it must not be too small.
    p_values = Spending(ours, np.arange(8)).p_value
    j = int(np.where(p_values > 0.05, p_values, np.inf).argmin())
    column, first = np.array([j]), np.array([0])
    spent, budget = finished(Spending(ours, column), Budget(ours, column), first)

    own = literal.own_part(problem.x, j)
    left = literal.residual(problem.y, problem.spanned)
    stretch = np.sqrt(1 + (own @ problem.y) ** 2 / (own @ own) / (left @ left))
    at_zero = problem.y - own * (own @ problem.y) / (own @ own) + (stretch - 1) * left
    df, direction = fit.design.df, own / np.linalg.norm(own)
    angle = np.arctan(stats.t.isf(stats.norm.sf(3.5), df) / df**0.5)
    along = np.sin(angle) * stretch * np.linalg.norm(left) * direction
    as_signal = [at_zero + (np.cos(angle) - 1) * stretch * left + side for side in (along, -along)]
    penalty = stats.gmean([literal_penalty(problem, y) for y in as_signal])
    anchor, slope = (literal.ridge(problem.x, v, penalty)[j] for v in (at_zero, direction))
    shift = anchor / (slope * stretch * np.linalg.norm(left) / (df + 1) ** 0.5)
    assert ours.resampler.tested_shifts(column)[0] == pytest.approx(shift)

    ys = literal.resample_y(np.random.default_rng(0), problem.x, problem.z, problem.y, j, 2500)
    every_y = np.column_stack([problem.y, ys])
    spread = np.linalg.norm(literal.residual(every_y, problem.spanned), axis=0) / df**0.5
    t = own @ every_y / np.linalg.norm(own) / spread
    sizes = np.abs(np.clip(shift, -1.5, 1.5) + stats.norm.ppf(stats.t.cdf(t, df)))
    spendings, budgets = [], []
    for other, is_as_large in zip(
        fit_array(design_of(problem.raw_x, problem.covariates), ys, "gcv"),
        sizes[1:] >= sizes[0],
        strict=True,
    ):
        theirs = Calibration(Resampler(other, "gcv"), rule, ALPHA)
        budgets.append(rule.budgets(theirs.resampler.observed(), column, ALPHA)[0])
        spendings.append(1 / Spending(theirs, column).observed_count[0] if is_as_large else 0)
    assert_mean_is(spendings, spent[0])
    assert_mean_is(budgets, budget[0])


@RULES
@pytest.mark.parametrize(("n", "p"), [(12, 8), (14, 8), (43, 8), (200, 30)])
def test_each_level_of_the_budget_is_below_a_far_finer_integral(rule, n, p):
    nodes = np.linspace(-5, 5, 2001)
    for seed in range(3):
        fit = make_problem(seed, n=n, p=p, amplitude=4.0 + 6 * seed).fit("gcv")
        calibration, columns = Calibration(Resampler(fit, "gcv"), rule, ALPHA), np.arange(8)
        u = sphere_quantile(stats.norm.sf(nodes), fit.design.df)
        values = calibration.budgets_at(np.repeat(columns, len(u)), np.tile(u, 8)).reshape(8, -1)
        truth = integrate.simpson(values * stats.norm.pdf(nodes), x=nodes)
        budget = Budget(calibration, columns)
        for _ in ALLOWANCES:
            budget.refine(columns)
            assert (budget.least <= truth).all()
        assert_allclose(budget.estimate, truth, rtol=0.02)


@RULES
def test_stopping_early_passes_only_what_the_whole_integrals_pass(rule):
    outcomes = []
    for seed in range(6):
        fit, columns = make_problem(seed, n=80, p=20, signals=8).fit("gcv"), np.arange(20)
        calibration = Calibration(Resampler(fit, "gcv"), rule, ALPHA)
        spending = Spending(calibration, columns)
        spent, budget = finished(spending, Budget(calibration, columns), columns)
        passed, _ = calibration.test(columns)
        assert (spent <= budget)[passed].all()
        assert passed[(spent <= 0.95 * budget) & (spending.p_value <= 0.25)].all()
        outcomes += passed.tolist()
    assert 0.2 < np.mean(outcomes) < 0.8


@pytest.mark.parametrize(("design", "signals"), [("power-decay", 3), ("constant-negative", 0)])
def test_the_null_e_values_sum_to_at_most_p_and_the_fdr_holds(design, signals):
    rng, p, alpha = np.random.default_rng(0), 12, 0.3
    x = draw_design(rng, design, 30, p, 0.6)
    y, coefficients = plant_signals(rng, x, signals, 4, responses=300)
    sums, shares = [], []
    for fit, is_null in zip(fit_array(design_of(x), y, "gcv"), coefficients.T == 0, strict=True):
        result = select_exact(fit, alpha=alpha, lambda_="gcv")
        sums.append(result.e_value[is_null].sum() / p)
        shares.append(result.selected[is_null].sum() / max(1, result.selected.sum()))
    assert 0.5 < np.mean(sums) < 1 + STANDARD_ERRORS * stats.sem(sums)
    assert np.mean(shares) < alpha + STANDARD_ERRORS * stats.sem(shares)


def test_the_selection_is_e_bh():
    rng = np.random.default_rng(0)
    for _ in range(200):
        counts = rng.integers(1, 12, rng.integers(0, 10))
        e_values = [Fraction(20 * 10, int(count)) for count in counts] + [0] * (20 - len(counts))
        expected = literal.e_benjamini_hochberg(e_values, Fraction(1, 10))
        assert indices(self_consistent(counts)) == expected


@pytest.mark.parametrize("design", ["power-decay", "constant-negative"])
def test_falling_short_of_e_bh_drops_a_rung_and_not_the_whole_selection(design):
    rng = np.random.default_rng(0)
    x = draw_design(rng, design, 300, 80, 0.4)
    y, _ = plant_signals(rng, x, 20, 4, responses=60)
    fits = fit_array(design_of(x), y, "gcv")
    results = [select_exact(fit, alpha=0.1, lambda_="gcv") for fit in fits]
    # The lowest rung can fall short too, as it did for 1 of 360 such responses.
    assert sum(not result.selected.any() for result in results) <= 3
    assert np.mean([result.selected.sum() / (result.e_value > 0).sum() for result in results]) > 0.9


def test_a_failure_at_the_top_rung_leaves_a_selection():
    class Overconfident(AnchorRule):
        tier_shares = (AnchorRule.tier_shares[0], 3.0)

    fit, columns = make_problem(0, n=300, p=80, signals=20, amplitude=5).fit("gcv"), np.arange(80)
    passed, counts = Calibration(Resampler(fit, "gcv"), Overconfident(), 0.1).test(columns)
    assert 0 < self_consistent(counts[passed]).sum() < passed.sum() < counts[passed].max()


@pytest.mark.parametrize(
    ("design", "kind"),
    [
        (("power-decay", 300, 80, 0.4), AnchorRule),
        (("constant-negative", 300, 80, 0.3), ScoreRule),
        (("constant-negative", 300, 80, 0.8), CombinedRule),
    ],
)
def test_the_rule_comes_from_the_design(design, kind):
    x = draw_design(np.random.default_rng(0), *design)
    assert type(rule_for(design_of(x).design)) is kind


def test_columns_coupled_by_chance_keep_the_score_rule():
    rng = np.random.default_rng(0)
    designs = [design_of(rng.standard_normal((161, 150))).design for _ in range(12)]
    assert {type(rule_for(design)) for design in designs} - {AnchorRule} == {ScoreRule}


def test_it_beats_bh_on_few_signals_under_strong_negative_dependence():
    rng = np.random.default_rng(0)
    x = draw_design(rng, "constant-negative", 600, 100, 0.8)
    y, coefficients = plant_signals(rng, x, 2, 7, responses=40)
    gains = [
        select_exact(fit, alpha=0.1, lambda_="gcv").selected[is_signal].mean()
        - select_bh(fit, alpha=0.1).selected[is_signal].mean()
        for fit, is_signal in zip(
            fit_array(design_of(x), y, "gcv"), coefficients.T != 0, strict=True
        )
    ]
    assert np.mean(gains) > 0.1


@pytest.mark.parametrize(("n", "p"), [(100, 1), (100, 2), (100, 40), (44, 40)])
def test_it_selects_a_single_variable_whatever_the_seed(n, p):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n, p))
    y = 1000 * x[:, 0] + literal.residual(rng.standard_normal(n), x)
    one, other = (oatk_cli.select(x, y, method="exact", seed=seed) for seed in (0, 1))
    assert indices(one.selected) == {0}
    assert one.to_frame().equals(other.to_frame())


@pytest.mark.parametrize(("n", "p", "rho"), [(100, 10, 0.99), (50, 10, 0.9), (25, 10, 0.99)])
def test_overwhelming_evidence_passes_against_its_anchor(n, p, rho):
    rng = np.random.default_rng(0)
    for _ in range(10):
        x = rng.standard_normal((n, p))
        x[:, 1] = rho * x[:, 0] + (1 - rho**2) ** 0.5 * x[:, 1]
        y = x[:, 0] - x[:, 1] + 0.005 * rng.standard_normal(n)
        assert oatk_cli.select(x, y, method="exact").selected[:2].all()


@pytest.mark.parametrize("n", [13, 14, 40])
def test_w_is_against_the_median_knockoff(n):
    ridge = make_problem(0, n=n).fit("gcv").ridge
    sizes = ridge.independent_knockoffs(np.random.default_rng(0), 40_000)
    assert_allclose((sizes > median_knockoff(ridge)).mean(axis=0), 0.5, atol=STANDARD_ERRORS / 400)


def test_the_order_of_the_columns_changes_nothing():
    problem = make_problem(3, n=80, p=20, signals=8)
    order = np.random.default_rng(0).permutation(20)
    shuffled = Problem(problem.raw_x[:, order], problem.raw_y, problem.covariates)
    before, after = (
        select_exact(each.fit("gcv"), alpha=ALPHA, lambda_="gcv") for each in (problem, shuffled)
    )
    assert before.selected.any()
    assert_array_equal(before.e_value[order], after.e_value)
