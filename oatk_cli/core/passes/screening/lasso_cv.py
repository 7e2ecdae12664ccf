"""The cross-validated lasso that both screens rank variables by."""

import warnings

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import FitError

FOLDS = 5
PENALTIES = 40
SMALLEST_PENALTY_SHARE = 0.02


def lasso_ranking(x: Floats, y: Floats, rng: np.random.Generator) -> Ints:
    """The columns with a non-zero coefficient, largest first. x and y are already projected."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LassoCV

    n = len(y)
    if n < 2 * FOLDS:
        raise FitError(f"{n} rows are too few to cross-validate the screen: it needs {2 * FOLDS}.")
    y = y / np.linalg.norm(y)
    largest = max(float(np.abs(y @ x).max()), 1e-12) / n
    fold = rng.permutation(n) % FOLDS
    model = LassoCV(
        alphas=largest * np.geomspace(1, SMALLEST_PENALTY_SHARE, PENALTIES),
        cv=[(np.flatnonzero(fold != i), np.flatnonzero(fold == i)) for i in range(FOLDS)],
        fit_intercept=False,
        precompute=n > x.shape[1],  # a wide X never gets a p x p matrix
    )
    with warnings.catch_warnings():
        # Only the smallest penalties can fall short, and any screen is a valid one.
        warnings.simplefilter("ignore", ConvergenceWarning)
        size = np.abs(model.fit(x, y).coef_)
    return np.argsort(-size, kind="stable")[: int((size > 1e-10).sum())]
