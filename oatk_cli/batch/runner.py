"""Carrying out one job: passes over X, a design per set of rows, the method on each response."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oatk_cli.batch.memory import plan_memory
from oatk_cli.batch.outcomes import Outcomes, RowCounts
from oatk_cli.batch.plan import Job, group_by_rows
from oatk_cli.core.arrays import Bools, Ints
from oatk_cli.core.design import Design, NothingToTestError, build_design
from oatk_cli.core.errors import FitError
from oatk_cli.core.fit import Responses, fit_responses, prepare_responses
from oatk_cli.core.methods import run_method
from oatk_cli.core.moments import Moments, gather_moments
from oatk_cli.core.rarity import find_rare
from oatk_cli.core.rows import Rows
from oatk_cli.core.sample import Sample, make_sample
from oatk_cli.core.settings import Settings
from oatk_cli.core.streams import fit_stream
from oatk_cli.core.triage import TooFewRowsError, Verdicts
from oatk_cli.core.wide import standardize
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.table_rows import Columns, TableRows, find_gaps
from oatk_cli.results.fit_result import FitResult

Spread = Callable[[TableRows], Rows]


@dataclass(frozen=True, eq=False)
class Group:
    """Responses of a job that are known on the same rows."""

    positions: Ints
    mask: Bools
    """Over DATA's samples."""


def run_job(
    dataset: Dataset, job: Job, settings: Settings, memory: int, spread: Spread | None = None
) -> Iterator[FitResult]:
    """Every fit of the job, failed ones too, in no fixed order.

    `spread` may move the passes over X to other processes.
    """
    return JobRunner(dataset, job, settings, memory, spread).run()


class JobRunner:
    def __init__(
        self, dataset: Dataset, job: Job, settings: Settings, memory: int, spread: Spread | None
    ) -> None:
        self.dataset, self.job, self.settings, self.spread = dataset, job, settings, spread
        self.sizes = plan_memory(dataset, len(job.variables), memory)
        self.columns = Columns(
            dataset.table, job.variables, self.sizes.block_rows, self.sizes.keep_x
        )
        self.gaps = None if dataset.missing == "error" else find_gaps(self.columns)
        self.usable = dataset.has_covariates
        if self.gaps is not None and dataset.missing == "drop":
            self.usable &= self.gaps.per_row == 0

    def run(self) -> Iterator[FitResult]:
        members = group_by_rows(self.dataset.responses, self.job.responses, self.usable)
        waiting: list[Group] = []
        for positions in members:
            known = ~np.isnan(self.dataset.responses[:, self.job.responses[positions[0]]])
            group = Group(positions, self.usable & known)
            waiting_responses = sum(len(each.positions) for each in waiting) + len(positions)
            if waiting and (
                len(waiting) == self.sizes.samples_at_once
                or waiting_responses > self.sizes.responses_at_once
            ):
                yield from self._run_together(waiting)
                waiting = []
            waiting.append(group)
        yield from self._run_together(waiting)

    def _run_together(self, groups: list[Group]) -> Iterator[FitResult]:
        """The groups share the first pass over X."""
        used = np.any([group.mask for group in groups], axis=0)
        fill = self.gaps.means if self.gaps and self.dataset.missing == "mean" else None
        local = TableRows(self.columns, used, fill)
        rows = self.spread(local) if self.spread else local
        runs = [GroupRunner(self, group, rows, used) for group in groups]
        narrow = [run for run in runs if run.is_narrow]
        if narrow:
            samples, responses = zip(*((r.sample, r.first.values) for r in narrow), strict=True)
            for run, sums in zip(narrow, gather_moments(rows, samples, responses), strict=True):
                run.moments = sums
            del sums, run
        narrow.clear()
        while runs:  # each design is freed before the next is built
            yield from runs.pop(0).run()


class GroupRunner:
    def __init__(self, parent: JobRunner, group: Group, rows: Rows, used: Bools) -> None:
        self.dataset, self.job, self.settings = parent.dataset, parent.job, parent.settings
        self.group, self.rows, self.used = group, rows, used
        step = parent.sizes.responses_at_once
        self.chunks = [group.positions[i : i + step] for i in range(0, len(group.positions), step)]
        self.moments: Moments | None = None
        counts = RowCounts.of(
            self.dataset, self.job.responses[group.positions[0]], group.mask, parent.gaps
        )
        self.outcomes = Outcomes(self.dataset, self.job, self.settings, counts)

    @cached_property
    def sample(self) -> Sample:
        if not self.group.mask.any():
            raise FitError("no row is left once those with missing values are dropped.")
        return make_sample(self.group.mask[self.used], self.dataset.covariates.matrix[self.used])

    @property
    def is_narrow(self) -> bool:
        return bool(self.group.mask.any()) and self.rows.n_columns + self.sample.q < self.sample.n

    @cached_property
    def first(self) -> Responses:
        return self._responses(self.chunks[0])

    def run(self) -> Iterator[FitResult]:
        try:
            design, verdicts = self._design()
        except FitError as error:
            yield from (self.outcomes.failure(i, error) for i in self.group.positions)
            return
        self.outcomes.describe_design(self.sample, self.group.mask, verdicts)
        for chunk in self.chunks:
            is_first = chunk is self.chunks[0]
            responses = self.first if is_first else self._responses(chunk)
            cross = self.moments.cross if is_first and self.moments else None
            fits = fit_responses(design, responses, self.settings.lambda_, cross)
            for position, fit in zip(chunk, fits, strict=True):
                if isinstance(fit, FitError):
                    yield self.outcomes.failure(position, fit)
                    continue
                key = self.dataset.response_keys[self.job.responses[position]]
                rng = fit_stream(self.settings.seed, key, self.job.region)
                try:
                    selection = run_method(fit, self.settings, rng)
                except FitError as error:
                    yield self.outcomes.failure(position, error)
                else:
                    yield self.outcomes.success(position, fit, selection)

    def _responses(self, chunk: Ints) -> Responses:
        raw = self.dataset.responses[:, self.job.responses[chunk]]
        return prepare_responses(
            self.sample, raw if self.group.mask.all() else raw[self.group.mask]
        )

    def _design(self) -> tuple[Design, Verdicts]:
        sample, inputs = self.sample, self.dataset.inputs
        rare = find_rare(self.rows, sample, inputs.min_count) if inputs.min_count else None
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
