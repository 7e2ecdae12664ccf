"""Carrying out one job: its responses are grouped by their rows, and groups share passes."""

from collections.abc import Callable, Iterator

import numpy as np

from oatk_cli.batch.group import Group, GroupRunner
from oatk_cli.batch.memory import plan_memory
from oatk_cli.batch.outcomes import Outcomes, RowCounts
from oatk_cli.batch.plan import Job, group_by_rows
from oatk_cli.core.moments import gather_moments
from oatk_cli.core.passes.rows import Rows
from oatk_cli.core.settings import Settings
from oatk_cli.data.checks import missing_cell
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.table_rows import Columns, TableRows, find_gaps
from oatk_cli.extras import require
from oatk_cli.results.fit_result import FitResult

Spread = Callable[[TableRows], Rows]


def run_job(
    dataset: Dataset, job: Job, settings: Settings, memory: int, spread: Spread | None = None
) -> Iterator[FitResult]:
    """Every fit of the job, failed ones too, in no fixed order.

    `spread` may move the passes over X to other processes.
    """
    if settings.needs_lasso:
        require("sklearn", "lasso", "The lasso")
    return JobRunner(dataset, job, settings, memory, spread).run()


class JobRunner:
    def __init__(
        self, dataset: Dataset, job: Job, settings: Settings, memory: int, spread: Spread | None
    ) -> None:
        self.dataset, self.job, self.settings, self.spread = dataset, job, settings, spread
        self.sizes = plan_memory(dataset, len(job.variables), memory, settings)
        self.columns = Columns(
            dataset.table, job.variables, self.sizes.block_rows, self.sizes.keep_x
        )
        self.gaps = None if dataset.missing == "error" else find_gaps(self.columns)
        self.usable = dataset.has_covariates
        if self.gaps is not None and dataset.missing == "drop":
            if len(self.gaps.never_known) and job.region is None:
                raise missing_cell(dataset.table, 0, self.gaps.never_known[0])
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
        runs = [
            GroupRunner(self._outcomes(group), group, rows, used, self.sizes.responses_at_once)
            for group in groups
        ]
        narrow = [run for run in runs if run.is_narrow]
        if narrow:
            samples, responses = zip(*((r.sample, r.first.values) for r in narrow), strict=True)
            for run, sums in zip(narrow, gather_moments(rows, samples, responses), strict=True):
                run.moments = sums
            del sums, run
        narrow.clear()
        while runs:  # each design is freed before the next is built
            yield from runs.pop(0).run()

    def _outcomes(self, group: Group) -> Outcomes:
        response = self.job.responses[group.positions[0]]
        counts = RowCounts.of(self.dataset, response, group.mask, self.gaps)
        return Outcomes(self.dataset, self.job, self.settings, counts)
