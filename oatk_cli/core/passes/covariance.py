"""Models of the noise's covariance, and their estimation by restricted maximum likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import FitError
from oatk_cli.core.passes.nuisance import Nuisance
from oatk_cli.core.passes.whitening import (
    KinshipWhitening,
    Scaling,
    SubjectWhitening,
    Whitening,
    subject_sums,
)

# The shared variance over a row's own. Responses on one point of this grid share a design.
RATIOS = np.append(0.0, 1.1 ** np.arange(-60, 97))
# Rounded entries, and pairs with different missing calls, leave eigenvalues a little below 0.
MOST_NEGATIVE_EIGENVALUE = -0.1
# Up to this part of the directions may be empty, as when a few pairs happen to tie.
MOST_EMPTY = 0.05
# Over the median. Beyond it, a few heavy rows make independent columns look collinear.
LARGEST_WEIGHT = 1e9


@dataclass(frozen=True, eq=False)
class Estimate:
    """A whitening, and the responses that it suits."""

    responses: Ints
    whitening: Whitening
    share: float | None = None
    """The estimated share of their noise's variance that rows have in common."""

    @property
    def error(self) -> FitError | None:
        """Why the whitening will not do, if it will not.

        At the grid's end the rows have no noise of their own. Directions that hold none still
        count as degrees of freedom, so the variance would be too small by their part.
        """
        if (self.share or 0) < RATIOS[-1] / (1 + RATIOS[-1]):
            return None
        if self.whitening.unshared <= MOST_EMPTY:
            return None
        return FitError(
            "the response is the same, or all but the same, in the rows of a subject or of "
            "identical relatives, so those rows are copies and not repeated measures. "
            "Keep one row for each, or average them."
        )


class Covariance(ABC):
    """How the noise's variance differs among the rows of DATA, or is shared by them."""

    @abstractmethod
    def estimate(self, used: Bools, nuisance: Nuisance, y: Floats) -> Iterator[Estimate]:
        """The whitenings of the `used` rows for the columns of y, which is projected."""


@dataclass(frozen=True, eq=False)
class Weights(Covariance):
    """Independent rows, whose variances are inverse to these weights."""

    weights: Floats

    def estimate(self, used: Bools, nuisance: Nuisance, y: Floats) -> Iterator[Estimate]:
        weights = self.weights[used]
        if weights.max() / LARGEST_WEIGHT > (median := np.median(weights)):
            raise FitError(
                f"a weight of {weights.max():.3g} is over {LARGEST_WEIGHT:.0e} times their median "
                f"of {median:.3g}, so the other rows would be lost in rounding. It may come from a "
                "variance of nearly 0. Cap the weights, or drop that row."
            )
        yield Estimate(np.arange(y.shape[1]), Scaling(np.sqrt(weights / weights.max())))


@dataclass(frozen=True, eq=False)
class Subjects(Covariance):
    """Rows with the same code share a random effect."""

    codes: Ints

    def estimate(self, used: Bools, nuisance: Nuisance, y: Floats) -> Iterator[Estimate]:
        _, subjects, sizes = np.unique(self.codes[used], return_inverse=True, return_counts=True)
        if len(sizes) < 2:
            raise FitError("all its rows are of one subject, so nothing can be told of subjects.")
        both = np.hstack([nuisance.basis, y])
        means = subject_sums(subjects, [(slice(None), both)]) / np.sqrt(sizes)[:, None]
        for ratio, which in _by_ratio(sizes.astype(np.float64), means, y):
            yield Estimate(which, SubjectWhitening(subjects, ratio), ratio / (1 + ratio))


@dataclass(frozen=True, eq=False)
class Kinship(Covariance):
    """Rows share a random effect whose covariance is a multiple of this matrix."""

    matrix: Floats
    rows: Bools | None = None
    """True for each row of DATA that the matrix has, if not all."""
    least_gain: float = 0.0
    """The share is 0 unless it raises the log likelihood by this much."""
    _last: dict[bytes, tuple[Floats, Floats]] = field(default_factory=dict, repr=False)

    def estimate(self, used: Bools, nuisance: Nuisance, y: Floats) -> Iterator[Estimate]:
        eigenvalues, vectors = self._decomposition(used)
        rotated = vectors.T @ np.hstack([nuisance.basis, y])
        for ratio, which in _by_ratio(eigenvalues, rotated, y, self.least_gain):
            yield Estimate(
                which, KinshipWhitening(eigenvalues, vectors, ratio), ratio / (1 + ratio)
            )

    def _decomposition(self, used: Bools) -> tuple[Floats, Floats]:
        """The eigenvalues and vectors on these rows, scaled to a mean diagonal of 1."""
        if (key := np.packbits(used).tobytes()) not in self._last:
            self._last.clear()
            used = used if self.rows is None else used[self.rows]
            eigenvalues, vectors = np.linalg.eigh(self.matrix[np.ix_(used, used)])
            mean = eigenvalues.mean()
            if not mean > 0 or eigenvalues[0] < MOST_NEGATIVE_EIGENVALUE * mean:
                raise FitError(
                    "the kinship matrix is far from positive semi-definite: an eigenvalue is "
                    f"{eigenvalues[0]:.3g}, and its mean diagonal is {mean:.3g}. Give a matrix of "
                    "covariances, not of distances or thresholded values."
                )
            self._last[key] = np.maximum(eigenvalues / mean, 0), vectors
        return self._last[key]


def restricted_likelihoods(eigenvalues: Floats, rotated: Floats, y: Floats) -> Floats:
    """The restricted log likelihood of a covariance I + ratio K, up to a constant: RATIOS x k.

    `rotated` has the orthonormal nuisance basis and then the projected y, along the eigenvectors
    of K. Those with an eigenvalue of 0 may be left out.
    """
    n, q = len(y), rotated.shape[1] - y.shape[1]
    z, along, squares = rotated[:, :q], rotated[:, q:], np.einsum("ik,ik->k", y, y)
    along_squared, likelihoods = along * along, []
    for ratio in RATIOS:
        shared = ratio * eigenvalues / (1 + ratio * eigenvalues)
        weighted = z.T * shared
        gram, cross = np.eye(q) - weighted @ z, weighted @ along
        fitted = np.einsum("qk,qk->k", cross, np.linalg.solve(gram, cross))
        rss = np.maximum(squares - shared @ along_squared - fitted, 1e-300)
        determinants = np.log1p(ratio * eigenvalues).sum() + np.linalg.slogdet(gram)[1]
        likelihoods.append(-(determinants + (n - q) * np.log(rss)) / 2)
    return np.array(likelihoods)


def _by_ratio(
    eigenvalues: Floats, rotated: Floats, y: Floats, least_gain: float = 0.0
) -> Iterator[tuple[float, Ints]]:
    """Each ratio that is the likeliest for some responses. On a flat likelihood, 0 wins."""
    likelihoods = restricted_likelihoods(eigenvalues, rotated, y)
    best = np.argmax(likelihoods >= likelihoods.max(axis=0) - 1e-5, axis=0)
    best[likelihoods.max(axis=0) < likelihoods[0] + least_gain] = 0
    for point in np.unique(best):
        yield float(RATIOS[point]), np.flatnonzero(best == point)
