"""Two ways to select when there may be more variables than samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.design import NothingToTestError, build_design
from oatk_cli.core.errors import FitError
from oatk_cli.core.fit import Fit, PerfectFitError, fit_responses, prepare_responses
from oatk_cli.core.moments import gather_moments
from oatk_cli.core.passes.rows import Rows
from oatk_cli.core.sample import DEPENDENCE_LINE, Sample, make_sample
from oatk_cli.core.screening.dual_ridge import ColumnSpace, column_space
from oatk_cli.core.screening.lasso_cv import FOLDS, lasso_ranking
from oatk_cli.core.screening.screened_ridge import ScreenedRidge
from oatk_cli.core.triage import Status, Verdicts
from oatk_cli.core.wide import standardize

LARGEST_KEPT_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class LassoScreen:
    """Every tested column keeps its place. `statistic.kept` are those that the lasso kept."""

    statistic: ScreenedRidge
    x: Floats
    y: Floats
    """The tested columns and the response, projected; the columns have unit norm."""
    scale: Floats


@dataclass(frozen=True, eq=False)
class SplitScreen:
    """A fit on the rows that the screen did not see. Its columns are `verdicts.tested`."""

    fit: Fit
    verdicts: Verdicts
    kept: Ints
    """The columns of `fit.design.rows`."""


class Screener:
    """Holds X in memory, and what all responses on the same rows share.

    `covariates` has a row per row of X. `copies` is how many orthogonal knockoffs the method
    wants room for, and y has a row per row of the sample.
    """

    def __init__(
        self,
        rows: Rows,
        sample: Sample,
        covariates: Floats | None = None,
        *,
        rare: Bools | None = None,
        prune: float | None = None,
    ) -> None:
        self.rows, self.sample, self.covariates = rows, sample, covariates
        if sample.n - sample.q < 2 * FOLDS:
            raise FitError(
                f"{sample.n} rows are too few to screen: {2 * FOLDS + sample.q} are needed."
            )
        whole = standardize(rows, sample, rare=rare, prune=prune)
        self.verdicts, tested = whole.verdicts, whole.verdicts.tested
        if not len(tested):
            raise NothingToTestError
        self._x = whole.matrix if len(tested) == rows.n_columns else whole.matrix[:, tested]
        self._scale = whole.scale[tested]

    def lasso(
        self, y: Floats, penalty: str | float, copies: int, rng: np.random.Generator
    ) -> LassoScreen:
        y = _projected(self.sample, y)
        room = self.sample.n - self.sample.q
        most = max(0, min(int(LARGEST_KEPT_SHARE * room), room - copies - 1))
        kept = _independent(self._x, lasso_ranking(self._x, y, rng)[:most])
        left = y - self._x[:, kept] @ np.linalg.lstsq(self._x[:, kept], y, rcond=None)[0]
        if left @ left <= 1e-13 * (y @ y):
            raise PerfectFitError(int(self.verdicts.tested[kept[0]]))
        chosen = self._space.choose_penalty(penalty, y)
        return LassoScreen(ScreenedRidge(self._space, y, chosen, kept), self._x, y, self._scale)

    def split(
        self, y: Floats, penalty: str | float, copies: int, rng: np.random.Generator
    ) -> SplitScreen:
        # Raw rows are split, as projecting first would tie the two parts together.
        screens = rng.permutation(self.sample.n) < self.sample.n // 2
        first, second = self._part(screens), self._part(~screens)
        if second.n - second.q < 2:
            raise FitError(f"half of the rows, {second.n}, are too few beside the covariates.")
        tested = self.verdicts.tested
        part = standardize(self.rows.take(tested), first)
        x, y_first = part.matrix[:, part.verdicts.tested], _projected(first, y[screens])
        if not x.shape[1]:
            raise NothingToTestError
        ranking = lasso_ranking(x, y_first, rng)
        if not len(ranking):  # the first column that would have entered
            ranking = np.array([np.abs(y_first @ x).argmax()])
        most = max(1, second.n - second.q - copies)
        kept = np.sort(tested[part.verdicts.tested[ranking[:most]]])
        return self._test_on(second, kept, y[~screens], penalty)

    def _test_on(self, sample: Sample, kept: Ints, y: Floats, penalty: str | float) -> SplitScreen:
        rows, responses = self.rows.take(kept), prepare_responses(sample, y[:, None])
        (moments,) = gather_moments(rows, [sample], [responses.values])
        design = build_design(rows, sample, moments)
        (fit,) = fit_responses(design, responses, penalty, moments.cross)
        if isinstance(fit, PerfectFitError) and fit.column is not None:
            raise PerfectFitError(int(kept[fit.column]))
        if isinstance(fit, FitError):
            raise fit
        verdicts = Verdicts(self.verdicts.status.copy(), self.verdicts.related.copy())
        verdicts.set_aside(verdicts.tested, Status.SCREENED_OUT)
        verdicts.refine(kept, design.verdicts)
        return SplitScreen(fit, verdicts, kept)

    @cached_property
    def _space(self) -> ColumnSpace:
        return column_space(self._x, self.sample)

    def _part(self, chosen: Bools) -> Sample:
        mask = self.sample.mask.copy()
        mask[mask] = chosen
        return make_sample(mask, self.covariates)


def _projected(sample: Sample, y: Floats) -> Floats:
    responses = prepare_responses(sample, y[:, None])
    if responses.faults[0] is not None:
        raise responses.faults[0]
    return responses.values[:, 0]


def _independent(x: Floats, ranking: Ints) -> Ints:
    """Without the columns that higher-ranked ones explain."""
    while len(ranking):
        left = np.square(np.linalg.qr(x[:, ranking])[1].diagonal())
        if left.min() >= DEPENDENCE_LINE:
            break
        ranking = np.delete(ranking, np.argmax(left < DEPENDENCE_LINE))
    return ranking
