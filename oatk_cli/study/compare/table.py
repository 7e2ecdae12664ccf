"""The table of `oatk compare`: a row per response and variable, and a column per method."""

import numpy as np

from oatk_cli.data.dataset import Dataset
from oatk_cli.pipeline.combine import result_columns
from oatk_cli.results.arrow import Columns
from oatk_cli.study.compare.comparison import LABELS, OF_GROUPS, Comparison


def full_table(done: list[Comparison], dataset: Dataset, *, selected_only: bool) -> Columns:
    columns = result_columns(dataset, OF_GROUPS if "group" in done[0].labels else ())
    labels = [column.name for column in columns if column.name in LABELS]
    parts = []
    for fit in done:
        own: Columns = {method: result.selected for method, result in fit.methods.items()}
        for method, result in fit.methods.items():
            if result.counts:
                own[f"{method}_share"] = result.votes / len(result.counts)
        part = _labels(fit, labels[:2]) | own | _labels(fit, labels[2:])
        rows = fit.agreement >= selected_only
        parts.append({name: values[rows] for name, values in part.items()})
    return _joined(parts)


def table_for_person(done: list[Comparison]) -> Columns:
    """The selected variables, first those on which most methods agree."""
    varying = [n for n in ("response", "region") if len({fit.labels[n] for fit in done}) > 1]
    parts = []
    for fit in done:
        rows = np.argsort(-fit.agreement, kind="stable")[: np.count_nonzero(fit.agreement)]
        part = {name: v[rows] for name, v in _labels(fit, [*varying, "variable"]).items()}
        for method, result in fit.methods.items():
            part[method] = result.selected[rows]
            if seeds := len(result.counts):
                cells = [f"{int(result.selected[j])} ({result.votes[j]}/{seeds})" for j in rows]
                part[method] = np.array(cells, dtype=object)
        if "group" in fit.labels:
            part["group"] = fit.labels["group"][rows]
        parts.append(part)
    return _joined(parts)


def _labels(fit: Comparison, names: list[str]) -> Columns:
    """These columns, with a row for each variable."""
    p, labels = len(fit.agreement), {name: fit.labels[name] for name in names}
    return {n: np.full(p, v, dtype=object) if isinstance(v, str) else v for n, v in labels.items()}


def _joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
