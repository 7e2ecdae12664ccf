"""Lining up the samples of a response or covariate file with those of DATA."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.checks import option_naming
from oatk_cli.data.conflicts import Side, find_conflict
from oatk_cli.data.hints import id_options, join_hint
from oatk_cli.data.ids import IdColumns, by_plain_name
from oatk_cli.data.join_keys import (
    MismatchError,
    is_keyed_by,
    key_columns,
    subject_key,
    tells_rows_apart,
)
from oatk_cli.data.pasted_ids import PASTING_KINDS, as_pasted
from oatk_cli.data.respelling import Key, near_matches, shown_key
from oatk_cli.data.table import Table
from oatk_cli.options import in_python, option
from oatk_cli.phrases import count, some


@dataclass(frozen=True)
class Join:
    """How the rows of another table match those of DATA."""

    rows: Ints | None = None
    """For each sample of DATA, its row in the other table or -1. None: the same rows."""
    note: str | None = None
    warning: str | None = None
    data_rows: Ints | None = None
    """If the other table has several rows a sample, DATA's row for each of `rows`."""

    def taken(self, data_rows: Ints) -> "Join":
        """The join once DATA's rows are repeated."""
        return replace(self, rows=data_rows if self.rows is None else self.rows[data_rows])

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


def join(
    data: Table,
    data_ids: IdColumns,
    other: Table,
    other_ids: IdColumns,
    subject: str | None = None,
) -> Join:
    """Match the rows of `other` with DATA's by ID, or in order if there are no IDs to match.

    If the ID is the column named `subject`, one of the two tables may repeat it.
    """
    if other.is_transposed and data_ids.keys and not other_ids.keys:
        other_ids = replace(other_ids, recognised=other_ids.counters, counters=[])  # 1, 2, 3, ...
    try:
        by_subject = subject_key(subject, (data, data_ids), (other, other_ids))
        data_key, other_key = by_subject or key_columns(data, data_ids, other, other_ids)
        ours, theirs = Side(data, data_ids, data_key), Side(other, other_ids, other_key)
        if not data_key:
            return _join_by_row(ours, theirs)
        if not any(is_keyed_by(side, subject) for side in (ours, theirs)):
            return _join_by_key(ours, theirs)
        if tells_rows_apart(other, other_key):
            return _join_by_key(ours, theirs, may_repeat=True)
        return _join_repeated(ours, theirs)
    except MismatchError as error:
        cause, advice = error.args
        hint = join_hint(data, other, data_ids, other_ids)
        raise DataError(f"{cause}\n{hint or advice}") from None


def require_agreement(ours: Side, theirs: Side, rows: Ints | None, paired: str) -> None:
    """Stop if a column that could be an ID disagrees with `rows`, unless `--id` chose the key.

    `paired` says how the rows were paired, such as 'by row order'.
    """
    if ours.key and (ours.ids.given or theirs.ids.given):
        return
    conflict = find_conflict(ours, theirs, np.arange(ours.table.n_rows) if rows is None else rows)
    if conflict is None:
        return
    names = " and ".join(dict.fromkeys(repr(name or "row names") for name in conflict.names))
    key = [side.table.names[i] for side in (ours, theirs) for i in side.key]
    rest = [name for name in key if name not in conflict.names] or key
    otherwise = f"use {id_options(rest)}" if key else "remove it from one of them"
    raise DataError(
        f"{ours.table.label} and {theirs.table.label} would be joined {paired}, but {names} would "
        f"pair {count(conflict.n_rows, 'row')} differently, such as {conflict.example!r}.\n"
        f"To join on that, use {id_options(conflict.names)}. If it is no ID, {otherwise}."
    )


def _join_repeated(ours: Side, theirs: Side) -> Join:
    """The join of a table that has several rows for each of DATA's, which are to be repeated."""
    if not tells_rows_apart(ours.table, ours.key):
        name = ours.table.names[ours.key[-1]]
        raise MismatchError(
            f"{ours.table.label} and {theirs.table.label} both have several rows for a subject, "
            f"so {name!r} cannot pair them.",
            f"Name the column that tells those apart too, as in {id_options([name, 'visit'])}.",
        )
    back = _join_by_key(theirs, ours, may_repeat=True)
    assert back.rows is not None
    paired = np.flatnonzero(back.rows >= 0)
    unpaired = np.setdiff1d(np.arange(ours.table.n_rows), back.rows)
    data_rows = np.append(back.rows[paired], unpaired)
    order = np.argsort(data_rows, kind="stable")
    note = f"{back.note} Its rows are repeated for those of {theirs.table.label}."
    rows = np.append(paired, np.full(len(unpaired), -1))
    return Join(rows[order], note, back.warning, data_rows[order])


