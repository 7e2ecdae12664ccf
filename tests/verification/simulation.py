"""The product's Gaussian designs and signals, on unit-norm columns and one random stream."""

import numpy as np

from oatk_cli.study.simulate import designs
from oatk_cli.study.simulate.scenario import GAUSSIAN_DESIGNS, DesignSpec
from oatk_cli.study.simulate.signals import draw_coefficients

DESIGNS = GAUSSIAN_DESIGNS


def draw_design(rng, design, n, p, rho):
    x = designs.draw_design(rng, DesignSpec(design, n, p, float(rho)))
    x -= x.mean(axis=0)
    return x / np.linalg.norm(x, axis=0)


def plant_signals(rng, x, signals, amplitude, responses=1):
    """Responses (n x responses) with unit noise, and their coefficients (p x responses)."""
    n, p = x.shape
    drawn = [draw_coefficients(rng, p, signals, amplitude) for _ in range(responses)]
    coefficients = np.column_stack(drawn)
    return x @ coefficients + rng.standard_normal((n, responses)), coefficients


def score(selected, coefficients):
    """The false discovery proportion, and the share of signals found (0 when there are none)."""
    found, true = selected.sum(), (selected & (coefficients != 0)).sum()
    return (found - true) / max(1, found), true / max(1, np.count_nonzero(coefficients))
