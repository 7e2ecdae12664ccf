"""Finishing fits that share a threshold, without holding them all in memory."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from oatk_cli.batch.ordering import BYTES_IN_MEMORY, FitRows


def with_shared_thresholds(fits: Iterable[FitRows], options: dict[str, Any]) -> Iterator[FitRows]:
    """The fits in order, selected again where they share a threshold, and with blocks joined."""
    fdr_over, later = options.get("fdr_over"), iter(fits)
    for first in later:
        if first.groups is not None or first.facts.blocks:
            break
        yield first
    else:
        return
    from oatk_cli.batch.joining import at_threshold, join_blocks
    from oatk_cli.pipeline.pooling import NamedGroups, pool_of, shared_thresholds

    with tempfile.SpooledTemporaryFile(BYTES_IN_MEMORY, prefix="oatk-") as spool:
        for fit in chain([first], later):
            pickle.dump(fit, spool)
        end = spool.tell()

        def stored() -> Iterator[tuple[FitRows, NamedGroups | None]]:
            spool.seek(0)
            while spool.tell() < end:
                fit: FitRows = pickle.load(spool)
                yield fit, NamedGroups.from_bytes(fit.groups) if fit.groups else None

        def pool(fit: FitRows) -> str:
            return pool_of(fdr_over, fit.facts) or ""

        thresholds = shared_thresholds(
            lambda: ((pool(fit), groups.evidence) for fit, groups in stored() if groups),
            options["alpha"],
        )
        waiting = stored()
        for fit, groups in waiting:
            threshold = thresholds.get(pool(fit), float("inf"))
            if fit.facts.blocks:
                blocks = chain([(fit, groups)], islice(waiting, fit.facts.blocks - 1))
                yield join_blocks(blocks, threshold)
            else:
                yield at_threshold(fit, groups, threshold) if groups else fit
