"""Which rows of a large result the page holds, so that it stays small and opens quickly."""

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.phrases import count
from oatk_cli.report.rows import numbers, p_column
from oatk_cli.report.run import Run

THIN_ABOVE = 100_000
# The most rows kept for each reason, beyond those that are selected.
STRONGEST, CORRELATED, NEARBY, BACKGROUND = 15_000, 10_000, 20_000, 15_000
FARTHEST_ROWS = 300


def rows_to_keep(run: Run) -> Ints:
    """All rows, or those of most interest and an evenly spaced sample of the rest."""
    table, n = run.table, run.table.num_rows
    if n <= THIN_ABOVE:
        return np.arange(n)
    is_kept = numbers(table, "selected") == 1
    is_kept[:: -(-n // BACKGROUND)] = True
    for key, most in (
        (_weakness(run), STRONGEST),
        (-numbers(table, "lead_r2"), CORRELATED),
        (_rows_from(numbers(table, "lead") == 1), NEARBY),
    ):
        first = np.argsort(key, kind="stable")[:most]
        is_kept[first[~np.isnan(key[first])]] = True
    return np.flatnonzero(is_kept)


def thinning_note(run: Run, kept: Ints) -> str | None:
    """What the page says of the rows that it lacks."""
    if len(kept) == run.table.num_rows:
        return None
    near = ", those nearest to each lead and most correlated with it" * run.has_groups
    return (
        f"To stay small, this page holds {len(kept):,} of {count(run.table.num_rows, 'row')}: all "
        f"that are selected, the {STRONGEST:,} with the strongest evidence{near}, and an evenly "
        "spaced sample of the rest. Ranks count every row. The result file has them all."
    )


def true_ranks(run: Run, kept: Ints) -> dict[str, list[int]]:
    """The kept rows' ranks among all rows, and how many p-values each fit has."""
    p, w = numbers(run.table, p_column(run.table)), numbers(run.table, "w")
    of_fit = [run.rows_of(fit) for fit in run.fits]
    of_response: dict[str, list[Ints]] = {}
    for fit, rows in zip(run.fits, of_fit, strict=True):
        of_response.setdefault(fit.response, []).append(rows)
    ranks = {"p": _ranks(p, of_fit)}
    if len(of_response) < len(of_fit):
        ranks["pInResponse"] = _ranks(p, [np.concatenate(rows) for rows in of_response.values()])
    if not run.has_groups:
        ranks["w"] = _ranks(-w, of_fit)
    tested = [int((~np.isnan(p[rows])).sum()) for rows in of_fit]
    return {name: values[kept].tolist() for name, values in ranks.items()} | {"tested": tested}


def _weakness(run: Run) -> Floats:
    p = numbers(run.table, p_column(run.table))
    return -numbers(run.table, "w") if np.isnan(p).all() else p


def _rows_from(is_lead: Bools) -> Floats:
    """How many rows lie between each row and the nearest lead, NaN if that is far."""
    leads = np.concatenate([[-np.inf], np.flatnonzero(is_lead), [np.inf]])
    rows = np.arange(len(is_lead))
    after = np.searchsorted(leads, rows)
    distance = np.minimum(leads[after] - rows, rows - leads[after - 1])
    return np.where(distance <= FARTHEST_ROWS, distance, np.nan)


def _ranks(key: Floats, sets: list[Ints]) -> Ints:
    ranks = np.zeros(len(key), dtype=np.intp)
    for rows in sets:
        ranks[rows[np.argsort(key[rows], kind="stable")]] = np.arange(1, len(rows) + 1)
    return ranks
