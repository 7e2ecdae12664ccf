"""The Python interface's X, y and covariates as a Dataset, matched by ID, index or position."""

from collections.abc import Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from oatk_cli.core.errors import DataError
from oatk_cli.core.streams import UNNAMED_RESPONSE
from oatk_cli.data.anndata import anndata_table, is_anndata
from oatk_cli.data.arrays import ArrayTable, as_table, is_pandas, is_polars_or_arrow, is_sparse
from oatk_cli.data.conflicts import Side, find_conflict
from oatk_cli.data.dataset import Dataset, assemble, with_kinship, with_sets
from oatk_cli.data.group_file import group_list
from oatk_cli.data.ids import IdColumns, could_number_rows, find_ids, without_measurements
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.joins import Join, LinedUp, join, require_agreement
from oatk_cli.data.kinship import kinship_of_array
from oatk_cli.data.names import exact_names
from oatk_cli.data.readers.kinship import open_kinship
from oatk_cli.data.roles import claimed_names
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import cell_text, is_id_name
from oatk_cli.phrases import count

AS_VALUES = "<values>"
"""Stands in `Inputs` for an array or the like, where the command has a name or a path."""
_NO_IDS = IdColumns([], [], [])


def dataset_from_arrays(
    X: Any, y: Any, covariate: Any, inputs: Inputs, *, noise: Any = None, groups: Any = None
) -> Dataset:
    """The Dataset of `oatk_cli.select`.

    `y` and `covariate` hold values, unless `inputs` names them as columns of X. `noise` and
    `groups` hold the values of the options that `inputs` marks as AS_VALUES.
    """
    has_covariate_table = not inputs.covariate and not _is_empty(covariate)
    if is_anndata(X):
        patterns: dict[str, Sequence[str]] = {"response": inputs.response}
        if not has_covariate_table:
            patterns |= {"covariate": inputs.covariate, "categorical": inputs.categorical}
        for name in ("weights", "subject"):
            if getattr(inputs, name) in X.obs.columns:
                patterns[name] = [getattr(inputs, name)]
        # The index of `.obs` labels the samples.
        x, data = X.obs, anndata_table(X, "X", patterns, exact_names(inputs.id))
    else:
        x, data = X, as_table(X, "X", "x")
    responses = None if inputs.response else beside(x, data, y, "y", UNNAMED_RESPONSE, inputs)
    covariates = None
    if has_covariate_table:
        covariates = beside(x, data, covariate, "covariate", "c", inputs)
    of_noise = None
    if AS_VALUES in (inputs.weights, inputs.subject):
        (name,) = inputs.noise_options
        of_noise = beside(
            x, data, _labels(noise) if name == "subject" else noise, name, name, inputs
        )
    dataset = assemble(
        inputs,
        data,
        responses.table if responses else None,
        [covariates.table] if covariates else [],
        lined_up=[each for each in (responses, covariates, of_noise) if each],
        noise_table=of_noise.table if of_noise else None,
    )
    if inputs.kinship_file is not None:
        dataset = _with_kinship(dataset, x, data, inputs.kinship_file, noise)
    dataset = with_groups_given(dataset, groups)
    if responses is None or is_pandas(y) or is_polars_or_arrow(y) or hasattr(y, "to_pandas"):
        return dataset
    # Unnamed responses share the stream of `y`, so each gets the result that it gets alone.
    return replace(dataset, response_keys=[UNNAMED_RESPONSE] * len(dataset.response_names))


def with_groups_given(dataset: Dataset, groups: Any) -> Dataset:
    """The dataset with the sets of `group_file`, if any: a path, or else the values in `groups`."""
    if (path := dataset.inputs.group_file) is None:
        return dataset
    return with_sets(dataset, group_list(groups, "group_file") if path == AS_VALUES else path)


def _labels(values: Any) -> Any:
    """Labels in a form that `as_table` reads as text, and that has no index unless they had."""
    if is_pandas(values) or is_polars_or_arrow(values):
        return values
    import pyarrow as pa

    cells = np.asarray(values, dtype=object)
    if cells.ndim != 1:
        raise DataError(f"subject must have one label for each row; its shape is {cells.shape}.")
    return pa.array(list(map(cell_text, cells.tolist())), pa.string())


def _with_kinship(dataset: Dataset, x: Any, data: Table, path: str, values: Any) -> Dataset:
    """A labelled matrix is joined on the ID columns of X, or else on its index."""
    by: tuple[Table, IdColumns] = data, dataset.ids
    if is_pandas(x) and not dataset.ids.keys:
        by = _index_table(x, data.label)
    if path != AS_VALUES:
        return with_kinship(dataset, open_kinship(path), *by)
    with_ids = is_pandas(values) and bool(by[1].keys)
    if with_ids and _counts_rows(values):  # only an index of row numbers can match these
        with_ids = not (dataset.ids.keys or _counts_rows(x))
    return with_kinship(dataset, kinship_of_array(values, "kinship", with_ids=with_ids), *by)


def _is_empty(values: Any) -> bool:
    return values is None or (isinstance(values, Sized) and not (is_sparse(values) or len(values)))


