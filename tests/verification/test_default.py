"""The FDR of the default: `exact` where `multibit_risk` gives a reason, and otherwise multi-bit.

Multi-bit runs in every cell. `exact` is proven and slow, so it runs where multi-bit does worst.
The rule was fitted to other draws of designs like those of SWEEP, and never to HELD_OUT.
"""

from pathlib import Path
from zlib import crc32

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from oatk_cli.core.methods.policy import multibit_risk
from oatk_cli.pipeline.select import run_method
from oatk_cli.pipeline.settings import make_settings
from oatk_cli.study.simulate.designs import markov_chain
from tests.core.problems import design_of, fit_array
from tests.verification.simulation import draw_design, score

# The FDR may exceed alpha by this factor, and by this many standard errors.
LIMIT, ERRORS = 1.15, 3
# The count of signals and their amplitude. A count below 1 is a share of the variables.
SIGNALS = [(0, 0), (1, 5), (1, 15), (1, 50), (2, 30), (5, 30), (0.2, 4)]
RESPONSES, EXACT_RESPONSES = 2000, 100

SAMPLE, HIV, LD_PANEL = "data.csv", "hiv/fpv.csv", "genotypes/ld_panel.csv.gz"


def independent(rng, n, p):
    return rng.standard_normal((n, p))


def decay(rng, n, p, rho):
    return draw_design(rng, "power-decay", n, p, rho)


def positive(rng, n, p, rho):
    return draw_design(rng, "constant-positive", n, p, rho)


def negative(rng, n, p, rho):
    return draw_design(rng, "constant-negative", n, p, rho)


def factors(rng, n, p, count):
    return independent(rng, n, count) @ independent(rng, count, p) + independent(rng, n, p)


