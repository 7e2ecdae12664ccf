"""The fits of responses that have the same rows: one design, or one screener, for all."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

import numpy as np

from oatk_cli.batch.estimates import Estimates, estimate, estimate_screened
from oatk_cli.batch.outcomes import Outcomes
from oatk_cli.core.arrays import Bools, Ints
from oatk_cli.core.design import Design, NothingToTestError, build_design
from oatk_cli.core.errors import FitError
from oatk_cli.core.fit import Fit, Responses, fit_responses, prepare_responses
from oatk_cli.core.moments import Moments, gather_moments
from oatk_cli.core.noise import Doubts, find_doubts
from oatk_cli.core.passes.rows import Rows
from oatk_cli.core.rarity import find_rare
from oatk_cli.core.sample import Sample, make_sample
from oatk_cli.core.screening import Screener
from oatk_cli.core.streams import fit_stream, screen_stream
from oatk_cli.core.triage import TooFewRowsError, Verdicts
from oatk_cli.core.wide import standardize
from oatk_cli.results.fit_result import FitResult

# Fits wait for each other to share the check of their noise. Slow ones must not wait long.
SLOW_FITS_AT_ONCE = 16

Step = Callable[[str], Estimates]
"""Finishes one fit, given the name that keys its random streams."""


@dataclass(frozen=True, eq=False)
class Group:
    """Responses of a job that are known on the same rows."""

    positions: Ints
    mask: Bools
    """Over DATA's samples."""


class GroupRunner:
    def __init__(
        self, outcomes: Outcomes, group: Group, rows: Rows, used: Bools, step: int
    ) -> None:
        """`rows` are the `used` samples of DATA, and responses are fitted `step` at a time."""
        self.dataset, self.job, self.settings = outcomes.dataset, outcomes.job, outcomes.settings
        self.outcomes, self.group, self.rows, self.used = outcomes, group, rows, used
        self.chunks = [group.positions[i : i + step] for i in range(0, len(group.positions), step)]
        self.moments: Moments | None = None

    @cached_property
    def sample(self) -> Sample:
        if not self.group.mask.any():
            raise FitError("no row is left once those with missing values are dropped.")
        return make_sample(self.group.mask[self.used], self.dataset.covariates.matrix[self.used])

    @property
    def is_narrow(self) -> bool:
        """Whether the design is built from the Gram matrix of all variables."""
        if self.settings.screen or not self.group.mask.any():
            return False
        return self.rows.n_columns + self.sample.q < self.sample.n

    @cached_property
    def first(self) -> Responses:
        return self._responses(self.chunks[0])

    def run(self) -> Iterator[FitResult]:
        try:
            steps = self._screened_steps() if self.settings.screen else self._plain_steps()
        except FitError as error:
            yield from (self.outcomes.failure(i, error) for i in self.group.positions)
            return
        at_once = 1 if self.settings.screen else len(self.chunks[0])
        at_once = min(at_once, SLOW_FITS_AT_ONCE) if self.settings.is_slow else at_once
        waiting = zip(self.group.positions, steps, strict=True)
        for _ in range(0, len(self.group.positions), at_once):
            yield from self._finish(islice(waiting, at_once))

    def _finish(self, steps: Iterable[tuple[int, Step]]) -> Iterator[FitResult]:
        done: dict[int, Estimates] = {}
        for position, step in steps:
            try:
                done[position] = step(self.dataset.response_keys[self.job.responses[position]])
            except FitError as error:
                yield self.outcomes.failure(position, error)
        doubts = _doubts(done)
        for position, estimates in done.items():
            yield self.outcomes.success(position, estimates, doubts.get(position))

    def _plain_steps(self) -> Iterator[Step]:
        design, verdicts = self._design()
        self.outcomes.describe_design(self.sample, self.group.mask, verdicts)
        return (partial(self._estimate, fit) for fit in self._fits(design))

    def _fits(self, design: Design) -> Iterator[Fit | FitError]:
        cross = self.moments.cross if self.moments else None
        yield from fit_responses(design, self.first, self.settings.lambda_, cross)
        for chunk in self.chunks[1:]:
            yield from fit_responses(design, self._responses(chunk), self.settings.lambda_)

    def _estimate(self, fit: Fit | FitError, key: str) -> Estimates:
        if isinstance(fit, FitError):
            raise fit
        return estimate(fit, self.settings, fit_stream(self.settings.seed, key, self.job.region))

    def _screened_steps(self) -> Iterator[Step]:
        covariates, prune = self.dataset.covariates.matrix[self.used], self.dataset.inputs.prune
        screener = Screener(self.rows, self.sample, covariates, rare=self._rare(), prune=prune)
        self.outcomes.describe_design(self.sample, self.group.mask, screener.verdicts)
        return (partial(self._screen, screener, position) for position in self.group.positions)

    def _screen(self, screener: Screener, position: int, key: str) -> Estimates:
        settings, y = (
            self.settings,
            self.dataset.responses[self.group.mask, self.job.responses[position]],
        )
        rng, screen_rng = (
            s(settings.seed, key, self.job.region) for s in (fit_stream, screen_stream)
        )
        if settings.screen == "lasso":
            screened = screener.lasso(y, settings.lambda_, settings.copies_wanted, screen_rng)
            return estimate_screened(screened, settings, rng)
        split = screener.split(y, settings.lambda_, settings.copies_wanted, screen_rng)
        self.outcomes.describe_design(self.sample, self.group.mask, split.verdicts)
        facts = {"kept": len(split.kept), "test_rows": split.fit.design.sample.n}
        return estimate(split.fit, settings, rng, facts)

    def _rare(self) -> Bools | None:
        min_count = self.dataset.inputs.min_count
        return find_rare(self.rows, self.sample, min_count) if min_count else None

    def _responses(self, chunk: Ints) -> Responses:
        raw = self.dataset.responses[:, self.job.responses[chunk]]
        return prepare_responses(
            self.sample, raw if self.group.mask.all() else raw[self.group.mask]
        )

    def _design(self) -> tuple[Design, Verdicts]:
        sample, inputs, rare = self.sample, self.dataset.inputs, self._rare()
        if self.moments is not None:
            design = build_design(self.rows, sample, self.moments, rare=rare, prune=inputs.prune)
            return design, design.verdicts
        verdicts = standardize(self.rows, sample, rare=rare, prune=inputs.prune).verdicts
        kept = verdicts.tested
        if len(kept) + sample.q >= sample.n or (not len(kept) and sample.q + 1 >= sample.n):
            # With one free row or none, all columns are alike, and counting duplicates misleads.
            p = len(kept) if sample.q + 1 < sample.n else self.rows.n_columns
            raise TooFewRowsError(sample.n, p, sample.q)
        if not len(kept):
            raise NothingToTestError
        rows = self.rows.take(kept)
        (self.moments,) = gather_moments(rows, [sample], [self.first.values])
        design = build_design(rows, sample, self.moments)
        verdicts.refine(kept, design.verdicts)
        self.outcomes.design_columns = kept
        return design, verdicts


def _doubts(done: dict[int, Estimates]) -> dict[int, Doubts]:
    fits = {i: e.fit for i, e in done.items() if e.fit is not None and e.selection.selected.any()}
    if not fits:
        return {}
    selected = [np.flatnonzero(done[i].selection.selected) for i in fits]
    return dict(zip(fits, find_doubts(list(fits.values()), selected), strict=True))
