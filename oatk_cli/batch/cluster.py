"""Starting a local Dask cluster, or joining one that is running."""

import json
import logging
import signal
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

from oatk_cli.batch.placement import Placement
from oatk_cli.core.errors import DataError
from oatk_cli.extras import require

CONNECT_SECONDS = 5
LOOPBACK = "127.0.0.1"
LOCAL_CONFIG: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # With no dashboard, sampling would only take time from the fits.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    # Dask's default hands every freed array back to the system, which costs a quarter of a fit.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 128 << 20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 << 20,
}


@contextmanager
def connect(placement: Placement) -> Iterator[Any]:
    """A `distributed.Client`, once it has a worker."""
    distributed = require("distributed", "cluster", "Running on Dask")
    import dask.config

    with ExitStack() as stack:
        stack.enter_context(_without_dask_chatter())
        if placement.scheduler is not None:
            client = stack.enter_context(_join(distributed, placement.scheduler))
        else:
            stack.enter_context(dask.config.set(LOCAL_CONFIG))
            with _deaf_to_interrupts():
                cluster = stack.enter_context(_local_cluster(distributed, placement.workers))
            client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        try:
            client.wait_for_workers(1)
            yield client
        except distributed.KilledWorker as error:
            raise DataError(
                "the same fits killed several workers, most likely for lack of memory.\n"
                "Give the workers more, or set --max-memory to what each has."
            ) from error
        except (distributed.CancelledError, distributed.comm.CommClosedError) as error:
            raise DataError(
                "the connection to the Dask scheduler was lost. With --work-dir, a run can resume."
            ) from error


def count_slots(client: Any) -> int:
    """How many tasks can run at once."""
    return max(1, int(sum(client.nthreads().values())))


def results_of(client: Any, futures: Iterable[Any], at_once: int) -> Iterator[Any]:
    """Results as they finish. Futures are drawn lazily, so that few wait on the workers."""
    from distributed import as_completed

    futures = iter(futures)
    running = as_completed(loop=client.loop, with_results=True)
    running.update(list(islice(futures, at_once)))
    for future, result in running:
        future.release()
        running.update(list(islice(futures, 1)))
        yield result


def _local_cluster(distributed: Any, workers: int | None) -> Any:
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host=LOOPBACK,
        # Dask always opens an HTTP port. This one is on loopback and serves nothing.
        dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,  # oatk keeps to its own plan
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Make workers started in this block ignore Ctrl-C, which this process handles."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _join(distributed: Any, scheduler: str) -> Any:
    address = (
        scheduler if ":" in scheduler and not Path(scheduler).exists() else _address_in(scheduler)
    )
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        reason = str(error).partition("\n")[0]
        raise DataError(
            f"--scheduler {scheduler}: cannot reach the Dask scheduler ({reason}).\n"
            "Check that it is running, and that this machine can connect to it."
        ) from error


def _address_in(path: str) -> str:
    """The address in a scheduler file. Dask itself would wait for ever for a missing one."""
    try:
        return str(json.loads(Path(path).read_bytes())["address"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it holds no address"
        raise DataError(
            f"--scheduler {path}: not a Dask scheduler file ({reason}).\n"
            "Give the file that `dask scheduler --scheduler-file` wrote, or tcp://HOST:PORT."
        ) from error


@contextmanager
def _without_dask_chatter() -> Iterator[None]:
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    finally:
        logger.setLevel(level)
