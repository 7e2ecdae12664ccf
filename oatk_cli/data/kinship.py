"""`--kinship FILE`: a matrix of relatedness, lined up with the rows of DATA."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.core.passes.covariance import Kinship, SharedEffect, Spectrum
from oatk_cli.data.arrays import ArrayTable, as_table, is_pandas, is_sparse
from oatk_cli.data.ids import IdColumns
from oatk_cli.data.joins import Join, join
from oatk_cli.data.noise_columns import Noise
from oatk_cli.data.readers.kinship import StoredKinship, check_samples
from oatk_cli.data.readers.names import shown
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import cell_text
from oatk_cli.options import in_python
from oatk_cli.phrases import count, some

# As a share of the largest entry. It allows for rounding to a few digits.
MOST_ASYMMETRY = 1e-3


@dataclass(frozen=True, eq=False)
class GivenKinship(SharedEffect):
    """The user's matrix on the rows that some fit can use.

    It is read when first needed, by which time the plan of memory has allowed for it.
    """

    stored: StoredKinship
    needed: Bools
    """True for each row of DATA that some fit can use."""
    rows: Ints
    """For each of those, its row in the stored matrix."""

    def spectrum(self, used: Bools) -> Spectrum:
        return self._kinship.spectrum(used)

    @cached_property
    def _kinship(self) -> Kinship:
        ascending, order = np.unique(self.rows, return_inverse=True)
        matrix = self.stored.read(ascending)
        self._check(matrix, ascending)
        matrix = matrix[np.ix_(order, order)]
        matrix += matrix.T
        matrix /= 2
        return Kinship(matrix, rows=self.needed)

    def _check(self, matrix: Floats, rows: Ints) -> None:
        def entry(flat: np.intp) -> tuple[str, int, int]:
            i, j = divmod(int(flat), len(matrix))
            return f"row {rows[i] + 1}, column {rows[j] + 1}", i, j

        label = self.stored.label
        if not (is_finite := np.isfinite(matrix)).all():
            raise DataError(
                f"{label}: the kinship in {entry(is_finite.argmin())[0]} is missing or infinite.\n"
                "Leave out that sample, or compute the matrix again."
            )
        gaps = matrix - matrix.T
        where, i, j = entry(gaps.argmax())
        if gaps[i, j] > MOST_ASYMMETRY * max(matrix.max(), -matrix.min()):
            raise DataError(
                f"{label}: the kinship matrix is not symmetric: {where} has {matrix[i, j]:g}, and "
                f"its mirror image {matrix[j, i]:g}.\nRows and columns must be in the same order."
            )


def kinship_noise(stored: StoredKinship, data: Table, ids: IdColumns, needed: Bools) -> Noise:
    """The model of the noise, joined to `data` on its `ids`. It must have the `needed` rows."""
    joined = _join(stored, data, ids)
    rows = np.arange(data.n_rows) if joined.rows is None else joined.rows
    if len(lacking := np.flatnonzero(needed & (rows < 0))):
        cells = data.text(ids.keys[-1]) if ids.keys else []
        names = [shown(cells[row] or "") if cells else data.locate(row) for row in lacking[:4]]
        id_file = stored.sources[1].label if len(stored.sources) > 1 else "FILE"
        how = "" if in_python.get() else f", as with --keep {id_file}"
        raise DataError(
            f"{stored.label} lacks {count(len(lacking), 'sample')} of {data.label}: "
            f"{some(names, 3)}.\nCompute it on all of them, or leave those out{how}."
        )
    # The join's warnings of unmatched rows are about rows that no fit uses.
    warnings = [joined.warning] if joined.warning and (rows >= 0).all() else []
    notes = [joined.note] if joined.note else []
    return Noise(GivenKinship(stored, needed, rows[needed]), {}, notes, warnings)


def _join(stored: StoredKinship, data: Table, ids: IdColumns) -> Join:
    if stored.ids:
        samples = ArrayTable(
            label=stored.label,
            names=list(stored.ids),
            n_rows=stored.n,
            matrix=np.full((stored.n, len(stored.ids)), np.nan),
            labels={at: list(cells) for at, cells in enumerate(stored.ids.values())},
        )
        return join(data, ids, samples, IdColumns([], list(range(len(stored.ids))), []))
    if stored.n != data.n_rows:
        raise DataError(
            f"{stored.label} has {count(stored.n, 'column')}, and {data.label} has "
            f"{count(data.n_rows, 'sample')}.\nA kinship matrix without IDs must be square, with "
            "every sample in the same order."
        )
    warning = f"{stored.label} has no IDs, so its rows are taken to be those of {data.label}."
    return Join(warning=warning if stored.sources else None)


def kinship_of_array(values: Any, label: str, *, with_ids: bool) -> StoredKinship:
    """A square array or frame. `with_ids`, a pandas frame's index labels its samples."""
    shape = np.shape(values)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise DataError(f"{label} must be a square matrix; its shape is {shape}.")
    check_samples(label, shape[0])
    ids = {}
    if is_pandas(values):
        rows, columns = ([cell_text(name) or "" for name in axis] for axis in values.axes)
        if rows != columns and sorted(rows) == sorted(columns):
            place = {name: at for at, name in enumerate(columns)}
            values = values.iloc[:, [place[name] for name in rows]]
        ids = {"ID": rows} if with_ids else {}
        values = values.to_numpy()
    matrix = as_table(values, label, "").matrix

    def read(wanted: Ints) -> Floats:
        part = matrix[np.ix_(wanted, wanted)]
        return np.asarray(part.toarray() if is_sparse(part) else part, dtype=np.float64)

    return StoredKinship(label, shape[0], read, ids)
