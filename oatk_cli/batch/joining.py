"""Joining the blocks of a genome into one fit, with a row for each variant."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from oatk_cli.batch.ordering import FitRows
from oatk_cli.core.arrays import Ints
from oatk_cli.data.readers.arrow_buffers import from_indices, to_floats
from oatk_cli.pipeline.block_facts import join_facts
from oatk_cli.pipeline.pooling import NamedGroups
from oatk_cli.results.arrow import with_columns


def at_threshold(fit: FitRows, groups: NamedGroups, threshold: float) -> FitRows:
    """The fit, selected again at a threshold that it shares."""
    facts, columns = groups.at(threshold, fit.facts, fit.rows.column("related_to").to_pylist())
    return replace(fit, facts=facts, rows=with_columns(fit.rows, columns), groups=None)


def join_blocks(blocks: Iterable[tuple[FitRows, NamedGroups | None]], threshold: float) -> FitRows:
    """One fit from its blocks. It fails if any of them did.

    A variant's row is from its own block, unless the group of another block has reached it.
    """
    fits: list[FitRows] = []
    taken: set[str] = set()
    reached: list[pa.RecordBatch] = []
    for fit, groups in blocks:
        if groups is not None:
            assert groups.is_own is not None
            names = np.array(fit.rows.column("variable").to_pylist(), dtype=object)
            is_taken = np.array([name in taken for name in names])
            fit = at_threshold(fit, groups.without(is_taken), threshold)
            is_selected = np.array(fit.rows.column("selected").to_pylist())
            taken.update(names[is_selected])
            reached.append(_take(fit.rows, np.flatnonzero(is_selected & ~groups.is_own)))
            facts = replace(fit.facts, p=int((groups.is_tested & groups.is_own).sum()))
            fit = replace(fit, facts=facts, rows=_take(fit.rows, np.flatnonzero(groups.is_own)))
        fits.append(fit)
    warnings = list(dict.fromkeys(warning for fit in fits for warning in fit.read_warnings))
    if failed := next((fit for fit in fits if fit.facts.error), None):
        return replace(failed, read_warnings=warnings)
    p_values = np.concatenate([to_floats(fit.rows["marginal_p_value"].drop_null()) for fit in fits])
    number, facts = fits[0].number, join_facts([fit.facts for fit in fits], p_values)
    rows = _joined(fits, reached)
    return FitRows(number, facts, rows.slice(0, 0) if facts.error else rows, warnings)


def _joined(fits: list[FitRows], others: list[pa.RecordBatch]) -> pa.RecordBatch:
    """The fits' rows as one batch, with those of `others` in place of the same variables'.

    It empties `fits` and goes a column at a time, so as not to hold a genome's rows twice.
    """
    batches, schema = [*(fit.rows for fit in fits), *others], fits[0].rows.schema
    names = (name for batch in others for name in batch.column("variable").to_pylist())
    places = {name: at for at, name in enumerate(names, sum(fit.rows.num_rows for fit in fits))}
    own = (name for fit in fits for name in fit.rows.column("variable").to_pylist())
    order = np.fromiter((places.get(name, place) for place, name in enumerate(own)), np.intp)
    pieces = [[batch.column(name) for batch in batches] for name in schema.names]
    fits.clear()
    batches.clear()
    columns = []
    while pieces:
        columns.append(pa.concat_arrays(pieces.pop(0)).take(from_indices(order)))
        pa.default_memory_pool().release_unused()  # or it keeps the pieces' pages for a while
    return pa.RecordBatch.from_arrays(columns, schema=schema)


def _take(rows: pa.RecordBatch, places: Ints) -> pa.RecordBatch:
    return rows.take(from_indices(places))
