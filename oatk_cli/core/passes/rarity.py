"""Columns with too few values that differ from their most common one. Imputed cells don't count."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.passes.nuisance import Nuisance
from oatk_cli.core.passes.rows import Block, Rows


def find_rare(rows: Rows, nuisance: Nuisance, min_count: int) -> Bools:
    """True for each column with fewer than `min_count` values other than its mode."""
    # In such a column, the mode is also the mode of the first 2 * min_count observed values.
    mode = _column_modes(_first_observed(rows, nuisance, min(2 * min_count, nuisance.n)))
    others = np.sum(list(rows.scan(partial(_count_others, nuisance, mode))), axis=0)
    rare: Bools = others < min_count
    return rare


def _first_observed(rows: Rows, nuisance: Nuisance, count: int) -> Floats:
    first = np.empty((0, rows.n_columns))
    for block in rows.blocks():
        stacked = np.concatenate([first, nuisance.pick(block, block.observed)])
        observed_first = np.argsort(np.isnan(stacked), axis=0, kind="stable")[:count]
        first = np.take_along_axis(stacked, observed_first, axis=0)
        if len(first) == count and not np.isnan(first[-1]).any():
            break
    return first


def _column_modes(values: Floats) -> Floats:
    ordered = np.sort(values, axis=0)
    position = np.arange(len(ordered))[:, None]
    starts_run = np.ones(ordered.shape, dtype=bool)
    starts_run[1:] = ordered[1:] != ordered[:-1]
    run_so_far = position - np.maximum.accumulate(position * starts_run, axis=0)
    modes: Floats = ordered[run_so_far.argmax(axis=0), np.arange(ordered.shape[1])]
    return modes


def _count_others(nuisance: Nuisance, mode: Floats, blocks: Iterator[Block]) -> Ints:
    count = np.zeros(len(mode), dtype=np.int64)
    for block in blocks:
        observed = nuisance.pick(block, block.observed)
        count += ((observed < mode) | (observed > mode)).sum(axis=0)
    return count
