"""Small problems, at an alpha high enough that a filter which ignored it would show."""

import pytest

from tests.core.methods.peers.problems import simulated

ALPHA = 0.2
SIZES = {"p": 40, "signals": "0,10", "amplitude": 4.5, "replicates": 120, "replicates_per_x": 4}


@pytest.mark.parametrize(
    ("method", "design", "n"),
    [
        ("bh", "power-decay", 150),
        ("bc", "power-decay", 150),
        ("bc", "power-decay", 70),  # with added rows
        ("gm", "power-decay", 150),
        ("dmc", "markov", 150),
    ],
)
def test_fdr_is_held_with_power_to_spare(method, design, n):
    noise, signal = simulated(method, {"alpha": ALPHA}, design=design, n=n, **SIZES)
    for outcome in (noise, signal):
        assert outcome.fdr.mean <= ALPHA + 3 * outcome.fdr.se
    assert signal.power.mean > 0.4
