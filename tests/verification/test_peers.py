"""The FDR of the comparison methods at alpha 0.1 and offset 1, and bc beside knockpy."""

import numpy as np
import pytest

from oatk_cli.core.methods.peers.mvr import mvr_diagonal
from oatk_cli.study.options import make_study_options
from oatk_cli.study.simulate.scoring import estimate
from tests.core.methods.peers.problems import planted_fit, selected_by, simulated
from tests.verification.simulation import DESIGNS, draw_design, plant_signals, score

ALPHA, RHO, P, SIGNALS, AMPLITUDE = 0.1, 0.4, 100, 20, 5
# On the constant negative design every valid S is tiny, so fixed-X knockoffs need far more signal.
STRONG_AMPLITUDE = 15
MATRICES, RESPONSES = 100, 4
# One-sided. Were each true FDR exactly alpha, one of about 40 would fail in one run of a hundred.
ALLOWED_ERRORS = 3.5


def amplitudes(method, design):
    is_hard = (method, design) == ("bc", "constant-negative")
    return (AMPLITUDE, STRONG_AMPLITUDE) if is_hard else (AMPLITUDE,)


def cell(measured):
    return "-" if measured is None else f"{measured.mean:.3f} ({measured.se:.3f})"


@pytest.mark.parametrize(
    ("method", "design", "n"),
    [
        *((method, design, 400) for method in ("bh", "bc", "gm") for design in DESIGNS),
        *((method, "markov", 400) for method in ("bh", "bc", "gm", "dmc")),
        *(("bc", design, 150) for design in DESIGNS),  # with added rows
    ],
)
def test_fdr_is_held(method, design, n):
    sizes = {"replicates": MATRICES * RESPONSES, "replicates_per_x": RESPONSES}
    listed = ",".join(map(str, amplitudes(method, design)))
    outcomes = simulated(
        method, design=design, n=n, p=P, signals=f"0,{SIGNALS}", amplitude=listed, **sizes
    )
    print(f"\n{method}, {design}, n = {n}; FDR / power at each amplitude")
    for outcome in outcomes:
        print(f"  {outcome.signal.amplitude:g}: {cell(outcome.fdr)} / {cell(outcome.power)}")
        assert outcome.fdr.mean <= ALPHA + ALLOWED_ERRORS * outcome.fdr.se
    power = outcomes[-1].power
    assert power.mean > ALLOWED_ERRORS * power.se, "selecting nothing would hold the FDR too"


@pytest.fixture
def knockpy():
    return pytest.importorskip("knockpy", reason="knockpy is absent; it is the 'peers' extra")


@pytest.mark.parametrize("design", DESIGNS)
def test_the_s_matrix_is_knockpys_mvr(knockpy, design):
    built = planted_fit(400, P, design, RHO).design
    theirs = knockpy.smatrix.compute_smatrix(built.gram, method="mvr")
    np.testing.assert_allclose(mvr_diagonal(built.gram, built.sigma), theirs.diagonal(), rtol=0.05)


def beside_knockpy(knockpy, design, amplitude):
    """Its power, and how much more bc has on the same data sets."""
    n, rng = 400, np.random.default_rng(DESIGNS.index(design))
    np.random.seed(DESIGNS.index(design))  # noqa: NPY002  (knockpy draws from the global stream)
    scores = []
    for matrix in range(MATRICES):
        x = draw_design(rng, design, n, P, RHO)
        y, truth = plant_signals(rng, x, SIGNALS, amplitude, RESPONSES)
        keys = [f"{matrix} {k}" for k in range(RESPONSES)]
        ours = selected_by(make_study_options("bc"), x, y, keys)["bc"]
        scaled = x * n**0.5  # knockpy's penalty is meant for columns of unit variance
        sampler = knockpy.knockoffs.FXSampler(scaled, method="mvr")
        for k in range(RESPONSES):
            filter_ = knockpy.KnockoffFilter(ksampler=sampler, fstat="lasso")
            theirs = filter_.forward(scaled, y[:, k], fdr=ALPHA) > 0
            scores.append([*score(ours[k], truth[:, k]), *score(theirs, truth[:, k])])
    matrices, columns = np.repeat(np.arange(MATRICES), RESPONSES), np.array(scores).T
    our_fdr, our_power, their_fdr, their_power = (estimate(c, matrices) for c in columns)
    gain = estimate(columns[1] - columns[3], matrices)
    print(
        f"\n{design}, amplitude {amplitude}; FDR / power: bc {cell(our_fdr)} / {cell(our_power)}, "
        f"knockpy {cell(their_fdr)} / {cell(their_power)}; difference in power {cell(gain)}"
    )
    return their_power, gain


@pytest.mark.parametrize("design", DESIGNS)
def test_bc_has_at_least_the_power_of_knockpys_fixed_x_filter(knockpy, design):
    for amplitude in amplitudes("bc", design):
        their_power, gain = beside_knockpy(knockpy, design, amplitude)
        assert gain.mean >= -3 * gain.se
    assert their_power.mean > 0.2, "level with a filter that finds nothing would mean nothing"
