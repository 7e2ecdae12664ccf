"""Running jobs in this process, as rows of the result."""

from collections.abc import Iterable, Iterator

from oatk_cli.batch.header import columns_of_run
from oatk_cli.batch.ordering import FitRows
from oatk_cli.batch.plan import Job
from oatk_cli.batch.runner import Spread, run_job
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.results.arrow import BatchBuilder
from oatk_cli.results.columns import Column


def run_jobs(
    dataset: Dataset,
    jobs: Iterable[Job],
    settings: Settings,
    memory: int,
    spread: Spread | None = None,
    columns: list[Column] | None = None,
) -> Iterator[FitRows]:
    builder = BatchBuilder(columns or columns_of_run(dataset, settings))
    for job in jobs:
        for fit in run_job(dataset, job, settings, memory, spread):
            # A reader that decodes lazily finds some things to warn of only during the passes.
            late = [each for each in dataset.table.warnings if each not in dataset.warnings]
            yield FitRows(fit.number, fit.facts, builder.build(fit.columns), late)
