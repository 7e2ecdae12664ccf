"""Running jobs in this process, as rows of the result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from oatk_cli.batch.memory import check_size, plan_memory
from oatk_cli.batch.ordering import FitRows
from oatk_cli.batch.width import is_surely_too_wide
from oatk_cli.core.errors import UsageError
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.source import check_unchanged, unchanged
from oatk_cli.options import option
from oatk_cli.pipeline.auto import are_too_wide, as_groups
from oatk_cli.pipeline.blocks import MOST_UNCUT, block_warnings, cut_into_blocks
from oatk_cli.pipeline.combine import FitResult
from oatk_cli.pipeline.jobs import Job, plan_jobs
from oatk_cli.pipeline.prepare import Spread, prepare
from oatk_cli.pipeline.relatedness import in_kinship_order, plan_kinship
from oatk_cli.pipeline.run import run
from oatk_cli.results.arrow import BatchBuilder
from oatk_cli.results.columns import Column
from oatk_cli.results.fit_facts import FitFacts

T = TypeVar("T")

MANY_VARIANTS = 50_000


@dataclass(frozen=True)
class Work:
    """What to do with each job of a selection, here or on a worker."""

    settings: Settings
    columns: list[Column]
    describe: Callable[[FitResult, Dataset], FitFacts]
    """Puts a fit's warnings and error in words."""

    def run(
        self, dataset: Dataset, jobs: list[Job], memory: int, spread: Spread | None = None
    ) -> Iterator[FitRows]:
        builder = BatchBuilder(self.columns)
        for fit in run_jobs(dataset, jobs, [self.settings], memory, spread):
            # A reader that decodes lazily finds some things to warn of only during the passes.
            late = [each for each in dataset.table.warnings if each not in dataset.warnings]
            facts, groups = (
                self.describe(fit, dataset),
                fit.groups.to_bytes() if fit.groups else None,
            )
            yield FitRows(fit.number, facts, builder.build(fit.columns), late, groups)


def plan_run(
    dataset: Dataset, settings: Settings, memory: int
) -> tuple[Dataset, list[Job], Settings]:
    """A selection's jobs and the settings that they run with. The dataset gains notes on them."""
    if settings.is_binomial and dataset.inputs.missing_response == "impute":
        raise UsageError(
            f"{option('missing_response', 'impute')} lets responses share one design, and under "
            f"{option('family', 'binomial')} each has its own. Drop one of them."
        )
    jobs = plan_jobs(dataset)
    settings = choose_for_run(dataset, jobs, settings, memory)
    jobs, notes = plan_kinship(dataset, cut_into_blocks(dataset, jobs, settings), settings)
    return dataset.after(notes, block_warnings(dataset, jobs)), jobs, settings


def choose_for_run(dataset: Dataset, jobs: list[Job], settings: Settings, memory: int) -> Settings:
    """The settings, with groups if the default has the choice and the data's shape calls for it."""
    if not settings.auto or settings.why_method is not None:
        return settings
    widths = [len(job.variables) for job in jobs]
    if dataset.table.variants is not None and max(widths) > MANY_VARIANTS:
        return as_groups(settings, f"a fit has over {MANY_VARIANTS:,} variants")
    rows = dataset.has_covariates.sum() - np.isnan(dataset.responses).sum(axis=0)
    room = rows - 1 - dataset.covariates.matrix.shape[1]
    if dataset.missing != "drop" and any(len(j.variables) < room[j.responses].max() for j in jobs):
        return settings
    why = "the variables are too many for the samples"
    grouping = [as_groups(replace(settings, lambda_=Settings.lambda_), why)]
    problems = (
        problem
        for job, p in zip(jobs, widths, strict=True)
        for together in prepare(
            dataset,
            job,
            plan_memory(dataset, p, memory, [settings] if p < room.max() else grouping),
        )
        for problem in together
    )
    if (widths[0] > MOST_UNCUT and is_surely_too_wide(dataset)) or are_too_wide(problems):
        return as_groups(settings, why)
    return settings


def run_jobs(
    dataset: Dataset,
    jobs: list[Job],
    settings: list[Settings],
    memory: int,
    spread: Spread | None = None,
) -> Iterator[FitResult]:
    """Put each job through the pipeline, within this many bytes of memory."""
    check_size(dataset, jobs, memory, settings)
    for job in in_kinship_order(dataset, jobs):
        sizes = plan_memory(dataset, len(job.variables), memory, settings, job=job)
        yield from from_unchanged(dataset, run(dataset, job, settings, sizes, spread))


def from_unchanged(dataset: Dataset, results: Iterator[T]) -> Iterator[T]:
    """The results, each only once the inputs are seen to be as they were when first read."""
    with unchanged(dataset.sources):
        for result in results:
            check_unchanged(dataset.sources)
            yield result
