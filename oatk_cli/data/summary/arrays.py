"""The z and LD of `oatk_cli.select_sumstats` as a Dataset."""

from collections import Counter
from typing import Any

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.errors import DataError
from oatk_cli.core.statuses import Status
from oatk_cli.data.arrays import is_pandas, is_sparse
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.summary.inputs import SummaryInputs
from oatk_cli.data.summary.loading import with_study, without_rows
from oatk_cli.data.summary.matrices import check_correlations, in_order_of, varying
from oatk_cli.data.summary.sizes import find_sizes
from oatk_cli.data.summary.study import PanelTable, Study
from oatk_cli.phrases import count, some


def dataset_of_statistics(z: Any, ld: Any, se: Any, inputs: SummaryInputs) -> Dataset:
    """The Dataset of these arrays. pandas objects are matched by label, and others by position."""
    t, matrix = _numbers(z, "z", 1), _numbers(ld, "ld", 2)
    if matrix.shape[0] != matrix.shape[1]:
        raise DataError(f"ld must be a square matrix of correlations; its shape is {matrix.shape}.")
    names, own = _labels(z, "z"), _labels(ld, "ld", axis=-1)
    if own and (rows := _labels(ld, "ld")) and rows != own:
        raise DataError("ld has other labels on its rows than on its columns, or another order.")
    own = own or _labels(ld, "ld")
    status = np.where(np.isnan(t), Status.NO_STATISTIC, Status.TESTED).astype(np.int8)
    places = np.arange(len(t))
    if names and own:
        place = {name: at for at, name in enumerate(own)}
        places = np.array([place.get(name, -1) for name in names])
        status[places < 0] = Status.NOT_IN_LD
        if 2 * (places >= 0).sum() < min(len(names), len(own)):
            in_order_of(names, matrix, own, "ld", "z")  # which says what is lacking
    elif len(matrix) != len(t):
        raise DataError(f"z has {count(len(t), 'value')}, and ld has the shape {matrix.shape}.")
    names = names or own or [f"x{j + 1}" for j in range(len(t))]
    if np.isinf(t).any():
        raise DataError(f"z is infinite for {names[np.isinf(t).argmax()]}. Take it from beta / se.")
    check_correlations(matrix, own or names, "ld", is_signed=inputs.ld_signed)
    status[(status == Status.TESTED) & ~varying(matrix)[places]] = Status.CONSTANT
    sizes = find_sizes(inputs, "z", None, "ld", inputs.ld_samples)
    study = Study(
        n=sizes.n,
        t=t,
        se=np.full(len(t), np.nan) if se is None else _errors(se, names),
        status=status,
        ld_label="ld",
        ld_samples=None if inputs.in_sample else inputs.ld_samples,
        matrix=matrix,
        places=places,
    )
    table = PanelTable(label="z", names=names, n_rows=0, columns=places, in_memory=False)
    base = without_rows(inputs, "ld").after([sizes.note], sizes.warnings)
    return with_study(base, table, study, inputs)


def _numbers(values: Any, label: str, dimensions: int) -> Floats:
    try:
        array = np.asarray(values.toarray() if is_sparse(values) else values, dtype=np.float64)
    except (TypeError, ValueError):
        raise DataError(
            f"{label} must be an array of numbers. For files, use the command `oatk sumstats`."
        ) from None
    if array.ndim != dimensions or not array.size:
        shape = "a value for each variant" if dimensions == 1 else "rows and columns"
        raise DataError(f"{label} must have {shape}; its shape is {array.shape}.")
    return array


def _labels(values: Any, label: str, axis: int = 0) -> list[str] | None:
    """The names on an axis of a pandas object, unless it only numbers its entries."""
    if not is_pandas(values) or values.axes[axis].dtype.kind in "iu":
        return None
    names = list(map(str, values.axes[axis]))
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise DataError(f"{label} repeats {some(repeated)}. Keep one entry for each variant.")
    return names


def _errors(se: Any, names: list[str]) -> Floats:
    errors, own = _numbers(se, "se", 1), _labels(se, "se")
    if own and set(own) == set(names):
        place = {name: at for at, name in enumerate(own)}
        errors = errors[[place[name] for name in names]]
    elif len(errors) != len(names) or (own and names[0] != "x1"):
        raise DataError("se must have the same variants as z.")
    if (is_bad := (errors <= 0) | np.isinf(errors)).any():
        j = int(is_bad.argmax())
        raise DataError(f"se is {errors[j]:g} for {names[j]}. Make it positive, or NaN if unknown.")
    return errors
