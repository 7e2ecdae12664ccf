"""The options that say where the fits are done. Imports no NumPy."""

import re
from dataclasses import dataclass

from oatk_cli.core.errors import UsageError
from oatk_cli.options import check_count

MAX_SHARDS = 1_000_000
MAX_LOCAL_WORKERS = 512


@dataclass(frozen=True, kw_only=True)
class Placement:
    shard: str | None = None
    work_dir: str | None = None
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.shard_numbers is not None and self.work_dir is None:
            raise UsageError("--shard needs --work-dir DIR, where `oatk merge` finds the parts.")
        if self.workers is not None:
            check_count("workers", self.workers, 1, MAX_LOCAL_WORKERS)
            if self.scheduler is not None:
                raise UsageError("--workers starts a cluster and --scheduler joins one. Give one.")

    @property
    def shard_numbers(self) -> tuple[int, int] | None:
        """The I and N of `--shard I/N`."""
        if self.shard is None:
            return None
        match = re.fullmatch(r"(\d+)/(\d+)", self.shard)
        if not match or not 1 <= int(match[1]) <= int(match[2]) <= MAX_SHARDS:
            raise UsageError(f"--shard must be I/N, with I from 1 to N; got {self.shard!r}.")
        return int(match[1]), int(match[2])

    @property
    def uses_dask(self) -> bool:
        return self.workers is not None or self.scheduler is not None
