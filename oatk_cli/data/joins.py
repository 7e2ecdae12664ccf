"""Lining up the samples of a response or covariate file with those of DATA."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.hints import join_hint
from oatk_cli.data.ids import IdColumns
from oatk_cli.data.table import Table
from oatk_cli.options import in_python, option
from oatk_cli.phrases import count, some

Key = tuple[str | None, ...]


class _MismatchError(Exception):
    """Rows cannot be matched. The arguments are the cause, and advice if there is no hint."""


@dataclass(frozen=True)
class Join:
    """How the rows of another table match those of DATA."""

    rows: Ints | None = None
    """For each sample of DATA, its row in the other table or -1. None: the same rows."""
    note: str | None = None
    warning: str | None = None

    def matched(self, n_rows: int) -> Bools:
        """True for each row of DATA that the other table has. Shape (n,)."""
        return np.ones(n_rows, dtype=bool) if self.rows is None else self.rows >= 0

    def align(self, values: Floats) -> Floats:
        """The other table's rows in DATA's order, NaN where a sample has none."""
        if self.rows is None:
            return values
        aligned = values[self.rows]
        aligned[self.rows < 0] = np.nan
        return aligned


@dataclass(frozen=True)
class LinedUp:
    """A table whose rows have been matched with DATA's."""

    table: Table
    ids: IdColumns
    join: Join


def join(data: Table, data_ids: IdColumns, other: Table, other_ids: IdColumns) -> Join:
    """Match the rows of `other` with DATA's by ID, or in order if neither has IDs."""
    try:
        joined = _join(data, data_ids, other, other_ids)
    except _MismatchError as error:
        cause, advice = error.args
        hint = join_hint(data, other, data_ids.keys, other_ids.keys)
        raise DataError(f"{cause}\n{hint or advice}") from None
    if joined.warning and joined.rows is not None:
        hint = join_hint(data, other, data_ids.keys, other_ids.keys)
        advice = hint or "Check that both write IDs the same way."
        return replace(joined, warning=f"{joined.warning} {advice}")
    return joined


def _join(data: Table, data_ids: IdColumns, other: Table, other_ids: IdColumns) -> Join:
    if not data_ids.keys and not other_ids.keys:
        return _join_by_row(data, other)
    if not data_ids.keys or not other_ids.keys:
        has, ids, lacks = (data, data_ids, other) if data_ids.keys else (other, other_ids, data)
        raise _MismatchError(
            f"{has.label} has the ID column {has.names[ids.keys[0]]!r}, "
            f"but {lacks.label} has none.",
            f"Name its ID column with {option('id')}; "
            f"its columns are {some(_quoted(lacks.names[:5]))}.",
        )
    data_columns, other_columns = _key_columns(data, data_ids, other, other_ids)
    data_keys, other_keys = _keys(data, data_columns), _keys(other, other_columns)
    for table, keys, beside, their_keys in (
        (data, data_keys, other, other_keys),
        (other, other_keys, data, data_keys),
    ):
        if len(set(keys)) < len(keys):
            repeated = [key for key, times in Counter(keys).items() if times > 1]
            raise _MismatchError(
                f"{table.label}: duplicate IDs {_examples(repeated)} cannot be matched with those "
                f"of {beside.label} ({_examples(their_keys)}).",
                f"Keep one row a sample, or name the right ID column with {option('id')}.",
            )
    position = {key: row for row, key in enumerate(other_keys)}
    rows = np.array([position.get(key, -1) for key in data_keys])
    on = " and ".join(data.names[i] or "row names" for i in data_columns)
    matched = int((rows >= 0).sum())
    if not matched:
        both = "both tables" if in_python.get() else "both files"
        raise _MismatchError(
            f"no ID is in {both}: {data.label} has {_examples(data_keys)}; {other.label} has "
            f"{_examples(other_keys)}.",
            f"IDs ({on}) are compared as text. Choose the column with {option('id')}.",
        )
    unpaired = {"not in it": data.n_rows - matched, "only in it": other.n_rows - matched}
    left_out = "".join(f", {number:,} {where}" for where, number in unpaired.items() if number)
    note = f"Joined {other.label} on {on}: {matched:,} matched{left_out}."
    warning = None
    if 2 * matched < min(data.n_rows, other.n_rows):
        unmatched = [key for key in data_keys if key not in position]
        warning = (
            f"{data.label} shares only {count(matched, 'ID')} with {other.label}, which lacks "
            f"{_examples(unmatched)}."
        )
    return Join(rows, note, warning)


def _join_by_row(data: Table, other: Table) -> Join:
    if data.n_rows != other.n_rows:
        raise _MismatchError(
            f"{data.label} has {count(data.n_rows, 'row')} and {other.label} has {other.n_rows:,}, "
            "and neither has an ID column.",
            "Name the ID columns with --id.",
        )
    return Join(
        warning=f"{data.label} and {other.label} have no ID column, so they are joined by row "
        "order. If they have one, name it with --id."
    )


def _key_columns(
    data: Table, data_ids: IdColumns, other: Table, other_ids: IdColumns
) -> tuple[list[int], list[int]]:
    """The ID columns to join on, in each table."""
    ours, theirs = _by_plain_name(data, data_ids), _by_plain_name(other, other_ids)
    shared = [name for name in ours if name in theirs]
    if not (data_ids.given and other_ids.given):
        if "iid" in shared:
            shared = ["fid", "iid"] if "fid" in shared else ["iid"]
        else:
            shared = [name for name in shared if name != "fid"]
    if shared:
        return [ours[name] for name in shared], [theirs[name] for name in shared]
    return [_sole_key(data, ours)], [_sole_key(other, theirs)]


def _by_plain_name(table: Table, ids: IdColumns) -> dict[str, int]:
    return {table.names[i].lstrip("#").casefold(): i for i in ids.keys}


def _sole_key(table: Table, columns: dict[str, int]) -> int:
    if "iid" in columns:
        return columns["iid"]
    if len(columns) > 1:
        names = some(_quoted([table.names[i] for i in columns.values()]))
        raise _MismatchError(
            f"{table.label} has several ID columns ({names}).",
            f"Say which to join on with {option('id')}.",
        )
    return next(iter(columns.values()))


def _keys(table: Table, columns: list[int]) -> list[Key]:
    cells = [table.text(column) for column in columns]
    for column, values in zip(columns, cells, strict=True):
        if None in values:
            raise DataError(
                f"{table.label}: the ID {table.names[column]!r} is empty in "
                f"{table.locate(values.index(None))}. Fill it in, or remove that row."
            )
    return list(zip(*cells, strict=True))


def _examples(keys: list[Key]) -> str:
    return some([repr(" ".join(map(str, key))) for key in keys[:4]], 3)


def _quoted(names: list[str]) -> list[str]:
    return [repr(name) for name in names]
