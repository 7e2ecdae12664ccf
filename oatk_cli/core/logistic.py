"""Logistic regression with Firth's penalty, whose estimates are finite even under separation."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from oatk_cli.core.arrays import Floats

MOST_STEPS, SETTLED, LARGEST_STEP = 200, 1e-6, 4.0


@dataclass(frozen=True, eq=False)
class Logistic:
    """A fit: log odds ratios with their standard errors, and each row's chance of a 1."""

    coefficients: Floats
    standard_errors: Floats
    chances: Floats


def fit_firth(x: Floats, y: Floats) -> Logistic:
    """The fit of a response of 0 and 1 on independent columns, which include any intercept."""
    start = np.log((y.sum() + 0.5) / (len(y) - y.sum() + 0.5))
    beta = np.linalg.solve(x.T @ x, x.sum(axis=0) * start)
    value, chances, inverse = _penalised_likelihood(x, y, beta)
    for _ in range(MOST_STEPS):
        variances = chances * (1 - chances)
        leverage = variances * np.einsum("ij,ij->i", x @ inverse, x)
        gradient = (y - chances + leverage * (0.5 - chances)) @ x
        step = inverse @ gradient
        if gradient @ step < SETTLED**2:
            break
        step *= min(1.0, LARGEST_STEP / np.abs(x @ step).max())
        # A column with one carrier doubles the curvature, so a full step can merely change sides.
        while (trial := _penalised_likelihood(x, y, beta + step))[0] < (
            value + gradient @ step / 4 - 1e-13 * abs(value)
        ):
            step /= 2
        beta, (value, chances, inverse) = beta + step, trial
    return Logistic(beta, np.sqrt(inverse.diagonal()), chances)


def _penalised_likelihood(x: Floats, y: Floats, beta: Floats) -> tuple[float, Floats, Floats]:
    """The log likelihood with Jeffreys' prior, the chances, and the inverse of the information."""
    logits = x @ beta
    chances = expit(logits).clip(1e-12, 1 - 1e-12)
    scaled = x * np.sqrt(chances * (1 - chances))[:, None]
    information = scaled.T @ scaled
    value = y @ logits - np.logaddexp(0, logits).sum() + np.linalg.slogdet(information)[1] / 2
    return float(value), chances, np.asarray(np.linalg.inv(information), dtype=np.float64)
