"""Models of the noise's covariance, and their estimation by restricted maximum likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import FitError
from oatk_cli.core.passes.nuisance import Nuisance
from oatk_cli.core.passes.whitening import (
    KinshipWhitening,
    Scaling,
    Spans,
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
class Spectrum:
    """A covariance I + ratio K on some rows, through the eigenvectors of K."""

    eigenvalues: Floats
    """Those that are 0 may be left out."""
    rotate: Callable[[Spans], Floats]
    """Some columns along the eigenvectors."""
    whitening: Callable[[float], Whitening]
    """The whitening at a ratio."""
    least_gain: float = 0.0
    """The ratio is 0 unless it raises the log likelihood by this much."""

    def likelihood(self, nuisance: Nuisance, y: Floats) -> Callable[[float], Floats]:
        """The restricted log likelihood of a ratio for each projected y, up to a constant."""
        n, q = nuisance.n, nuisance.q
        rotated = self.rotate([(slice(0, n), np.hstack([nuisance.basis, y]))])
        z, along, squares = rotated[:, :q], rotated[:, q:], np.einsum("ik,ik->k", y, y)
        along_squared = along * along

        def at(ratio: float) -> Floats:
            shared = ratio * self.eigenvalues / (1 + ratio * self.eigenvalues)
            weighted = z.T * shared
            gram, cross = np.eye(q) - weighted @ z, weighted @ along
            fitted = np.einsum("qk,qk->k", cross, np.linalg.solve(gram, cross))
            rss = np.maximum(squares - shared @ along_squared - fitted, 1e-300)
            determinants = np.log1p(ratio * self.eigenvalues).sum() + np.linalg.slogdet(gram)[1]
            found: Floats = -(determinants + (n - q) * np.log(rss)) / 2
            return found

        return at

    def likeliest(self, nuisance: Nuisance, y: Floats) -> Floats:
        """The ratio of each projected y, by REML. On a flat likelihood, 0 wins."""
        likelihoods = np.array(list(map(self.likelihood(nuisance, y), RATIOS)))
        best = np.argmax(likelihoods >= likelihoods.max(axis=0) - 1e-5, axis=0)
        best[likelihoods.max(axis=0) < likelihoods[0] + self.least_gain] = 0
        ratios: Floats = RATIOS[best]
        return ratios

    def estimates(self, ratios: Floats) -> Iterator[Estimate]:
        """The whitenings of responses that have these ratios."""
        for ratio in np.unique(ratios).tolist():
            which = np.flatnonzero(ratios == ratio)
            yield Estimate(which, self.whitening(ratio), ratio / (1 + ratio))


class SharedEffect(Covariance):
    """Rows share a random effect, whose part of the variance is estimated."""

    @abstractmethod
    def spectrum(self, used: Bools) -> Spectrum:
        """The covariance of the `used` rows."""

    def estimate(self, used: Bools, nuisance: Nuisance, y: Floats) -> Iterator[Estimate]:
        spectrum = self.spectrum(used)
        return spectrum.estimates(spectrum.likeliest(nuisance, y))


@dataclass(frozen=True, eq=False)
class Subjects(SharedEffect):
    """Rows with the same code share a random effect."""

    codes: Ints

    def spectrum(self, used: Bools) -> Spectrum:
        _, subjects, sizes = np.unique(self.codes[used], return_inverse=True, return_counts=True)
        if len(sizes) < 2:
            raise FitError("all its rows are of one subject, so nothing can be told of subjects.")

        def rotate(blocks: Spans) -> Floats:
            sums = subject_sums(subjects, blocks)
            sums /= np.sqrt(sizes)[:, None]
            return sums

        return Spectrum(sizes.astype(np.float64), rotate, partial(SubjectWhitening, subjects))


@dataclass(frozen=True, eq=False)
class Kinship(SharedEffect):
    """Rows share a random effect whose covariance is a multiple of this matrix."""

    matrix: Floats
    rows: Bools | None = None
    """True for each row of DATA that the matrix has, if not all."""
    least_gain: float = 0.0
    _last: dict[bytes, tuple[Floats, Floats]] = field(default_factory=dict, repr=False)

    def spectrum(self, used: Bools) -> Spectrum:
        eigenvalues, vectors = self._decomposition(used)

        def rotate(blocks: Spans) -> Floats:
            rotated: Floats = vectors.T @ np.concatenate([values for _, values in blocks])
            return rotated

        whitening = partial(KinshipWhitening, eigenvalues, vectors)
        return Spectrum(eigenvalues, rotate, whitening, self.least_gain)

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
