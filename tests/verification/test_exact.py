"""The FDR and power of `exact` and of the lasso statistic, from `oatk simulate`.

The rules were tuned on other data sets like those of TARGETS and FEW_VARIABLES, not on HELD_OUT.
"""

from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from oatk_cli.core.methods.exact.calibration import ALLOWANCES, Budget, Calibration
from oatk_cli.core.methods.exact.resampling import Resampler
from oatk_cli.core.methods.exact.rules import rule_for
from oatk_cli.core.tails import sphere_quantile
from oatk_cli.study.simulate.scenario import GAUSSIAN_DESIGNS
from tests.core.problems import design_of, fit_array
from tests.verification.simulation import draw_design, plant_signals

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


def test_the_lasso_statistic_adds_power_at_the_same_fdr(simulate):
    ridge, lasso = (
        simulate("--offset", 0, "--statistic", name, methods="basic").loc["basic"]
        for name in ("ridge", "lasso")
    )
    assert lasso.power >= ridge.power + 0.03
    assert abs(lasso.fdr - ridge.fdr) <= 0.02


@pytest.mark.parametrize("df", [1, 2, 4, 16, 31, 32, 60, 300])
def test_no_lower_bound_on_a_budget_exceeds_a_far_finer_integral(df, capsys):
    rng, nodes = np.random.default_rng(df), np.linspace(-5, 5, 4001)
    u, shares = sphere_quantile(stats.norm.sf(nodes), df), []
    for design, p, amplitude, rho in product(
        GAUSSIAN_DESIGNS, (2, 5, 30), (0, 5, 200), (0.4, 0.999)
    ):
        x = draw_design(rng, design, p + 1 + df, p, rho)
        (fit,) = fit_array(design_of(x), plant_signals(rng, x, 2, amplitude)[0], "gcv")
        calibration = Calibration(Resampler(fit, "gcv"), rule_for(fit.design), 0.1)
        columns = np.argsort(fit.ridge.p_value)[:10]
        values = [calibration.budgets_at(np.full(len(u), j), u) for j in columns]
        truth = integrate.simpson(values * stats.norm.pdf(nodes), x=nodes)
        budget = Budget(calibration, columns)
        for _ in ALLOWANCES:
            budget.refine(np.arange(len(columns)))
            shares += (budget.least / truth).tolist()
    with capsys.disabled():
        print(
            f"\ndf {df}: the largest of {len(shares)} bounds is {max(shares):.4f} of its integral"
        )
    assert max(shares) <= 1
