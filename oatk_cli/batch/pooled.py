"""Finishing fits that share a threshold, without holding them all in memory."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from oatk_cli.batch.ordering import BYTES_IN_MEMORY, FitRows
from oatk_cli.results.arrow import with_columns


def with_shared_thresholds(fits: Iterable[FitRows], options: dict[str, Any]) -> Iterator[FitRows]:
    """The fits in the same order, selected again where the record's `options` pool them."""
    fdr_over = options.get("fdr_over")
    if fdr_over != "run" and not (fdr_over == "response" and options["regions"]):
        yield from fits
        return
    from oatk_cli.pipeline.pooling import NamedGroups, pool_of, shared_thresholds

    with tempfile.SpooledTemporaryFile(BYTES_IN_MEMORY, prefix="oatk-") as spool:
        for fit in fits:
            pickle.dump(fit, spool)
        end = spool.tell()

        def stored() -> Iterator[tuple[FitRows, str, NamedGroups | None]]:
            spool.seek(0)
            while spool.tell() < end:
                fit: FitRows = pickle.load(spool)
                groups = NamedGroups.from_bytes(fit.groups) if fit.groups else None
                yield fit, pool_of(fdr_over, fit.facts) or "", groups

        thresholds = shared_thresholds(
            lambda: ((pool, groups.evidence) for _, pool, groups in stored() if groups),
            options["alpha"],
        )
        for fit, pool, groups in stored():
            if groups is not None:
                facts, columns = groups.at(thresholds[pool], fit.facts)
                fit = replace(fit, facts=facts, rows=with_columns(fit.rows, columns), groups=None)
            yield fit
