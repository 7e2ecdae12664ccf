"""Estimating the shared part of the noise's variance with the signals in the model.

With only the covariates in it, a signal counts as noise. One that differs within subjects or
families then hides their share, and null variables that differ between them are selected.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.limits import DEPENDENCE_LINE
from oatk_cli.core.passes.covariance import RATIOS, Spectrum
from oatk_cli.core.passes.nuisance import Nuisance, make_nuisance
from oatk_cli.core.passes.rows import Rows, load_rows
from oatk_cli.core.passes.whitening import Whitening, shifted_blocks

MOST_ROUNDS, CANDIDATES_A_ROUND = 3, 50
# A clear signal's z is this far beyond sqrt(2 log p), so that a null variable is seldom taken.
MARGIN = 1.0
# All of X is tried in the model up to this size. Its ratio must raise the log likelihood this much.
MOST_CELLS, LEAST_GAIN = 1 << 21, 0.5


def ratios_beside_signals(spectrum: Spectrum, rows: Rows, nuisance: Nuisance, y: Floats) -> Floats:
    """The ratio of shared to own variance for each column of y, which is projected."""
    with np.errstate(all="ignore"):  # the model's step reports overflow and perfect fits
        ratios = _beside_clear_signals(spectrum, rows, nuisance, y)
        p, df = rows.n_columns, nuisance.n - nuisance.q
        if 2 * p > df or p * rows.n_rows > MOST_CELLS:
            return ratios
        every = _with_columns(nuisance, load_rows(rows).matrix[nuisance.mask])
        return _raised(spectrum, every, every.residualize(y), ratios)


def _beside_clear_signals(spectrum: Spectrum, rows: Rows, nuisance: Nuisance, y: Floats) -> Floats:
    """The ratios beside the variables that forward selection takes. A round is a pass over X."""
    ratios, scores = np.empty(y.shape[1]), np.empty_like(y)
    chosen, waiting = [np.arange(0)] * len(ratios), np.arange(len(ratios))
    least = (np.sqrt(2 * np.log(rows.n_columns)) + MARGIN) ** 2

    def estimate(fixed: Nuisance, responses: Ints) -> None:
        left = fixed.residualize(y[:, responses])
        ratios[responses] = spectrum.likeliest(fixed, left)
        for each in spectrum.estimates(ratios[responses]):
            own = each.responses
            scores[:, responses[own]] = _scores(each.whitening, fixed, left[:, own])

    def search(k: int, gains: Floats) -> bool:
        """Choose one response's signals again, and say whether they changed."""
        best = np.argsort(-gains.astype(np.float32), kind="stable")[:CANDIDATES_A_ROUND]
        columns = np.union1d(chosen[k], best[gains[best] > least])
        x = nuisance.residualize(load_rows(rows.take(columns)).matrix[nuisance.mask])
        kept = _forward(spectrum.whitening(ratios[k]), nuisance, x, y[:, k], least)
        if np.array_equal(columns[kept], chosen[k]):
            return False
        chosen[k] = columns[kept]
        estimate(_with_columns(nuisance, x[:, kept]), np.array([k]))
        return True

    estimate(nuisance, waiting)
    unshared, along = _split_squares(spectrum, rows, nuisance)
    for _ in range(MOST_ROUNDS):
        some = scores[:, waiting]
        cross = sum(some[span].T @ x for span, x, _ in shifted_blocks(rows, nuisance))
        squares = unshared + 1 / (1 + np.outer(ratios[waiting], spectrum.eigenvalues)) @ along
        gains = np.where(squares > 0, np.square(cross) / squares, 0)
        found = zip(waiting.tolist(), gains, strict=True)
        waiting = waiting[[(own > least).any() and search(k, own) for k, own in found]]
        if not len(waiting):
            break
    return ratios


def _raised(spectrum: Spectrum, fixed: Nuisance, y: Floats, ratios: Floats) -> Floats:
    """Each ratio, or a larger one that is clearly likelier beside all variables.

    That shows many modest signals. A smaller one is not taken, as the variables may leave few
    degrees of freedom between subjects, and to err low there selects null variables.
    """
    likelihood, raised = cache(spectrum.likelihood(fixed, y)), ratios.copy()
    for k, ratio in enumerate(ratios.tolist()):
        best = ratio
        for larger in RATIOS[np.searchsorted(RATIOS, ratio) + 1 :].tolist():
            if not likelihood(larger)[k] > likelihood(best)[k] + 1e-5:
                break
            best = larger
        if likelihood(best)[k] > likelihood(ratio)[k] + max(LEAST_GAIN, spectrum.least_gain):
            raised[k] = best
    return raised


def _with_columns(nuisance: Nuisance, x: Floats) -> Nuisance:
    return make_nuisance(np.ones(nuisance.n, dtype=bool), np.hstack([nuisance.basis[:, 1:], x]))


def _whitened_residuals(whitening: Whitening, fixed: Nuisance, values: Floats) -> Floats:
    basis, left = whitening.apply(fixed.basis), whitening.apply(values)
    left -= basis @ np.linalg.solve(basis.T @ basis, basis.T @ left)
    return left


def _scores(whitening: Whitening, fixed: Nuisance, y: Floats) -> Floats:
    """V^-1 e / sigma. Its product with a column, over the column's whitened norm, is a z."""
    left = _whitened_residuals(whitening, fixed, y)
    return whitening.apply(left * (fixed.n - fixed.q) ** 0.5 / np.linalg.norm(left, axis=0))


def _split_squares(spectrum: Spectrum, rows: Rows, nuisance: Nuisance) -> tuple[Floats, Floats]:
    """Each centred column's sum of squares off the eigenvectors, and its square along each."""
    n, sums, squares = nuisance.n, np.zeros(rows.n_columns), np.zeros(rows.n_columns)

    def counted() -> Iterator[tuple[slice, Floats]]:
        for span, x, _ in shifted_blocks(rows, nuisance):
            sums[:] += x.sum(axis=0)
            squares[:] += np.einsum("ij,ij->j", x, x)
            yield span, x

    along = spectrum.rotate(counted())
    along -= spectrum.rotate([(slice(0, n), np.ones((n, 1)))]) * (sums / n)
    np.square(along, out=along)
    return squares - sums**2 / n - along.sum(axis=0), along


def _forward(whitening: Whitening, nuisance: Nuisance, x: Floats, y: Floats, least: float) -> Ints:
    """The columns that forward selection takes, while a squared t is above `least`."""
    both = _whitened_residuals(whitening, nuisance, np.column_stack([x, y]))
    gram, df = both.T @ both, nuisance.n - nuisance.q
    floor, kept = DEPENDENCE_LINE * gram.diagonal(), list[int]()
    while len(kept) < df // 4:
        left = gram.diagonal()
        gains = np.where(left > floor, gram[-1] ** 2 / left / left[-1], 0)[:-1]
        best = int(np.argmax(gains.astype(np.float32)))
        if not gains[best] * (df - len(kept) - 1) > least * (1 - gains[best]):
            break
        kept.append(best)
        gram = gram - np.outer(gram[best], gram[best] / left[best])
    return np.sort(np.array(kept, dtype=np.intp))
