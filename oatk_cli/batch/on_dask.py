"""Running jobs on Dask: whole fits on workers, or the row blocks of a tall X."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any, TypeVar

import numpy as np

from oatk_cli import __version__
from oatk_cli.batch.cluster import count_slots, result_of, results_of, submit
from oatk_cli.batch.ordering import FitRows
from oatk_cli.batch.parts import list_designs, operations, plan_parts
from oatk_cli.batch.resources import Resources
from oatk_cli.batch.work import Work, from_unchanged
from oatk_cli.batch.work_dir import new_run_id
from oatk_cli.batch.worker import RunSpec, fit_jobs, scan_rows
from oatk_cli.core.arrays import Ints
from oatk_cli.core.errors import UsageError
from oatk_cli.core.passes.rows import Block, Rows
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.table_rows import TableRows
from oatk_cli.pipeline.jobs import Job, count_fits

T = TypeVar("T")

# With this many rows to a variable, the passes over X are most of a fit.
TALL = 50
ROWS_PER_TASK = 1 << 19
# Nothing of a task is saved or shown as progress until all of it is done.
SLOW_FITS_PER_TASK = 32
FEWEST_TASKS_QUEUED = 64
TASKS_PER_SLOT, ENOUGH_OPERATIONS = 20, 10**10


def describe_run(dataset: Dataset, work: Work, resources: Resources) -> RunSpec:
    """What workers need to know to take part in this run."""
    for source in dataset.sources:
        if source.is_pipe:
            raise UsageError(
                f"workers read the inputs themselves, and cannot read {source.label}. Name a file."
            )
    return RunSpec(
        run_id=new_run_id(),
        version=__version__,
        inputs=dataset.inputs.with_absolute_paths(),
        sizes=[source.size for source in dataset.sources],
        work=work,
        threads=resources.worker_threads,
        memory=resources.worker_memory,
    )


def run_on_dask(
    client: Any, spec: RunSpec, dataset: Dataset, jobs: list[Job], memory: int
) -> Iterator[FitRows]:
    """The fits of these jobs, in the order in which the workers finish them."""
    slots, settings = count_slots(client), spec.work.settings
    if _is_one_tall_design(dataset, jobs, settings):
        return spec.work.run(dataset, jobs, memory, lambda rows: SpreadRows(client, spec, rows))
    pieces = list(_pieces(dataset, jobs, settings, slots))
    most = 1 if settings.is_slow else max(1, len(pieces) // (TASKS_PER_SLOT * slots))
    tasks = _bundles(pieces, dataset.table.n_rows, most)
    futures = (submit(client, fit_jobs, spec, task) for task in tasks)
    results = results_of(client, futures, max(FEWEST_TASKS_QUEUED, 4 * slots))
    # A worker that starts late cannot tell that a file has changed, so this process looks too.
    return chain.from_iterable(from_unchanged(dataset, results))


def _is_one_tall_design(dataset: Dataset, jobs: list[Job], settings: Settings) -> bool:
    if len(jobs) != 1:
        return False
    is_tall = dataset.table.n_rows >= TALL * len(jobs[0].variables)
    if count_fits(jobs) == 1:
        return True
    return is_tall and not settings.is_slow and len(list_designs(dataset, jobs)) == 1


def _pieces(dataset: Dataset, jobs: list[Job], settings: Settings, slots: int) -> Iterator[Job]:
    """The jobs, cut up if they are too few for the workers or their results would be huge."""
    shares: dict[tuple[int, int], list[int]] = {}
    for part in plan_parts(dataset, jobs, settings, slots):
        shares.setdefault((part.job, part.shard), []).extend(part.fits)
    for (job, _), fits in shares.items():
        most = max(1, ROWS_PER_TASK // len(jobs[job].variables))
        most = min(most, SLOW_FITS_PER_TASK) if settings.is_slow else most
        for first in range(0, len(fits), most):
            yield jobs[job].only(fits[first : first + most])


def _bundles(pieces: list[Job], n: int, most: int) -> Iterator[list[Job]]:
    """The jobs of each task. Small ones share, as Dask spends ten milliseconds on a task."""
    bundle, cost = [], 0
    for piece in pieces:
        bundle.append(piece)
        cost += operations(n, len(piece.variables), len(piece.numbers))
        if len(bundle) == most or cost >= ENOUGH_OPERATIONS:
            yield bundle
            bundle, cost = [], 0
    if bundle:
        yield bundle


class SpreadRows(Rows):
    """Rows whose passes are made by the workers, each over a stretch of the file."""

    def __init__(self, client: Any, spec: RunSpec, local: TableRows) -> None:
        self.client, self.spec, self.local = client, spec, local
        self.n_rows, self.n_columns = local.n_rows, local.n_columns

    def blocks(self) -> Iterator[Block]:
        # A stretch at a time, because a caller may want only the first rows.
        for span in self._spans(max(1, self.local.columns.table.n_rows >> 16)):
            columns = replace(self.local.columns, keep=False, span=span, _kept=None)
            yield from TableRows(columns, self.local.used, self.local.fill).blocks()

    def take(self, columns: Ints) -> "SpreadRows":
        return SpreadRows(self.client, self.spec, self.local.take(columns))

    def scan(self, visit: Callable[[Iterator[Block]], T]) -> Iterator[T]:
        columns = self.local.columns
        layout = (columns.columns, columns.block_rows, self.local.used, self.local.fill)
        futures = deque(
            submit(self.client, scan_rows, self.spec, span, layout, visit)
            for span in self._spans(count_slots(self.client))
        )
        while futures:  # in order, so that sums are repeatable
            result, warnings = result_of(self.client, futures.popleft().result)
            columns.table.warnings += [w for w in warnings if w not in columns.table.warnings]
            yield result

    def _spans(self, count: int) -> list[range]:
        edges = np.unique(np.linspace(0, self.local.columns.table.n_rows, count + 1).astype(int))
        return [range(start, stop) for start, stop in pairwise(edges.tolist())]
