"""Small regression problems, prepared both by the package and by the literal twin."""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core.errors import FitError
from oatk_cli.core.passes.decomposition import decompose
from oatk_cli.core.passes.nuisance import make_nuisance
from oatk_cli.core.passes.responses import fit_responses, project_responses
from oatk_cli.core.passes.rows import ArrayRows
from tests import literal

# Each seeded statistical check fails correct code about once in 10,000 seeds.
LEAST_P_VALUE = 1e-4
STANDARD_ERRORS = 4


@dataclass
class Problem:
    raw_x: np.ndarray
    raw_y: np.ndarray
    covariates: np.ndarray | None = None

    def __post_init__(self):
        self.z = literal.nuisance(len(self.raw_x), self.covariates)
        self.x = literal.standardize(self.raw_x, self.z)
        self.y = literal.residual(self.raw_y, self.z)
        self.spanned = np.hstack([self.z, self.x])

    def fit(self, penalty="loocv"):
        return fit_array(design_of(self.raw_x, self.covariates), self.raw_y, penalty)[0]


def make_problem(seed, n=40, p=8, covariates=2, signals=3, amplitude=4.0):
    """Correlated columns of unequal mean and scale. The first `signals` of them matter."""
    rng = np.random.default_rng(seed).spawn(1)[0]  # apart from a test's own use of the seed
    x = rng.standard_normal((n, p)) + 0.7 * rng.standard_normal((n, 1))
    adjusted = rng.standard_normal((n, covariates)) + 0.3 * x[:, :1]
    effects = amplitude * (-1.0) ** np.arange(signals) / n**0.5
    y = 3 + x[:, :signals] @ effects + adjusted.sum(axis=1) + rng.standard_normal(n)
    return Problem(x * rng.uniform(0.5, 5, p) + rng.uniform(-9, 9, p), y, adjusted)


def design_of(x, covariates=None, *, mask=None, block_rows=None, **options):
    """The decomposition of x, with no response."""
    nuisance = make_nuisance(np.ones(len(x), dtype=bool) if mask is None else mask, covariates)
    no_response = project_responses(nuisance, np.empty((nuisance.n, 0)))
    return decompose(ArrayRows(x, block_rows), nuisance, no_response, **options)


def fit_array(x, y, penalty="loocv"):
    """The fits of a vector or matrix on a decomposition, raising the first error."""
    responses = project_responses(x.rows.nuisance, y.reshape(len(y), -1))
    fits = fit_responses(x.design, x.rows, responses, penalty)
    for fit in fits:
        if isinstance(fit, FitError):
            raise fit
    return fits


def indices(mask):
    return set(np.flatnonzero(mask).tolist())
