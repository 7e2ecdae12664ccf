"""`--weights` and `--subject`: a column of any of the tables, as a model of the noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.core.passes.covariance import Covariance, Subjects, Weights
from oatk_cli.data.checks import read_finite, require_numbers, words_of
from oatk_cli.data.ids import IdColumns
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.joins import Join
from oatk_cli.data.levels import UNKNOWN, coded
from oatk_cli.data.names import NoSuchColumnError
from oatk_cli.data.pasted_ids import PASTING_KINDS
from oatk_cli.data.table import Table
from oatk_cli.options import option
from oatk_cli.phrases import count, printable, spread


@dataclass(frozen=True, eq=False)
class Noise:
    """A model of the noise, and the messages made on the way."""

    covariance: Covariance | None = None
    dropped: dict[str, Bools] = field(default_factory=dict)
    """For each cause, such as `zero_weight`, True for the rows of DATA that it drops."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def subjects(self) -> Ints | None:
        """Each row's subject, or UNKNOWN."""
        return self.covariance.codes if isinstance(self.covariance, Subjects) else None


def find_noise_column(inputs: Inputs, tables: Sequence[Table]) -> dict[Table, int]:
    """The column of weights or of subjects, in each table that has it."""
    kind = "subject" if inputs.weights is None else "weights"
    if (name := getattr(inputs, kind)) is None:
        return {}
    found = {table: table.names.index(name) for table in tables if name in table.names}
    if not found:
        # Near matches are of use only among the columns that describe samples.
        plain = (table for table in tables[::-1] if table.variable_columns is None)
        raise NoSuchColumnError(next(plain, tables[0]), kind, name)
    # A VCF's name for a sample may be FID_IID, which a join has matched with the other copies.
    spelt = {t: i for t, i in found.items() if name != "IID" or t.kind not in PASTING_KINDS}
    return spelt or found


def sole_column(table: Table, ids: IdColumns) -> int:
    """The column of a table that was given as weights or subjects."""
    columns = [i for i in range(len(table.names)) if i not in ids.all]
    if len(columns) != 1:
        raise DataError(f"{table.label} must have one value for each row of X.")
    return columns[0]


def read_noise(
    inputs: Inputs, columns: dict[Table, int], joins: dict[Table, Join], matched: Bools
) -> Noise:
    """The model that these copies of a column give. They must agree on the `matched` rows."""
    if not columns:
        return Noise()
    is_weight = inputs.weights is not None
    labels, copies = ([], _weights(columns)) if is_weight else _subjects(columns)
    (table, values), *others = ((t, joins[t].align(own)) for t, own in copies.items())
    name = table.names[columns[table]]
    for other, theirs in others:
        differ = matched & (values != theirs) & ~(np.isnan(values) & np.isnan(theirs))
        if differ.any():
            raise DataError(
                f"{table.label} and {other.label} both have {name!r}, and it differs in "
                f"{count(int(differ.sum()), 'row')}.\nRemove or rename it in one of them."
            )
    if is_weight:
        return _by_weight(table, name, values, matched)
    codes = np.nan_to_num(values, nan=UNKNOWN).astype(np.intp)
    return _by_subject(table, name, labels, codes, matched)


def _weights(columns: dict[Table, int]) -> dict[Table, Floats]:
    found = {}
    for table, column in columns.items():
        require_numbers(table, column, f"{option('weights')} takes a column of numbers.")
        found[table] = read_finite(table, [column])[:, 0]
        for row in np.flatnonzero(found[table] < 0)[:1].tolist():
            raise DataError(
                f"{table.label}: the weight {table.names[column]!r} is negative in "
                f"{table.locate(row)}: {found[table][row]:g}.\nA weight is the inverse of a "
                "row's variance. Correct it, or make it 0 to drop the row."
            )
    return found


def _subjects(columns: dict[Table, int]) -> tuple[list[str], dict[Table, Floats]]:
    """The labels in any of the tables, and each row's place among them or NaN."""
    labels, codes = coded([word for t, column in columns.items() for word in words_of(t, column)])
    ends = np.cumsum([table.n_rows for table in columns])
    parts = np.split(np.where(codes == UNKNOWN, np.nan, codes), ends[:-1])
    return labels, dict(zip(columns, parts, strict=True))


def _by_weight(table: Table, name: str, weights: Floats, matched: Bools) -> Noise:
    positive = weights[matched & (weights > 0)]
    if not len(positive):
        raise DataError(f"{table.label}: the weight {name!r} is 0 or missing for every sample.")
    dropped = {"missing_weight": np.isnan(weights), "zero_weight": weights == 0}
    note = f"Weights: {printable(name)}, from {positive.min():.4g} to {positive.max():.4g}."
    return Noise(Weights(weights), dropped, [note])


def _by_subject(table: Table, name: str, labels: list[str], codes: Ints, matched: Bools) -> Noise:
    present, sizes = np.unique(codes[matched & (codes != UNKNOWN)], return_counts=True)
    if len(present) < 2:
        cause = f"has a single subject, {labels[present[0]]!r}" if len(present) else "is empty"
        raise DataError(
            f"{table.label}: {name!r} {cause}, so what subjects share cannot be estimated.\n"
            f"Name another column, or drop {option('subject')}."
        )
    note = f"Subjects: {len(present):,} in {printable(name)}, with {spread(sizes.tolist())} rows."
    warning = f"no subject in {name!r} has two rows, so {option('subject')} changes nothing."
    warnings = [warning] if sizes.max() == 1 else []
    return Noise(Subjects(codes), {"missing_subject": codes == UNKNOWN}, [note], warnings)
