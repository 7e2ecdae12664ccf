"""When columns or samples cannot be found, the option that would find them."""

import shlex
from collections.abc import Iterable

from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import is_feature_name
from oatk_cli.options import in_python, option

_LEADING_COLUMNS = 4


def transpose_hint(table: Table, wanted: Iterable[str]) -> str | None:
    """Advice to transpose, if the first column is named like `gene` or holds a wanted name."""
    if table.is_transposed or table.variable_columns is not None:
        return None
    is_text = table.first_text(0) is not None
    if (is_text and not set(wanted).isdisjoint(table.text(0))) or _names_features(table):
        return _transpose_advice(table)
    return None


def join_hint(data: Table, other: Table, data_ids: list[int], other_ids: list[int]) -> str | None:
    """Advice on how to match two tables, if their IDs or leading columns share labels."""
    theirs = _labels(other, other_ids)
    if not data.is_transposed and any(
        _overlap(set(data.names), cells) for cells in theirs.values()
    ):
        return _transpose_advice(data)
    pairs = [
        (len(cells & others), our, their)
        for our, cells in _labels(data, data_ids).items()
        for their, others in theirs.items()
        if _overlap(cells, others) and ([our], [their]) != (data_ids, other_ids)
    ]
    if not pairs:
        return None
    shared, our, their = max(pairs)
    names = dict.fromkeys(filter(None, (data.names[our], other.names[their])))
    flags = " ".join(f"--id {shlex.quote(name)}" for name in names)
    options = option("id", list(names)) if in_python.get() else flags
    return f"With {options}, {shared:,} would match." if names else None


def _transpose_advice(table: Table) -> str:
    fix = "transpose it" if in_python.get() else "add --transpose"
    return f"If each row of {table.label} is a variable and each column a sample, {fix}."


def _names_features(table: Table) -> bool:
    return is_feature_name(table.names[0]) and table.names[0].lower() != "name"


def _labels(table: Table, ids: list[int]) -> dict[int, set[str | None]]:
    """The cells of each column that has a different one in every row."""
    leading = range(min(_LEADING_COLUMNS, len(table.names))) if table.variants is None else ()
    columns = {column: set(table.text(column)) for column in dict.fromkeys([*ids, *leading])}
    return {column: cells for column, cells in columns.items() if len(cells) == table.n_rows}


def _overlap(ours: set[str | None], theirs: set[str | None]) -> bool:
    return 2 * len(ours & theirs) > min(len(ours), len(theirs))
