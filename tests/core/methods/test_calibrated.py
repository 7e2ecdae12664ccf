from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

from oatk_cli.core.filters import RankedStatistics
from oatk_cli.core.methods import calibrated
from oatk_cli.core.methods.calibrated import Draws, candidates, estimate_phi, resampled_w
from oatk_cli.pipeline.select import run_method
from oatk_cli.pipeline.settings import make_settings
from tests import literal
from tests.core.problems import STANDARD_ERRORS, indices, make_problem

PENALTY = 0.4


def mean_and_variance(values):
    """The mean of each column, and the variance of that mean."""
    return np.mean(values, axis=0), np.var(values, axis=0, ddof=1) / len(values)


@pytest.mark.parametrize("offset", [0, 1])
def test_candidates_are_the_papers_with_positive_w(offset):
    rng, alpha = np.random.default_rng(1), Fraction(1, 10)
    for signals in range(31):
        strong = np.arange(30) < signals
        w, p_values = (
            rng.standard_normal(30) + 2 * strong,
            rng.random(30) ** (1 + 3 * signals * strong),
        )
        fast = candidates(w, p_values, literal.threshold(w, alpha, offset), float(alpha))
        assert set(fast) == literal.candidates(w, p_values, alpha, offset) & indices(w > 0)


@pytest.mark.parametrize("penalty", [0.0, PENALTY])
@pytest.mark.parametrize("j", [0, 1, 6])
def test_resampled_w_matches_refits_on_an_explicit_y(penalty, j):
    problem, rng = make_problem(2), np.random.default_rng(j)
    fit, x = problem.fit(penalty), problem.x
    inverse_rows = tuple(np.linalg.inv(x.T @ x + g * np.eye(8))[j] for g in (penalty, 0))
    own = literal.own_part(x, j)
    for y in literal.resample_y(rng, x, problem.z, problem.y, j, 5).T:
        coordinates, slow = rng.uniform(-0.5, 0.5, 8), []
        for k, coefficient in enumerate(literal.ridge(x, y, penalty)):
            direction = literal.direction_at(rng, problem.spanned, y, coordinates[k])
            knockoff = literal.knockoff_coefficient(x, y, penalty, k, direction)
            slow.append(literal.signed_max(coefficient, knockoff))
            if k == j:
                knockoff_z = np.array([direction @ y])
            elif knockoff + literal.knockoff_coefficient(x, y, penalty, k, -direction) < -1e-9:
                coordinates[k] *= -1  # the package orients each draw by its anchor's sign
        z = np.array([own @ y / np.linalg.norm(own)])
        fast = resampled_w(fit, j, inverse_rows, z, knockoff_z, coordinates[None])
        assert_allclose(fast[0], slow, rtol=1e-8)


def problem_with_common_events(df, j, level, cases):
    """The first problem in which every term of phi is large enough for plain Monte Carlo to see."""
    pilot = Draws.make(np.random.default_rng(0), 1000, 6, df)
    for seed in range(3, 200):
        problem = make_problem(seed, n=8 + df, p=6, covariates=1, signals=4, amplitude=3)
        fit = problem.fit(PENALTY)
        terms = [
            estimate_phi(fit, j, t * fit.ridge.size[j], pilot, float(level), offset)
            for offset, t in cases
        ]
        if np.min(terms) > 0.03:
            return problem
    pytest.fail("a term of phi is always near 0")


@pytest.mark.parametrize(("df", "j"), [(1, 0), (4, 1), (20, 2)])
def test_phi_matches_plain_monte_carlo_on_explicit_knockoffs(df, j):
    level, cases = Fraction(1, 2), [(0, 0.5), (1, 0.9), (1, 1.3)]
    problem = problem_with_common_events(df, j, level, cases)
    fit, rng = problem.fit(PENALTY), np.random.default_rng(df)
    y = literal.resample_y(rng, problem.x, problem.z, problem.y, j, 3000)
    resampled = literal.w_statistics(rng, problem.x, problem.z, y, PENALTY).tolist()
    draws = [Draws.make(rng, 300, 6, df) for _ in range(40)]
    for offset, t in cases:
        slow, slow_variance = mean_and_variance(
            [literal.phi_terms(w, j, t, level, offset) for w in resampled]
        )
        fast, fast_variance = mean_and_variance(
            [estimate_phi(fit, j, t * fit.ridge.size[j], d, float(level), offset) for d in draws]
        )
        assert (slow > STANDARD_ERRORS * slow_variance**0.5).all()  # or agreement would be empty
        assert (
            np.abs(fast - slow) < STANDARD_ERRORS * (slow_variance + fast_variance) ** 0.5
        ).all()


