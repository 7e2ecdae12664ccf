"""What runs on a Dask worker. Each one reads the files itself, once for a run."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from oatk_cli import __version__
from oatk_cli.batch.memory import reader_allowance
from oatk_cli.batch.ordering import FitRows
from oatk_cli.batch.resources import THREAD_VARIABLES, allowed_memory, allowed_threads, cap_threads
from oatk_cli.batch.work import Work
from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.core.passes.rows import Block
from oatk_cli.data.dataset import Dataset, load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.source import unchanged
from oatk_cli.data.table_rows import Columns, TableRows
from oatk_cli.pipeline.jobs import Job

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class RunSpec:
    """All that a worker needs to know. Limits that are None are the worker's own."""

    run_id: str
    version: str
    inputs: Inputs
    """With absolute paths."""
    sizes: list[int]
    """Of the files that the client read."""
    work: Work
    threads: int | None
    memory: int | None


@dataclass(frozen=True)
class _Opened:
    dataset: Dataset
    memory: int


_opened: dict[str, _Opened] = {}
# BLAS threads and the memory plan belong to the process, so its tasks take turns.
_turn = threading.Lock()


def fit_jobs(spec: RunSpec, jobs: list[Job]) -> list[FitRows]:
    with _run(spec) as run:
        return list(spec.work.run(run.dataset, jobs, run.memory))


def scan_rows(
    spec: RunSpec,
    span: range,
    layout: tuple[Ints, int, Bools, Floats | None],
    visit: Callable[[Iterator[Block]], T],
) -> tuple[T, list[str]]:
    """One stretch of a pass, and the reader's warnings."""
    columns, block_rows, used, fill = layout
    with _run(spec) as run:
        table = run.dataset.table
        rows = TableRows(Columns(table, columns, block_rows, span=span), used, fill)
        return visit(rows.blocks()), [w for w in table.warnings if w not in run.dataset.warnings]


@contextmanager
def _run(spec: RunSpec) -> Iterator[_Opened]:
    with _turn:
        if spec.run_id not in _opened:
            _opened.clear()
            _opened[spec.run_id] = _open(spec)
        with unchanged(_opened[spec.run_id].dataset.sources):
            yield _opened[spec.run_id]


def _open(spec: RunSpec) -> _Opened:
    from distributed import get_worker

    if spec.version != __version__:
        raise DataError(f"a worker has oatk {__version__}, not {spec.version}. Install the same.")
    worker = get_worker()
    # Dask sets these variables to 1, expecting a task on each of the worker's threads.
    environment = {k: v for k, v in os.environ.items() if k not in THREAD_VARIABLES}
    cap_threads(spec.threads or min(worker.state.nthreads, allowed_threads(environment)))
    # Dask pauses a worker at 0.8 of its limit.
    memory = spec.memory or int(0.8 * (worker.memory_manager.memory_limit or allowed_memory()))
    try:
        dataset = load_dataset(spec.inputs, reader_allowance(memory))
    except DataError as error:
        raise DataError(f"on the worker at {worker.address}: {error}") from error
    if [source.size for source in dataset.sources] != spec.sizes:
        raise DataError(
            f"the worker at {worker.address} finds other files under the inputs' names.\n"
            "Put the inputs where every worker sees the same ones, and leave them unchanged."
        )
    return _Opened(dataset, memory)
