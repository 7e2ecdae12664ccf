"""The paper's three Gaussian designs, and responses with known signals."""

import numpy as np

DESIGNS = ("power-decay", "constant-positive", "constant-negative")


def covariance(design, p, rho):
    distance = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    constant = np.where(distance == 0, 1.0, rho)
    match design:
        case "power-decay":
            return rho**distance
        case "constant-positive":
            return constant
        case "constant-negative":
            return np.linalg.inv(constant)
    raise ValueError(f"unknown design: {design}")


def draw_design(rng, design, n, p, rho):
    """Gaussian rows, then each column centred and scaled to unit norm."""
    x = rng.standard_normal((n, p)) @ np.linalg.cholesky(covariance(design, p, rho)).T
    x -= x.mean(axis=0)
    return x / np.linalg.norm(x, axis=0)


def plant_signals(rng, x, signals, amplitude, responses=1):
    """Responses (n x responses) with unit noise, and their coefficients (p x responses)."""
    n, p = x.shape
    coefficients = np.zeros((p, responses))
    for column in coefficients.T:
        column[rng.choice(p, signals, replace=False)] = amplitude * rng.choice([-1, 1], signals)
    return x @ coefficients + rng.standard_normal((n, responses)), coefficients


def score(selected, coefficients):
    """The false discovery proportion, and the share of signals found (0 when there are none)."""
    signal = coefficients != 0
    false_share = (selected & ~signal).sum() / max(1, selected.sum())
    return false_share, (selected & signal).sum() / max(1, signal.sum())
