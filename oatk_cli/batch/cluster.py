"""Starting a local Dask cluster, or joining one that is running."""

import json
import logging
import os
import pickle
import signal
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, TypeVar

from oatk_cli import __version__
from oatk_cli.batch.placement import Placement
from oatk_cli.core.errors import DataError, OatkError
from oatk_cli.extras import require

T = TypeVar("T")

CONNECT_SECONDS = 5
# While a run waits, it asks the scheduler for a sign of life this often, and waits this long.
ASK_SECONDS, SILENT_SECONDS = 2, 60
LOST = "the Dask scheduler has died or stopped answering. With --work-dir, a run can resume."
LOGGERS = ("distributed", "distributed.client", "tornado", "asyncio")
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
            client = _join(distributed, placement.scheduler)
            stack.callback(_leave, client)
        else:
            stack.enter_context(dask.config.set(LOCAL_CONFIG))
            with _deaf_to_interrupts():
                cluster = stack.enter_context(_local_cluster(distributed, placement.workers))
            client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        try:
            result_of(client, partial(client.wait_for_workers, 1))
            _check_workers(client)
            yield client
        except distributed.KilledWorker as error:
            raise DataError(
                "the same fits killed several workers, most likely for lack of memory.\n"
                "Give the workers more, or set --max-memory to what each has."
            ) from error
        except (distributed.CancelledError, distributed.comm.CommClosedError) as error:
            raise DataError(LOST) from error
        except Exception as error:
            if client.status == "running" or isinstance(error, OatkError):
                raise
            raise DataError(LOST) from error


def count_slots(client: Any) -> int:
    """How many tasks can run at once."""
    return max(1, int(sum(result_of(client, client.nthreads).values())))


def submit(client: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    """A task that unpickles its own call. Dask loses a worker that cannot, and waits for ever."""
    from distributed.protocol.pickle import dumps

    call = dumps(partial(function, *arguments))
    key = f"{function.__name__}-{os.urandom(16).hex()}"
    return client.submit(lambda call: pickle.loads(call)(), call, key=key)


def results_of(client: Any, futures: Iterable[Any], at_once: int) -> Iterator[Any]:
    """Results as they finish. Futures are drawn lazily, so that few wait on the workers."""
    from distributed import as_completed

    futures = iter(futures)
    running = as_completed(loop=client.loop, with_results=True)
    running.update(list(islice(futures, at_once)))
    while not running.is_empty():
        future, result = result_of(client, running.next)
        if future.status == "cancelled":
            raise DataError(LOST)
        future.release()
        running.update(list(islice(futures, 1)))
        yield result


def result_of(client: Any, call: Callable[[], T]) -> T:
    """What a call to Dask returns, however long it takes, provided that the scheduler answers."""
    answer = _in_background(call)
    while not wait([answer], ASK_SECONDS).done:
        try:
            _in_background(client.nthreads).result(SILENT_SECONDS)
        except Exception as error:
            raise DataError(LOST) from error
    try:
        return answer.result()
    except ImportError as error:
        raise _not_installed("a worker", error) from error


def _in_background(call: Callable[[], T]) -> Future[T]:
    """The call, on a thread that can be abandoned: Dask's own waits have no time limit."""
    answer: Future[T] = Future()

    def run() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return answer


def _check_workers(client: Any) -> None:
    """Refuse workers that lack this version of oatk."""
    ask = partial(client.run, lambda: __import__("oatk_cli").__version__, on_error="return")
    for address, version in result_of(client, ask).items():
        if isinstance(version, ImportError):
            raise _not_installed(f"the worker at {address}", version)
        if isinstance(version, str) and version != __version__:
            raise DataError(f"a worker has oatk {version}, not {__version__}. Install the same.")


def _not_installed(worker: str, error: ImportError) -> DataError:
    return DataError(
        f"{worker} cannot import oatk or a library that it needs ({error}).\n"
        f"Install oatk {__version__} in the environment of every worker."
    )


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
    join = partial(distributed.Client, address, timeout=CONNECT_SECONDS, set_as_default=False)
    try:
        return _in_background(join).result(3 * CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        reason = str(error).partition("\n")[0] or "it does not answer"
        raise DataError(
            f"--scheduler {scheduler}: cannot reach the Dask scheduler ({reason}).\n"
            "Check that it is running, and that this machine can connect to it."
        ) from error


def _leave(client: Any) -> None:
    with suppress(Exception):  # a scheduler that is gone cannot be told
        client.close(CONNECT_SECONDS)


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
    """Silence Dask's logs. After an error they stay so, as its abandoned calls fail later."""
    levels = {name: logging.getLogger(name).level for name in LOGGERS}
    for name in levels:
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield
    for name, level in levels.items():
        logging.getLogger(name).setLevel(level)
