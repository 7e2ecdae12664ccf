"""Estimating the subjects' share of the noise with the clear signals in the model.

With only the covariates in it, a signal counts as noise. A strong one that varies within subjects
then hides their share, and null variables that differ between subjects are selected.
"""

from collections.abc import Iterator

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.limits import DEPENDENCE_LINE
from oatk_cli.core.passes.covariance import Estimate, Subjects
from oatk_cli.core.passes.nuisance import Nuisance, make_nuisance
from oatk_cli.core.passes.rows import Rows, load_rows
from oatk_cli.core.passes.whitening import SubjectWhitening, shifted_blocks, subject_sums

MOST_ROUNDS, CANDIDATES_A_ROUND = 3, 50
# A clear signal's z is this far beyond sqrt(2 log p), so that a null variable is seldom taken.
MARGIN = 1.0


def estimate_beside_signals(
    model: Subjects, used: Bools, rows: Rows, nuisance: Nuisance, y: Floats
) -> Iterator[Estimate]:
    """The whitenings for the columns of y, which is projected. Each round takes a pass over X."""
    subjects, ratios = np.unique(model.codes[used], return_inverse=True)[1], np.empty(y.shape[1])
    scores = np.empty_like(y)
    chosen, waiting = [np.arange(0)] * len(ratios), np.arange(len(ratios))
    least = (np.sqrt(2 * np.log(rows.n_columns)) + MARGIN) ** 2

    def estimate(fixed: Nuisance, responses: Ints) -> None:
        left = fixed.residualize(y[:, responses])
        for each in model.estimate(used, fixed, left):
            whitening, own = each.whitening, responses[each.responses]
            assert isinstance(whitening, SubjectWhitening)
            ratios[own] = whitening.ratio
            scores[:, own] = _scores(whitening, fixed, left[:, each.responses])

    def search(k: int, gains: Floats) -> bool:
        """Choose one response's signals again, and say whether they changed."""
        best = np.argsort(-gains.astype(np.float32), kind="stable")[:CANDIDATES_A_ROUND]
        columns = np.union1d(chosen[k], best[gains[best] > least])
        x = nuisance.residualize(load_rows(rows.take(columns)).matrix[nuisance.mask])
        kept = _forward(SubjectWhitening(subjects, ratios[k]), nuisance, x, y[:, k], least)
        if np.array_equal(columns[kept], chosen[k]):
            return False
        chosen[k], fixed = columns[kept], np.hstack([nuisance.basis[:, 1:], x[:, kept]])
        estimate(make_nuisance(np.ones(nuisance.n, dtype=bool), fixed), np.array([k]))
        return True

    with np.errstate(all="ignore"):  # the model's step reports overflow and perfect fits
        estimate(nuisance, waiting)
        within, between = _split_squares(subjects, rows, nuisance)
        for _ in range(MOST_ROUNDS):
            some = scores[:, waiting]
            cross = sum(some[span].T @ x for span, x, _ in shifted_blocks(rows, nuisance))
            squares = within + 1 / (1 + np.outer(ratios[waiting], np.bincount(subjects))) @ between
            gains = np.where(squares > 0, np.square(cross) / squares, 0)
            found = zip(waiting.tolist(), gains, strict=True)
            waiting = waiting[[(own > least).any() and search(k, own) for k, own in found]]
            if not len(waiting):
                break
    for ratio in np.unique(ratios).tolist():
        whitening = SubjectWhitening(subjects, ratio)
        yield Estimate(np.flatnonzero(ratios == ratio), whitening, ratio / (1 + ratio))


def _whitened_residuals(whitening: SubjectWhitening, fixed: Nuisance, values: Floats) -> Floats:
    basis, left = whitening.apply(fixed.basis), whitening.apply(values)
    left -= basis @ np.linalg.solve(basis.T @ basis, basis.T @ left)
    return left


def _scores(whitening: SubjectWhitening, fixed: Nuisance, y: Floats) -> Floats:
    """V^-1 e / sigma. Its product with a column, over the column's whitened norm, is a z."""
    left = _whitened_residuals(whitening, fixed, y)
    return whitening.apply(left * (fixed.n - fixed.q) ** 0.5 / np.linalg.norm(left, axis=0))


def _split_squares(subjects: Ints, rows: Rows, nuisance: Nuisance) -> tuple[Floats, Floats]:
    """Each column's centred sum of squares within subjects, and that of each subject's mean."""
    squares, sizes = np.zeros(rows.n_columns), np.bincount(subjects)[:, None]

    def counted() -> Iterator[tuple[slice, Floats]]:
        for span, x, _ in shifted_blocks(rows, nuisance):
            squares[:] += np.einsum("ij,ij->j", x, x)
            yield span, x

    means = subject_sums(subjects, counted())
    centre = means.sum(axis=0) / nuisance.n
    means /= sizes
    means -= centre
    between = np.multiply(np.square(means, out=means), sizes, out=means)
    return squares - nuisance.n * centre**2 - between.sum(axis=0), between


def _forward(
    whitening: SubjectWhitening, nuisance: Nuisance, x: Floats, y: Floats, least: float
) -> Ints:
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