def blocks(rng, n, p, size, rho):
    return np.hstack([positive(rng, n, size, rho) for _ in range(p // size)])


def negative_blocks(rng, n, p, size, rho):
    return np.hstack([negative(rng, n, size, rho) for _ in range(p // size)])


def composition(rng, n, p, spread):
    """All but one of the shares of a whole. Their typical sizes differ by `spread` in the log."""
    amounts = np.exp(independent(rng, n, p + 1) + spread * rng.standard_normal(p + 1))
    return amounts[:, 1:] / amounts.sum(axis=1, keepdims=True)


def near_sum(rng, n, p, terms):
    x = independent(rng, n, p)
    x[:, 0] = 0.05 * x[:, 0] + x[:, 1 : terms + 1].sum(axis=1) / terms**0.5
    return x


def markov(rng, n, p):
    return markov_chain(rng, n, rng.uniform(0, 0.9, p - 1))


def random_walk(rng, n, p):
    return independent(rng, n, p).cumsum(axis=1)


def differences(rng, n, p):
    return np.diff(independent(rng, n, p + 1), axis=1)


def interactions(rng, n, p):
    """Uncentred variables and their products in pairs."""
    x = 1 + independent(rng, n, p)
    first, second = np.triu_indices(p, 1)
    return np.hstack([x, x[:, first] * x[:, second]])


def heavy_tails(rng, n, p):
    return rng.standard_t(3, (n, p))


def sparse_counts(rng, n, p):
    return rng.poisson(0.05, (n, p)).astype(float)


MUST_STAY = [
    (independent, 120, 8),
    (independent, 200, 20),
    (decay, 1000, 300, 0.4),
    (positive, 1000, 300, 0.4),
    (SAMPLE,),
    (HIV,),
    (LD_PANEL,),
]
SWEEP = [
    *[(independent, 4 + df, 3) for df in (10, 40)],
    *[(independent, 9 + df, 8) for df in (10, 50, 85)],
    *[(independent, 21 + df, 20) for df in (20, 100, 145)],
    *[(independent, 61 + df, 60) for df in (40, 150, 230)],
    *[(decay, 1000, p, rho) for p in (8, 20, 60) for rho in (0.5, 0.9)],
    *[(positive, 300, 40, rho) for rho in (0.4, 0.95)],
    *[(negative, 1000, p, rho) for p in (4, 12, 50) for rho in (0.1, 0.3, 0.8)],
    *[(factors, 500, 40, count) for count in (3, 20)],
    *[(blocks, 500, 40, size, 0.9) for size in (2, 10)],
    *[(negative_blocks, 500, 40, 4, rho) for rho in (0.3, 0.8)],
    *[(composition, 500, 30, spread) for spread in (0, 2)],
    *[(near_sum, 500, 40, terms) for terms in (1, 2, 10)],
    (markov, 600, 50),
    (random_walk, 500, 12),
    (random_walk, 800, 80),
    (heavy_tails, 100, 40),
    (heavy_tails, 260, 40),
]
HELD_OUT = [
    (differences, 500, 6),
    (differences, 500, 40),
    (interactions, 400, 4),
    (interactions, 800, 9),
    (sparse_counts, 300, 50),
]
OTHER_ALPHAS = [
    (0.05, (independent, 200, 20)),
    (0.05, (independent, 350, 60)),
    (0.05, (negative, 1000, 20, 0.15)),
    (0.05, (SAMPLE,)),
    (0.2, (independent, 135, 20)),
    (0.2, (independent, 245, 60)),
    (0.2, (negative, 1000, 20, 0.18)),
    (0.2, (negative, 500, 50, 0.4)),
]


def label(design):
    source, *arguments = design
    return "-".join(map(str, [getattr(source, "__name__", source), *arguments]))


class Study:
    """One design matrix, with a random stream of its own."""

    def __init__(self, design, request, alpha=0.1):
        self.label, self.alpha = label(design), alpha
        self.rng = np.random.default_rng(crc32(self.label.encode()))
        source, *arguments = design
        x = source(self.rng, *arguments) if callable(source) else read(source, request)
        x = x[:, design_of(x).statuses.tested]
        self.x = (x - x.mean(axis=0)) / (x.std(axis=0) * len(x) ** 0.5)
        self.decomposition = design_of(self.x)
        self.risk = multibit_risk(self.decomposition.design, alpha)

    def fdr(self, method, signals, amplitude, responses):
        """The FDR of a method at its defaults, and its standard error."""
        (n, p), settings = self.x.shape, make_settings(alpha=self.alpha, method=method)
        count = round(signals * p) if signals < 1 else min(signals, p)
        truth = np.zeros((responses, p))
        truth[:, :count] = amplitude * self.rng.choice([-1, 1], (responses, count))
        truth = self.rng.permuted(truth, axis=1)
        y = self.x @ truth.T + self.rng.standard_normal((n, responses))
        fits = fit_array(self.decomposition, y, settings.lambda_)
        shares = [
            score(run_method(fit, settings, self.rng).selected, coefficients)[0]
            for fit, coefficients in zip(fits, truth, strict=True)
        ]
        return np.mean(shares), stats.sem(shares)

    def holds(self, fdr, error):
        return fdr <= LIMIT * self.alpha + ERRORS * error


def read(name, request):
    folder = Path(__file__).parents[2] / "sample_data"
    table = pd.read_csv((folder if name == SAMPLE else request.getfixturevalue("real_data")) / name)
    return table.drop(columns=["sample_id", "SeqID", "y"], errors="ignore").to_numpy(float)


def check_every_cell(study, capsys):
    cells = [study.fdr("multi-bit", *signals, RESPONSES) for signals in SIGNALS]
    line = f"{study.label}, alpha {study.alpha}: multi-bit "
    line += " ".join(f"{fdr:.3f}" for fdr, _ in cells)
    if study.risk:
        worst = SIGNALS[cells.index(max(cells))]
        cells = [study.fdr("exact", *worst, EXACT_RESPONSES)]
        line += f"; exact {cells[0][0]:.3f} at {worst}"
    with capsys.disabled():
        print(f"\n{line}; largest error {max(error for _, error in cells):.3f}", end="")
    assert all(study.holds(*cell) for cell in cells)


@pytest.mark.parametrize("design", MUST_STAY, ids=label)
def test_ordinary_designs_stay_with_multibit_and_hold(design, request, capsys):
    study = Study(design, request)
    assert study.risk is None
    check_every_cell(study, capsys)


@pytest.mark.parametrize("draw", [decay, positive])
def test_the_largest_benchmark_stays_with_multibit_and_holds(draw, request, capsys):
    study = Study((draw, 2000, 1000, 0.4), request)
    assert study.risk is None
    fdr, error = study.fdr("multi-bit", 2, 60, RESPONSES)
    with capsys.disabled():
        print(f"\n{study.label}: multi-bit {fdr:.3f} ({error:.3f})", end="")
    assert study.holds(fdr, error)


@pytest.mark.parametrize("design", [*SWEEP, *HELD_OUT], ids=label)
def test_the_default_holds(design, request, capsys):
    check_every_cell(Study(design, request), capsys)


@pytest.mark.parametrize(("alpha", "design"), OTHER_ALPHAS)
def test_the_default_holds_at_other_alphas(alpha, design, request, capsys):
    check_every_cell(Study(design, request, alpha), capsys)


@pytest.mark.parametrize(
    ("design", "signals"),
    [
        ((independent, 61, 50), (1, 50)),
        ((independent, 120, 100), (5, 30)),
        ((negative, 500, 150, 0.4), (0, 0)),
    ],
    ids=["df-10", "df-19", "negative"],
)
def test_the_default_holds_where_multibit_fails(design, signals, request, capsys):
    study = Study(design, request)
    multibit, exact = study.fdr("multi-bit", *signals, RESPONSES), study.fdr("exact", *signals, 400)
    with capsys.disabled():
        print(f"\n{study.label}: multi-bit {np.round(multibit, 3)}, exact {np.round(exact, 3)}")
    assert study.risk
    assert not study.holds(*multibit)
    assert study.holds(*exact)
