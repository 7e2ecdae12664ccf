"""Putting fits back in output order, when designs, shards or workers finish them in another."""

import heapq
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa

from oatk_cli.results.fit_facts import FitFacts

BYTES_IN_MEMORY = 16 << 20


@dataclass(frozen=True, eq=False)
class FitRows:
    """A fit as rows of the result. A failed fit has none."""

    number: int
    facts: FitFacts
    rows: pa.RecordBatch
    read_warnings: list[str]
    """About DATA, found while it was being read for this fit."""
    groups: bytes | None = None
    """The fit's groups at every threshold, if it must wait for one that it shares."""


def in_order(fits: Iterable[FitRows]) -> Iterator[FitRows]:
    """The fits by number, from 0. Those that come early wait in a temporary file."""
    waiting: list[tuple[int, int]] = []
    due = 0
    with tempfile.SpooledTemporaryFile(BYTES_IN_MEMORY, prefix="oatk-") as spool:
        for fit in fits:
            if fit.number != due:
                heapq.heappush(waiting, (fit.number, spool.seek(0, 2)))
                pickle.dump(fit, spool)
                continue
            yield fit
            due += 1
            while waiting and waiting[0][0] == due:
                spool.seek(heapq.heappop(waiting)[1])
                yield pickle.load(spool)
                due += 1
            if not waiting:
                spool.truncate(0)
    if waiting:
        raise RuntimeError(f"fit {due} never arrived")
