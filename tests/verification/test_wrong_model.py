"""Every method, uncorrected, where the noise is not Gaussian, and how often `select` then warns.

test_noise.py measures the default, which corrects for such noise.
"""

import warnings

import numpy as np
import pytest

import oatk_cli
from oatk_cli.study.simulate.designs import draw_design
from oatk_cli.study.simulate.scenario import DesignSpec, SignalSpec
from oatk_cli.study.simulate.signals import ResponseGenerator

METHODS = ["exact", "multi-bit", "basic", "derandomized", "calibrated", "bh", "bc", "gm"]
N, P, AMPLITUDE = 1000, 100, 5
CASES = pytest.mark.parametrize(
    ("design", "noise", "signals"),
    [
        (design, noise, signals)
        for design in ("power-decay", "rare-variants")
        for noise in ("gaussian", "t3", "heteroscedastic", "binary")
        for signals in (0, 20)
    ],
)


@CASES
def test_only_rare_variables_with_other_noise_break_control(
    oatk, capfdbinary, design, noise, signals
):
    table = oatk(
        *("simulate", "--design", design, "--noise", noise, "--signals", signals),
        *("--n", N, "--p", P, "--amplitude", AMPLITUDE, "--methods", ",".join(METHODS)),
        *("--replicates", 200 if signals else 400, "--replicates-per-x", 10),
    ).table.set_index("method")
    with capfdbinary.disabled():
        cells = " | ".join(f"{table.fdr[method]:.2f}" for method in METHODS)
        print(f"\n| {design} | {noise} | {signals} | {cells} | SE {table.fdr_se.max():.3f}")
    if design == "power-decay" or noise == "gaussian":
        assert table.fdr["exact"] <= 0.1 + 3 * table.fdr_se["exact"]
    elif not signals:
        assert table.fdr["exact"] > 0.2


@CASES
def test_the_warning_tells_those_cases_from_the_rest(capsys, design, noise, signals):
    rng, warned = np.random.default_rng(0), []
    # There the noise does grow with one variable, so only the other warning is a false alarm.
    phrase = (
        "few samples" if (design, noise) == ("power-decay", "heteroscedastic") else "the FDR can"
    )
    for _ in range(200):
        x = draw_design(rng, DesignSpec(design, N, P, 0.4 if design == "power-decay" else None))
        y, effects = ResponseGenerator(x).draw(
            rng, SignalSpec(count=signals, amplitude=AMPLITUDE, noise=noise)
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if oatk_cli.select(x, y, robust="off").selected[effects == 0].any():
                warned.append(any(phrase in str(each.message) for each in caught))
    with capsys.disabled():
        print(f"\n{design}, {noise}, {signals}: {sum(warned)} of {len(warned)} false lists warned")
    if design == "power-decay" or noise == "gaussian":
        assert np.mean(warned) < 0.05
    else:
        assert np.mean(warned) > 0.5
