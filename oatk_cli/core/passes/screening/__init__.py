"""Two ways to fit when there may be more variables than samples."""

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.errors import FitError, NothingToTestError, PerfectFitError
from oatk_cli.core.limits import DEPENDENCE_LINE, PERFECT_FIT
from oatk_cli.core.passes.nuisance import Nuisance, make_nuisance
from oatk_cli.core.passes.responses import project_responses
from oatk_cli.core.passes.screening.dual_ridge import ColumnSpace, column_space
from oatk_cli.core.passes.screening.lasso_cv import lasso_ranking
from oatk_cli.core.passes.screening.screened_ridge import ScreenedRidge
from oatk_cli.core.passes.wide import Standardized, standardize

LARGEST_KEPT_SHARE = 0.9


def most_kept(nuisance: Nuisance, copies: int) -> int:
    """How many columns the lasso screen may keep, leaving room for orthogonal knockoffs."""
    room = nuisance.n - nuisance.q
    return max(0, min(int(LARGEST_KEPT_SHARE * room), room - copies - 1))


def screened_ridge(
    x: Standardized, y: Floats, ranking: Ints, penalty: str | float
) -> ScreenedRidge:
    """Ridge on all columns, with knockoffs to be built from those in `ranking`."""
    kept = _independent(x.matrix, ranking)
    left = y - x.matrix[:, kept] @ np.linalg.lstsq(x.matrix[:, kept], y, rcond=None)[0]
    if left @ left <= PERFECT_FIT * (y @ y):
        raise PerfectFitError(int(x.statuses.tested[kept[0]]))
    space = _column_space(x)
    return ScreenedRidge(space, y, space.choose_penalty(penalty, y), kept)


def split_screen(
    x: Standardized,
    covariates: Floats,
    intercept: Floats | None,
    y: Floats,
    rng: np.random.Generator,
) -> tuple[Ints, Nuisance]:
    """The columns that the lasso keeps on half of the rows, largest first, and the other half.

    y is raw and has the rows in use. The nuisance columns have all rows of X.
    """
    # Raw rows are split, as projecting first would tie the two halves together.
    used, tested = x.rows.nuisance.mask, x.statuses.tested
    screens = used.copy()
    screens[used] = rng.permutation(len(y)) < len(y) // 2
    first, second = (make_nuisance(m, covariates, intercept) for m in (screens, used & ~screens))
    if second.n - second.q < 2:
        raise FitError(f"half of the rows, {second.n}, are too few beside the covariates.")
    half = standardize(x.rows.raw.take(tested), first)
    y_first = project_response(first, y[screens[used]])
    if not half.matrix.shape[1]:
        raise NothingToTestError
    ranking = lasso_ranking(half.matrix, y_first, rng)
    if not len(ranking):  # the first column that would have entered
        ranking = np.array([np.abs(y_first @ half.matrix).argmax()])
    return tested[half.statuses.tested[ranking]], second


def project_response(nuisance: Nuisance, y: Floats) -> Floats:
    """One response with the nuisance columns projected out. Raises if it cannot be fitted."""
    responses = project_responses(nuisance, y[:, None])
    if responses.errors[0] is not None:
        raise responses.errors[0]
    return responses.values[:, 0]


@once_per_object
def _column_space(x: Standardized) -> ColumnSpace:
    return column_space(x.matrix, x.rows.nuisance)


def _independent(x: Floats, ranking: Ints) -> Ints:
    """The ranking without the columns that higher-ranked ones explain."""
    while len(ranking):
        left = np.square(np.linalg.qr(x[:, ranking])[1].diagonal())
        if left.min() >= DEPENDENCE_LINE:
            break
        ranking = np.delete(ranking, np.argmax(left < DEPENDENCE_LINE))
    return ranking
