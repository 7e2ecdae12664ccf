"""Whether a run has too many variables for its samples, from as little of X as will show it."""

import numpy as np

from oatk_cli.core.errors import DataError
from oatk_cli.data.dataset import Dataset
from oatk_cli.options import option

# Below this, the fit itself soon finds how many variants can be tested.
FEWEST_CELLS = 4 << 20
ROWS_READ, VARIANTS_AT_ONCE, VARIANTS_PER_SAMPLE = 1024, 1024, 16


def refuse_too_wide(dataset: Dataset, memory: int) -> None:
    """Refuse a fit of all the variants, one at a time, that is sure to have too few rows."""
    n, p = dataset.table.n_rows, len(dataset.variables)
    # With more samples, the plan of memory refuses them at once.
    if n * p >= FEWEST_CELLS and 4 * n * n <= memory and is_surely_too_wide(dataset):
        raise DataError(
            f"{dataset.table.label}: too few rows: n = {dataset.table.n_rows:,} for "
            f"p = {len(dataset.variables):,} variables.\n"
            f"Use {option('method', 'groups')}, {option('screen', 'lasso')} or "
            f"{option('screen', 'split')}, or fewer variables: "
            f"--regions, {option('prune')}, {option('min_count')} or {option('include')}."
        )


def is_surely_too_wide(dataset: Dataset) -> bool:
    """Whether a small part of the genotypes already has more distinct variants than samples."""
    inputs, n, p = dataset.inputs, dataset.table.n_rows, len(dataset.variables)
    is_narrowed = inputs.regions or inputs.prune or inputs.min_count
    if dataset.table.variants is None or is_narrowed or p < n:
        return False
    return _has_distinct_variants(dataset, n)


def _has_distinct_variants(dataset: Dataset, wanted: int) -> bool:
    """Whether this many variants are neither constant nor copies, in a few rows of every fit."""
    is_used = dataset.has_covariates & ~np.isnan(dataset.responses).any(axis=1)
    start = int(is_used.argmax())
    is_used = is_used[start : start + ROWS_READ]
    direction = np.random.default_rng(0).standard_normal(int(is_used.sum()))
    variables = dataset.variables[: VARIANTS_PER_SAMPLE * wanted]
    seen: set[float] = set()
    for first in range(0, len(variables), VARIANTS_AT_ONCE):
        columns = variables[first : first + VARIANTS_AT_ONCE]
        blocks = dataset.table.blocks(columns, start, start + ROWS_READ, ROWS_READ)
        x = np.ma.masked_invalid(np.vstack(list(blocks))[is_used])
        centred = (x - x.mean(axis=0)).filled(0)
        norms = np.linalg.norm(centred, axis=0)
        varies = norms > 1e-6
        # Copies of a variant, whichever allele they count, make the same angle with a direction.
        seen.update(np.abs(direction @ centred[:, varies] / norms[varies]).round(8).tolist())
        if len(seen) >= wanted:
            return True
    return False