def beside(x: Any, data: Table, values: Any, label: str, prefix: str, inputs: Inputs) -> LinedUp:
    """`values` as a table, with its rows matched to those of `x`, whose table is `data`."""
    table = as_table(values, label, prefix)
    ids = _id_columns(table, inputs) if len(table.names) > 1 else _NO_IDS
    data_ids = _id_columns(data, inputs)
    ids = without_measurements(table, ids, [data.names[i] for i in data_ids.keys])
    ours = data, without_measurements(data, data_ids, [table.names[i] for i in ids.keys])
    if ids.keys and not ours[1].keys:
        repeats = len(set(zip(*map(table.text, ids.keys), strict=True))) < table.n_rows
        is_indexed = is_pandas(x) and inputs.subject is not None and x.index.name == inputs.subject
        if repeats and not (ids.given or is_indexed):
            ids = _NO_IDS  # levels, such as the subjects of repeated measures
        elif _has_labels(x):
            ours = _index_table(x, data.label)
        else:
            raise DataError(
                f"{label} has the ID column {table.names[ids.keys[0]]!r}, but X has none. "
                "Give X one, as a column or a named index, or drop it to match rows in order."
            )
    if ids.keys:
        joined = _by_id(*ours, table, ids, inputs.subject)
        if _has_labels(x) and _has_labels(values) and not inputs.id and joined.data_rows is None:
            _require_indexes_agree(x, values, label, joined)
    elif ours[1].keys and _has_labels(values) and not _share_an_index(x, values):
        joined = _by_id(*ours, *_index_table(values, label), inputs.subject)
    else:
        joined = _by_index(x, data, values, table)
        how = "by index" if is_pandas(x) and is_pandas(values) else "by position"
        require_agreement(Side(data, data_ids, []), Side(table, ids, []), joined.rows, how)
    return LinedUp(table, ids, joined)


def _require_indexes_agree(x: Any, values: Any, label: str, joined: Join) -> None:
    ours, theirs = Side(*_index_table(x, "X"), []), Side(*_index_table(values, label), [])
    rows = np.arange(len(x)) if joined.rows is None else joined.rows
    if conflict := find_conflict(ours, theirs, rows):
        raise DataError(
            f"X and {label} would be joined on their ID columns, but their indexes would pair "
            f"{count(conflict.n_rows, 'row')} differently, such as {conflict.example!r}.\n"
            "To join by index, drop the ID columns. Otherwise, name the ID with id=."
        )


def _id_columns(table: Table, inputs: Inputs) -> IdColumns:
    return find_ids(table, exact_names(inputs.id), claimed_names(inputs))


def _has_labels(values: Any) -> bool:
    """Whether the index says more than where each row once was."""
    return is_pandas(values) and (any(values.index.names) or values.index.dtype.kind not in "iu")


def _counts_rows(values: Any) -> bool:
    return not _has_labels(values) and np.array_equal(values.index, np.arange(len(values)))


def _holds_row_numbers(values: Any) -> bool:
    return not _has_labels(values) and could_number_rows(np.asarray(values.index, dtype=float))


def _share_an_index(x: Any, values: Any) -> bool:
    """Whether every label of x's index is in that of `values`, and means the same there."""
    if not is_pandas(x):
        return False
    # An index of IDs that happen to be 0, 1, 2, ... is not X's row numbers.
    if not _has_labels(x) and any(is_id_name(str(name)) for name in values.index.names):
        return False
    return bool(x.index.isin(values.index).all())


def _index_table(values: Any, label: str) -> tuple[ArrayTable, IdColumns]:
    """A pandas index as a table of ID columns."""
    levels = values.index.to_frame(index=False)
    table = as_table(levels if any(values.index.names) else levels.add_prefix("index "), label, "")
    return table, IdColumns([], list(range(len(table.names))), [])


def _by_id(
    data: Table, data_ids: IdColumns, other: Table, other_ids: IdColumns, subject: str | None
) -> Join:
    if list(map(data.text, data_ids.keys)) != list(map(other.text, other_ids.keys)):
        return join(data, data_ids, other, other_ids, subject)
    # The same IDs in the same order may repeat.
    ours, theirs = Side(data, data_ids, data_ids.keys), Side(other, other_ids, other_ids.keys)
    require_agreement(ours, theirs, None, f"on {data.names[data_ids.keys[0]]}")
    return Join()


def _by_index(x: Any, data: Table, values: Any, table: Table) -> Join:
    if not (is_pandas(x) and is_pandas(values)) or x.index.equals(values.index):
        if table.n_rows != data.n_rows:
            raise DataError(
                f"X has {count(data.n_rows, 'row')} and {table.label} has {table.n_rows:,}."
            )
        return Join()
    if len(x) != len(values) and _counts_rows(x) and _counts_rows(values):
        raise DataError(
            f"X has {count(len(x), 'row')} and {table.label} has {len(values):,}, and their "
            "indexes only count rows. Index both by the samples' IDs."
        )
    if x.index.is_unique and values.index.is_unique and x.index.isin(values.index).all():
        rows = np.asarray(values.index.get_indexer(x.index))
        # A filter of X alone keeps the order. Anything else may follow a reset_index of one side.
        is_doubtful = _counts_rows(x) or (np.diff(rows) < 0).any()
        if is_doubtful and (_holds_row_numbers(x) or _holds_row_numbers(values)):
            warning = (
                f"{table.label} was put in X's order by an index of row numbers, which is wrong if "
                f"either was renumbered. Pass {table.label}.loc[X.index] to match by index, or an "
                "array to match by position."
            )
            return Join(rows, warning=warning)
        return Join(rows)
    raise DataError(
        f"X and {table.label} have different indexes, so their rows cannot be matched. "
        f"Align them, or pass {table.label} as an array to match by position."
    )