@pytest.mark.parametrize("samples", [20, 300])
@pytest.mark.parametrize(("j", "t"), [(0, 0.6), (1, 0.9), (7, 50.0)])
def test_importance_weights_recover_known_probabilities(samples, j, t):
    fit, rng = make_problem(4, amplitude=7).fit(PENALTY), np.random.default_rng(j)
    ridge, estimates = fit.ridge, []
    for _ in range(200):
        draws = Draws.make(rng, samples, 8, ridge.df)
        z, knockoff_z, weight = calibrated._sample_pairs(fit, j, t * ridge.size[j], draws)
        own, knockoff = np.abs(ridge.anchor[j] + ridge.slope[j] * np.array([z, knockoff_z]))
        events = [np.ones(samples), own >= knockoff, own >= ridge.size[j], z**2, knockoff_z**2]
        estimates.append(np.array(events) @ weight)
    mean, variance = mean_and_variance(estimates)
    mean_square = ridge.radius[j] ** 2 / (ridge.df + 1)
    exact = [1, 0.5, ridge.p_value[j], mean_square, mean_square]
    # A tiny p-value's estimate varies only through samples that are too rare to show in the
    # variance. So add the effect of one such sample, which is at most a stratum's mean weight.
    per_stratum = samples / (2 * len(calibrated.TAIL_LEVELS))
    variance[2] += (ridge.p_value[j] / per_stratum / len(estimates)) ** 2
    assert (np.abs(mean - exact) < STANDARD_ERRORS * variance**0.5).all()


def test_chunking_the_samples_changes_nothing(monkeypatch):
    fit = make_problem(5).fit(PENALTY)
    arguments = (fit, 0, 1.0, Draws.make(np.random.default_rng(5), 100, 8, fit.design.df), 0.5, 0)
    whole = estimate_phi(*arguments)
    monkeypatch.setattr(calibrated, "ELEMENTS_AT_ONCE", 56)
    assert min(whole) > 0
    assert_allclose(estimate_phi(*arguments), whole)


@pytest.mark.parametrize(("offset", "base_alpha"), [(0, 0.2), (1, 0.2), (0, 0.15)])
def test_e_values_and_selection_follow_from_w_and_the_tests(offset, base_alpha):
    fit = make_problem(6, n=200, p=50, signals=20, amplitude=5).fit()
    settings = make_settings(method="calibrated", alpha=0.2, offset=offset, base_alpha=base_alpha)
    result = run_method(fit, settings, np.random.default_rng(6))
    cut = literal.threshold(result.w, Fraction(str(base_alpha)), offset)
    e_value = Fraction(50, max(1, offset + int((result.w <= -cut).sum())))
    passed = indices(result.e_value)
    assert passed <= literal.candidates(result.w, fit.ols_p_value, Fraction(1, 5), offset)
    assert indices((result.w > 0) & (fit.ridge.p_value < 1e-4)) <= passed <= indices(result.w > 0)
    e_values = [e_value * (j in passed) for j in range(50)]
    assert_allclose(result.e_value, np.array(e_values, dtype=float))
    assert indices(result.selected) == literal.e_benjamini_hochberg(e_values, Fraction(1, 5))


@pytest.mark.parametrize(
    ("terms", "passes"),
    [((0.1, 0.2), True), ((0.0, 0.2), True), ((0.2, 0.1), False), ((0, 0), False)],
)
def test_a_candidate_passes_only_within_a_budget_that_was_seen(terms, passes, monkeypatch):
    monkeypatch.setattr(calibrated, "estimate_phi", lambda *_: terms)
    fit = make_problem(7, amplitude=20).fit()
    result = run_method(fit, make_settings(method="calibrated"), np.random.default_rng(7))
    assert (result.e_value[:3] > 0).tolist() == [passes] * 3


def test_an_infinite_threshold_selects_nothing():
    settings = make_settings(method="calibrated", offset=1)
    result = run_method(make_problem(7, amplitude=20).fit(), settings, np.random.default_rng(7))
    assert RankedStatistics(result.w).threshold(0.1, 1)[0] == [np.inf]
    assert not result.selected.any() and not result.e_value.any()


@pytest.mark.parametrize("n", [34, 35, 2000])
@pytest.mark.parametrize("amplitude", [0, 5, 1e5])
def test_extreme_signals_and_degrees_of_freedom_give_finite_results(n, amplitude):
    fit = make_problem(8, n=n, p=30, signals=15, amplitude=amplitude).fit()
    draws = Draws.make(np.random.default_rng(8), 60, 30, fit.design.df)
    for j in (0, 1, 29):
        for threshold in np.quantile(fit.ridge.size, [0, 0.5, 1]):
            terms = np.array(estimate_phi(fit, j, threshold, draws, 0.2, 0))
            assert (np.isfinite(terms) & (terms >= 0)).all()
