"""The FDR and power of `exact` and of the lasso statistic, from `oatk simulate`.

The rules were tuned on other data sets like those of TARGETS, FEW_VARIABLES and NEGATIVE. Of
HELD_OUT they saw only the negative design with rho 0.8.
"""

from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from oatk_cli.core.methods.exact import select_exact
from oatk_cli.core.methods.exact.calibration import ALLOWANCES, Budget, Calibration
from oatk_cli.core.methods.exact.resampling import Resampler
from oatk_cli.core.methods.exact.rules import CombinedRule, rule_for
from oatk_cli.core.methods.peers.bh import select_bh
from oatk_cli.core.tails import sphere_quantile
from oatk_cli.study.simulate.scenario import GAUSSIAN_DESIGNS
from tests.core.problems import design_of, fit_array
from tests.verification.simulation import draw_design, plant_signals, score

HIV, LD_PANEL = "hiv/mutations.csv", "genotypes/ld_panel.csv.gz"
REPLICATES = 800

# Design, signals, amplitude, and the least power.
TARGETS = [
    ("power-decay", 30, 4, 0.72),
    ("power-decay", 5, 5, 0.87),
    ("constant-positive", 30, 4, 0.53),
    ("constant-negative", 30, 4, 0.65),
    (HIV, 20, 5, 0.95),
    (LD_PANEL, 20, 5, 0.28),
]
DESIGNS = ["power-decay", "constant-positive", "constant-negative", "markov", HIV, LD_PANEL]
HELD_OUT = [
    "--design markov --signals 30 --amplitude 4",
    "--design power-decay --rho 0 --signals 30 --amplitude 3",
    "--design power-decay --rho 0.8 --signals 30 --amplitude 6",
    "--design constant-positive --rho 0.8 --signals 30 --amplitude 7",
    "--design constant-negative --rho 0.1 --signals 30 --amplitude 4",
    "--design constant-negative --rho 0.8 --signals 30 --amplitude 4",
    "--design power-decay --signals 1 --amplitude 5",
    "--design power-decay --signals 100 --amplitude 3",
    "--design constant-negative --signals 100 --amplitude 3",
    "--design power-decay --signals 30 --amplitude 4 --alpha 0.05",
    "--design power-decay --signals 30 --amplitude 4 --alpha 0.2",
    "--design power-decay --n 320 --signals 30 --amplitude 6",
    "--design constant-positive --rho 0.6 --n 80 --p 8 --signals 2 --amplitude 4",
    "--design markov --n 150 --p 15 --signals 4 --amplitude 3",
    "--design constant-negative --rho 0.5 --n 120 --p 25 --signals 6 --amplitude 4",
    "--design power-decay --n 200 --p 40 --signals 30 --amplitude 3",
]

FEW_VARIABLES = "--design power-decay --n 100 --p 10 --signals 3 --amplitude 3"

# n, p and rho of constant negative designs, on both sides of each change of rule.
NEGATIVE = [
    (600, 100, 0.35),
    (600, 100, 0.5),
    (600, 100, 0.65),
    (600, 100, 0.8),
    (600, 100, 0.95),
    (600, 60, 0.99),
    (1000, 300, 0.4),
    (1000, 300, 0.8),
    (300, 40, 0.8),
    (90, 60, 0.8),
    (200, 20, 0.6),
    (200, 20, 0.9),
    (200, 8, 0.8),
]
# The count of signals, and their size in standard errors of least squares.
FEW_SIGNALS = [(1, 3), (1, 4.5), (2, 3), (5, 2), (5, 3.5)]


@pytest.fixture
def simulate(oatk, request, capfdbinary):
    def run(*arguments, design=None, methods="exact,bh,multi-bit", replicates=REPLICATES):
        source = ["--replicates-per-x", 10, *(["--design", design] if design else [])]
        if design in (HIV, LD_PANEL):
            source = ["--design-from", request.getfixturevalue("real_data") / design]
        table = oatk(
            "simulate", *source, *arguments, "--methods", methods, "--replicates", replicates
        ).table.set_index("method")
        with capfdbinary.disabled():
            print(f"\n{design or ''} {' '.join(map(str, arguments))}")
            print(table[["fdr", "fdr_se", "power", "power_se"]].round(4))
        return table

    return run


def holds(row, alpha=0.1):
    return row.fdr <= alpha + 2 * row.fdr_se


@pytest.mark.parametrize(("design", "signals", "amplitude", "least_power"), TARGETS)
def test_exact_meets_its_targets(simulate, design, signals, amplitude, least_power):
    table = simulate("--signals", signals, "--amplitude", amplitude, design=design)
    assert holds(table.loc["exact"])
    assert table.power["exact"] >= max(least_power, table.power["bh"])


@pytest.mark.parametrize("design", DESIGNS)
def test_exact_holds_with_no_signals(simulate, design):
    assert holds(simulate("--signals", 0, design=design, replicates=2 * REPLICATES).loc["exact"])


@pytest.mark.parametrize("setting", [*HELD_OUT, FEW_VARIABLES])
def test_exact_beats_bh_elsewhere(simulate, setting):
    arguments = setting.split()
    table = simulate(*arguments, replicates=400)
    assert holds(table.loc["exact"], float(arguments[-1]) if "--alpha" in arguments else 0.1)
    assert table.power["exact"] >= table.power["bh"]


