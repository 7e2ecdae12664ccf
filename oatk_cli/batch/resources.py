"""How many threads and how much memory this process may use. Imports no NumPy."""

import math
import os
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from oatk_cli.core.errors import UsageError
from oatk_cli.options import check_count, option

CGROUP_ROOT = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
JOB_CPU_VARIABLES = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NSLOTS",  # Grid Engine
    "LSB_DJOB_NUMPROC",  # LSF
    "NCPUS",  # PBS Professional and OpenPBS
    "PBS_NUM_PPN",  # Torque
)
UNITS = {"": 0, "K": 10, "M": 20, "G": 30, "T": 40}


@dataclass(frozen=True)
class Resources:
    """The threads and bytes of memory that this process, and each worker, may use."""

    threads: int
    memory: int
    worker_threads: int | None = None
    worker_memory: int | None = None
    """The caps of each Dask worker. None leaves them to the worker."""

    def options(self) -> dict[str, int]:
        """The limits, as a run record names them."""
        return {"threads": self.threads, "max_memory": self.memory}


def find_resources(
    threads: int | None = None,
    max_memory: str | int | None = None,
    *,
    local_workers: int | None = None,
) -> Resources:
    """The limits given, or else the machine's. Local workers share the memory with this process."""
    whole = Resources(
        allowed_threads() if threads is None else check_count("threads", threads, 1, 4096),
        allowed_memory() if max_memory is None else parse_memory(max_memory),
    )
    if local_workers is None:
        return Resources(whole.threads, whole.memory, threads, whole.memory if max_memory else None)
    each = whole.memory // (local_workers + 1)
    return Resources(whole.threads, each, threads or max(1, whole.threads // local_workers), each)


def parse_memory(amount: str | int) -> int:
    match = re.fullmatch(r"(\d+\.?\d*)\s*([KMGT]?)(I?B)?", str(amount).strip().upper())
    if not match:
        raise UsageError(
            f"{option('max_memory')} must be an amount such as 800M or 2G; got {amount!r}."
        )
    n_bytes = int(float(match[1]) * (1 << UNITS[match[2]]))
    if n_bytes < 1 << 20:
        raise UsageError(
            f"{option('max_memory', amount)} is under a megabyte. Give one such as 800M or 2G."
        )
    return n_bytes


def allowed_threads(environ: Mapping[str, str] = os.environ) -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    limits += [_whole(environ.get(name)) for name in (*JOB_CPU_VARIABLES, *THREAD_VARIABLES)]
    for folder in _cgroup_folders("cpu"):
        words = _words(folder / "cpu.max") or (
            _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        )
        if len(words) == 2 and _whole(words[0]) and _whole(words[1]):
            limits.append(math.ceil(int(words[0]) / int(words[1])))
    return min((limit for limit in limits if limit), default=1)


def allowed_memory(environ: Mapping[str, str] = os.environ) -> int:
    limits = [(_whole(environ.get("SLURM_MEM_PER_NODE")) or 0) << 20]
    cpus = _whole(environ.get("SLURM_CPUS_PER_TASK") or environ.get("SLURM_CPUS_ON_NODE")) or 1
    limits.append((_whole(environ.get("SLURM_MEM_PER_CPU")) or 0) * cpus << 20)
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for folder in _cgroup_folders("memory"):
        words = _words(folder / "memory.max") + _words(folder / "memory.limit_in_bytes")
        limits += [_whole(word) or 0 for word in words]
    return min((limit for limit in limits if limit > 0), default=1 << 62)


def cap_threads(threads: int) -> None:
    """Limit BLAS and Arrow to this many threads, and so the libraries that load later."""
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
    # NumPy and SciPy each bring an OpenBLAS, whose idle threads spin and slow the other's.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")  # sleep after 2^20 cycles
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)
    import pyarrow

    pyarrow.set_cpu_count(threads)


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's group and those above it, whose limits bind it too; versions 1 and 2."""
    for line in _words(OWN_CGROUPS):
        _, controllers, group = [*line.split(":", 2), "", ""][:3]
        if controller in controllers.split(",") or not controllers:
            own = Path(group.lstrip("/"))
            yield from (CGROUP_ROOT / controllers / level for level in (own, *own.parents))


def _words(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).split()
    except OSError:
        return []


def _whole(text: str | None) -> int | None:
    return int(text) if text and text.isdecimal() else None
