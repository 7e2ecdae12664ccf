"""The S matrix of minimum variance-based reconstructability (Spector and Janson, 2022)."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack

from oatk_cli.core.arrays import Floats

MAX_STEPS = 50
SETTLED = 0.01
LONGEST_STEP = 2.0


def mvr_diagonal(gram: Floats, sigma: Floats) -> Floats:
    """The s that minimises sum(1 / s) + trace((2 gram - diag(s))^-1), by Newton's method in log s.

    `sigma` is the norm of the part of each column that the others miss.
    """
    s = sigma**2
    while _inverse(gram, 1.5 * s) is None:  # start well inside the feasible set
        s = s / 2
    inverse = _inverse(gram, s)
    for _ in range(MAX_STEPS):
        assert inverse is not None
        step = _newton_step(s, inverse)
        if np.abs(step).max() < SETTLED:
            break
        s, inverse = _descend(gram, s, inverse, step)
    return s


def _newton_step(s: Floats, inverse: Floats) -> Floats:
    squared = inverse @ inverse.T
    pull = s * squared.diagonal()
    hessian = 2 * squared * inverse * s * s[:, None]
    hessian[np.diag_indices_from(hessian)] += 1 / s + pull
    step: Floats = cho_solve(cho_factor(hessian.T, overwrite_a=True), 1 / s - pull)
    return step


def _descend(gram: Floats, s: Floats, inverse: Floats, step: Floats) -> tuple[Floats, Floats]:
    # The slack is for near-dependent columns, whose rounding error outweighs all the others.
    bound = _loss(s, inverse) * (1 + 1e-6)
    step = step * min(1.0, LONGEST_STEP / np.abs(step).max())
    while True:
        trial = s * np.exp(step)
        if (moved := _inverse(gram, trial)) is not None and _loss(trial, moved) <= bound:
            return trial, moved
        step /= 2


def _loss(s: Floats, inverse: Floats) -> float:
    return float(np.sum(1 / s) + np.trace(inverse))


def _inverse(gram: Floats, s: Floats) -> Floats | None:
    """Of 2 gram - diag(s), or None if that is not positive definite."""
    factor, failed = lapack.dpotrf((2 * gram - np.diag(s)).T, overwrite_a=True)
    if failed:
        return None
    upper = lapack.dpotri(factor, overwrite_c=True)[0]
    inverse: Floats = upper + upper.T
    inverse[np.diag_indices_from(inverse)] /= 2
    return inverse
