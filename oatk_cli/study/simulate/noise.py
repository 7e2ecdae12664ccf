"""The noise that depends on the user's samples: their weights, relations and residuals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.passes.covariance import Covariance, Kinship, Subjects, Weights


@dataclass(frozen=True, eq=False)
class Samples:
    """What is known of the rows of a design, beside X. Each draw has a mean variance of 1."""

    used: Bools
    """True for each row of DATA that the design has."""
    covariance: Covariance | None = None
    residuals: Floats | None = None

    def weighted(self, rng: np.random.Generator) -> Floats:
        """Gaussian noise whose variance is inverse to the weights."""
        return rng.standard_normal(self._n) * self._spread

    def shared(self, rng: np.random.Generator, share: float) -> Floats:
        """Gaussian noise, of which a share is the subject's or follows the kinship."""
        own, common = rng.standard_normal((2, self._n))
        if isinstance(self.covariance, Kinship):
            common = self._kinship_root @ common
        noise: Floats = (1 - share) ** 0.5 * own + share**0.5 * common[self._subjects]
        return noise

    def permuted(self, rng: np.random.Generator) -> Floats:
        """The residuals in a random order, which keeps their skew and tails, and any weights."""
        assert self.residuals is not None
        standardized = self.residuals / self._spread
        standardized -= standardized.mean()
        noise: Floats = rng.permutation(standardized / standardized.std()) * self._spread
        return noise

    def flipped(self, rng: np.random.Generator) -> Floats:
        """The residuals in place, with a random sign for each subject or row."""
        assert self.residuals is not None
        signs = rng.choice([-1.0, 1.0], self._n)[self._subjects]
        noise: Floats = signs * self.residuals / np.mean(self.residuals**2) ** 0.5
        return noise

    @property
    def _n(self) -> int:
        return int(self.used.sum())

    @cached_property
    def _spread(self) -> Floats:
        """Each row's standard deviation."""
        if not isinstance(self.covariance, Weights):
            return np.ones(self._n)
        variance = 1 / self.covariance.weights[self.used]
        spread: Floats = np.sqrt(variance / variance.mean())
        return spread

    @cached_property
    def _subjects(self) -> Ints:
        """Each row's subject, which without `--subject` is itself."""
        if not isinstance(self.covariance, Subjects):
            return np.arange(self._n)
        return np.unique(self.covariance.codes[self.used], return_inverse=True)[1]

    @cached_property
    def _kinship_root(self) -> Floats:
        """The symmetric root, which does not depend on the eigenvectors' signs."""
        assert isinstance(self.covariance, Kinship)
        values, vectors = np.linalg.eigh(self.covariance.matrix[np.ix_(self.used, self.used)])
        values = np.maximum(values, 0)
        root: Floats = (vectors * np.sqrt(values / (values.mean() or 1))) @ vectors.T
        return root
