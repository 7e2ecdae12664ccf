"""The table of `oatk compare`: a row per response and variable, and a column per method."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatk_cli.batch.header import columns_of_run
from oatk_cli.batch.outcomes import variant_columns
from oatk_cli.cli.compare_fits import Comparison, Tally
from oatk_cli.cli.study_output import Table
from oatk_cli.core.arrays import Ints
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset

Part = dict[str, NDArray[Any]]

VARIANT_COLUMNS = ("chrom", "pos", "counted_allele", "other_allele")


def full_table(done: list[Comparison], dataset: Dataset, *, selected_only: bool) -> Table:
    known = {column.name for column in columns_of_run(dataset, Settings())}
    parts = []
    for fit in done:
        rows = np.flatnonzero(fit.agreement >= selected_only)
        part = {"variable": _pick(fit.labels["variable"], rows)}
        part["response"] = np.full(len(rows), fit.facts.response, dtype=object)
        part |= {method: tally.selected[rows] for method, tally in fit.tallies.items()}
        for method, tally in fit.tallies.items():
            if tally.votes is not None:
                part[f"{method}_share"] = tally.votes[rows] / len(tally.counts)
        part |= {name: _pick(fit.labels[name], rows) for name in ("status", "related_to")}
        if "region" in known:
            part["region"] = np.full(len(rows), fit.facts.region, dtype=object)
        variants = variant_columns(dataset.table, fit.variables[rows])
        part |= {name: variants[name] for name in VARIANT_COLUMNS if name in known}
        parts.append(part)
    return _joined(parts)


def table_for_person(done: list[Comparison]) -> Table:
    """The selected variables, first those on which most methods agree."""
    varying = [n for n in ("response", "region") if len({getattr(f.facts, n) for f in done}) > 1]
    parts = []
    for fit in done:
        rows = np.argsort(-fit.agreement, kind="stable")[: np.count_nonzero(fit.agreement)]
        part = {n: np.full(len(rows), getattr(fit.facts, n), dtype=object) for n in varying}
        part["variable"] = _pick(fit.labels["variable"], rows)
        parts.append(part | {method: _cells(tally, rows) for method, tally in fit.tallies.items()})
    return _joined(parts)


def _cells(tally: Tally, rows: Ints) -> NDArray[Any]:
    if tally.votes is None:
        return tally.selected[rows]
    seeds = len(tally.counts)
    cells = [f"{int(tally.selected[j])} ({tally.votes[j]}/{seeds})" for j in rows]
    return np.array(cells, dtype=object)


def _pick(values: Any, rows: Ints) -> NDArray[Any]:
    return np.array([values[j] for j in rows], dtype=object)


def _joined(parts: list[Part]) -> Table:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