def _join_by_key(ours: Side, theirs: Side, *, may_repeat: bool = False) -> Join:
    data, other = ours.table, theirs.table
    data_keys, other_keys = _keys(data, ours.key), _keys(other, theirs.key)
    on = " and ".join(data.names[i] or "row names" for i in ours.key)
    if pasted := _pasted_keys(ours, theirs):
        other_keys, on = pasted, "names of the form FID_IID"
    elif pasted := _pasted_keys(theirs, ours):
        data_keys, on = pasted, "names of the form FID_IID"
    for side, keys, beside, their_keys in (
        (ours, data_keys, other, other_keys),
        (theirs, other_keys, data, data_keys),
    )[may_repeat:]:
        if len(set(keys)) < len(keys):
            repeated = [key for key, times in Counter(keys).items() if times > 1]
            subject = option_naming("subject", side.table.names[side.key[-1]])
            raise MismatchError(
                f"{side.table.label}: duplicate IDs {_examples(repeated)} cannot be matched with "
                f"those of {beside.label} ({_examples(their_keys)}).",
                f"Keep one row a sample, or name the right ID column with {option('id')}. "
                f"For repeated measures, select takes {subject}.",
            )
    position = {key: row for row, key in enumerate(other_keys)}
    rows = np.array([position.get(key, -1) for key in data_keys])
    lost = [data_keys[row] for row in np.flatnonzero(rows < 0)]
    extra = [other_keys[row] for row in np.setdiff1d(np.arange(other.n_rows), rows)]
    matched = data.n_rows - len(lost)
    respelt = _respelt(data, lost, other, extra)
    if not matched:
        both = "both tables" if in_python.get() else "both files"
        raise MismatchError(
            f"no ID is in {both}: {data.label} has {_examples(data_keys)}; {other.label} has "
            f"{_examples(other_keys)}.",
            respelt or f"IDs ({on}) are compared as text. Choose the column with {option('id')}.",
        )
    require_agreement(ours, theirs, rows, f"on {on}")
    left_out = "".join(
        f", {len(keys):,} {where} (such as {shown_key(keys[0])})"
        for where, keys in (("not in it", lost), ("only in it", extra))
        if keys
    )
    warnings = []
    if 2 * matched < min(data.n_rows, other.n_rows):
        hint = join_hint(data, other, ours.ids, theirs.ids)
        warnings.append(
            f"{data.label} shares only {count(matched, 'ID')} with {other.label}, which lacks "
            f"{_examples(lost)}. {hint or respelt or 'Check that both write IDs the same way.'}"
        )
    elif respelt:
        warnings.append(f"left out {count(len(lost), 'row')} not in {other.label}. {respelt}")
    elif lost and in_python.get():  # there is no summary to say so
        warnings.append(
            f"left out {count(len(lost), 'row')} of {data.label} whose ID is not in {other.label}, "
            f"such as {shown_key(lost[0])}."
        )
    if data_keys != other_keys and any(set(s.key) & set(s.ids.row_numbers) for s in (ours, theirs)):
        warnings.append(
            f"{data.label} and {other.label} are joined on what look like row numbers, which is "
            "wrong if each was numbered on its own. Give both a named ID column."
        )
    note = f"Joined {other.label} on {on}: {matched:,} matched{left_out}."
    return Join(rows, note, " Also, ".join(warnings) or None)


def _pasted_keys(named: Side, listed: Side) -> list[Key] | None:
    """The keys of `listed` as `named` spells them, if its sole ID is plink2's FID_IID."""
    fids = [by_plain_name(side.table, side.ids.all).get("fid") for side in (named, listed)]
    is_in_use = any(side.table.kind in PASTING_KINDS for side in (named, listed))
    if not is_in_use or len(named.key) > 1 or fids[0] is not None:
        return None
    columns = list(dict.fromkeys(i for i in (fids[1], *listed.key) if i is not None))
    keys = list(zip(*([cell or "" for cell in listed.table.text(i)] for i in columns), strict=True))
    labels, by_ending = (named.table.label, listed.table.label), named.table.kind in PASTING_KINDS
    return as_pasted(_keys(named.table, named.key), keys, labels, by_ending=by_ending)


def _respelt(data: Table, lost: list[Key], other: Table, extra: list[Key]) -> str | None:
    """Sentences on the unmatched IDs that nearly match, if any do."""
    if not (near := near_matches(lost, extra)):
        return None
    ours, theirs = map(shown_key, near[0])
    return (
        f"There is a near match for {len(near):,}, such as {ours} in {data.label} and {theirs} in "
        f"{other.label}. R and Excel respell IDs: write them alike in both."
    )


def _join_by_row(ours: Side, theirs: Side) -> Join:
    data, other = ours.table, theirs.table
    lacks = f"{other.label} has" if ours.ids.keys else f"{data.label} and {other.label} have"
    if data.n_rows != other.n_rows:
        raise MismatchError(
            f"{data.label} has {count(data.n_rows, 'row')} and {other.label} has {other.n_rows:,}, "
            f"and {lacks} no ID column.",
            "Name the ID columns with --id.",
        )
    require_agreement(ours, theirs, None, "by row order")
    joined = f"it is joined to {data.label}" if ours.ids.keys else "they are joined"
    return Join(
        warning=f"{lacks} no ID column, so {joined} by row order. "
        "If there is one, name it with --id."
    )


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
    return some(list(map(shown_key, keys[:4])), 3)
