"""Running jobs in this process, as rows of the result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from oatk_cli.batch.memory import check_size, plan_memory
from oatk_cli.batch.ordering import FitRows
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.source import check_unchanged, unchanged
from oatk_cli.pipeline.combine import FitResult
from oatk_cli.pipeline.jobs import Job
from oatk_cli.pipeline.prepare import Spread
from oatk_cli.pipeline.run import run
from oatk_cli.results.arrow import BatchBuilder
from oatk_cli.results.columns import Column
from oatk_cli.results.fit_facts import FitFacts

T = TypeVar("T")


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
            yield FitRows(fit.number, self.describe(fit, dataset), builder.build(fit.columns), late)


def run_jobs(
    dataset: Dataset,
    jobs: list[Job],
    settings: list[Settings],
    memory: int,
    spread: Spread | None = None,
) -> Iterator[FitResult]:
    """Put each job through the pipeline, within this many bytes of memory."""
    check_size(dataset, jobs, memory, settings)
    for job in jobs:
        sizes = plan_memory(dataset, len(job.variables), memory, settings)
        yield from from_unchanged(dataset, run(dataset, job, settings, sizes, spread))


def from_unchanged(dataset: Dataset, results: Iterator[T]) -> Iterator[T]:
    """The results, each only once the inputs are seen to be as they were when first read."""
    with unchanged(dataset.sources):
        for result in results:
            check_unchanged(dataset.sources)
            yield result