def against_bh(seed, x, signals, amplitude, responses):
    """Each response's false discovery proportion and power: under `exact`, then under BH."""
    y, truth = plant_signals(np.random.default_rng(seed), x, signals, amplitude, responses)
    outcomes = [
        score(select_exact(fit, alpha=0.1, lambda_="gcv").selected, coefficients)
        + score(select_bh(fit, alpha=0.1).selected, coefficients)
        for fit, coefficients in zip(fit_array(design_of(x), y, "gcv"), truth.T, strict=True)
    ]
    return np.transpose(outcomes)


@pytest.mark.parametrize(("n", "p", "rho"), NEGATIVE)
def test_exact_keeps_up_with_bh_on_few_signals_under_negative_dependence(n, p, rho, capsys):
    x = draw_design(np.random.default_rng([n, p]), "constant-negative", n, p, rho)
    design, shares = design_of(x).design, []
    for seed, (signals, size) in enumerate(FEW_SIGNALS):
        amplitude = size / np.median(design.sigma)
        share, power, _, bh_power = against_bh(seed, x, signals, amplitude, 80)
        gain, error = np.mean(power - bh_power), stats.sem(power - bh_power)
        with capsys.disabled():
            print(
                f"\nn {n}, p {p}, rho {rho}, {type(rule_for(design)).__name__}; {signals}, "
                f"{amplitude:.1f}: {power.mean():.3f} against {bh_power.mean():.3f} ({error:.3f})",
                end="",
            )
        assert gain >= -0.01 - 2 * error
        shares += share.tolist()
    assert np.mean(shares) <= 0.1 + 3 * stats.sem(shares)


@pytest.mark.parametrize(("signals", "amplitude"), [(0, 0), (2, 7), (30, 7)])
def test_the_combined_rule_holds_its_fdr(signals, amplitude, capsys):
    x = draw_design(np.random.default_rng(0), "constant-negative", 600, 100, 0.8)
    outcomes = against_bh(signals, x, signals, amplitude, 400)
    means, errors = outcomes.mean(axis=1), stats.sem(outcomes, axis=1)
    with capsys.disabled():
        print(f"\n{signals}, {amplitude}: exact, then BH: {means.round(3)} ({errors.round(3)})")
    assert means[0] <= 0.1 + 3 * errors[0]
    assert means[1] >= means[3]


def test_the_lasso_statistic_adds_power_at_the_same_fdr(simulate):
    ridge, lasso = (
        simulate("--offset", 0, "--statistic", name, methods="basic").loc["basic"]
        for name in ("ridge", "lasso")
    )
    assert lasso.power >= ridge.power + 0.03
    assert abs(lasso.fdr - ridge.fdr) <= 0.02


def shares_of_the_integral(rng, x, amplitude, rule=None):
    """Each level's lower bound on the ten likeliest variables' budgets, over a far finer sum."""
    (fit,) = fit_array(design_of(x), plant_signals(rng, x, 2, amplitude)[0], "gcv")
    nodes, columns = np.linspace(-5, 5, 4001), np.argsort(fit.ridge.p_value)[:10]
    u = sphere_quantile(stats.norm.sf(nodes), fit.design.df)
    calibration = Calibration(Resampler(fit, "gcv"), rule or rule_for(fit.design), 0.1)
    values = [calibration.budgets_at(np.full(len(u), j), u) for j in columns]
    truth = integrate.simpson(values * stats.norm.pdf(nodes), x=nodes)
    budget, shares = Budget(calibration, columns), []
    for _ in ALLOWANCES:
        budget.refine(np.arange(len(columns)))
        shares += (budget.least / truth).tolist()
    return shares


@pytest.mark.parametrize("df", [1, 2, 4, 16, 31, 32, 60, 300])
def test_no_lower_bound_on_a_budget_exceeds_a_far_finer_integral(df, capsys):
    rng, shares = np.random.default_rng(df), []
    for design, p, amplitude, rho in product(
        GAUSSIAN_DESIGNS, (2, 5, 30), (0, 5, 200), (0.4, 0.999)
    ):
        shares += shares_of_the_integral(
            rng, draw_design(rng, design, p + 1 + df, p, rho), amplitude
        )
    with capsys.disabled():
        print(
            f"\ndf {df}: the largest of {len(shares)} bounds is {max(shares):.4f} of its integral"
        )
    assert max(shares) <= 1


@pytest.mark.parametrize("df", [4, 16, 32, 60, 300])
def test_nor_does_one_under_the_combined_rule(df, capsys):
    rng, shares = np.random.default_rng(df), []
    for p, amplitude, rho in product((30, 100), (0, 7, 20, 200), (0.6, 0.9)):
        x = draw_design(rng, "constant-negative", p + 1 + df, p, rho)
        shares += shares_of_the_integral(rng, x, amplitude, CombinedRule())
    with capsys.disabled():
        print(
            f"\ndf {df}: the largest of {len(shares)} bounds is {max(shares):.4f} of its integral"
        )
    assert max(shares) <= 1
