"""When columns or samples cannot be found, the option that would find them."""

import shlex
from collections.abc import Iterable

from oatk_cli.data.ids import LEADING_COLUMNS, IdColumns
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import is_feature_name
from oatk_cli.options import in_python, option


def transpose_hint(table: Table, wanted: Iterable[str]) -> str | None:
    """Advice to transpose, if the first column is named like `gene` or holds a wanted name."""
    if table.is_transposed or table.variable_columns is not None:
        return None
    is_text = table.first_text(0) is not None
    if (is_text and not set(wanted).isdisjoint(table.text(0))) or _names_features(table):
        return _transpose_advice(table)
    return None


def join_hint(data: Table, other: Table, data_ids: IdColumns, other_ids: IdColumns) -> str | None:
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
        if _overlap(cells, others) and ([our], [their]) != (data_ids.keys, other_ids.keys)
    ]
    if not pairs:
        return None
    shared, our, their = max(pairs)
    names = data.names[our], other.names[their]
    return f"With {id_options(names)}, {shared:,} would match." if any(names) else None


def id_options(names: Iterable[str]) -> str:
    """The options that join on the columns of these names."""
    named = list(dict.fromkeys(filter(None, names))) or [""]
    if in_python.get():
        return option("id", named)
    return " ".join(f"--id {shlex.quote(name)}" for name in named)


def _transpose_advice(table: Table) -> str:
    fix = "transpose it" if in_python.get() else "add --transpose"
    return f"If each row of {table.label} is a variable and each column a sample, {fix}."


def _names_features(table: Table) -> bool:
    return is_feature_name(table.names[0]) and table.names[0].lower() != "name"


def _labels(table: Table, ids: IdColumns) -> dict[int, set[str | None]]:
    """The cells of each column that has a different one in every row."""
    leading = range(min(LEADING_COLUMNS, len(table.names))) if table.variants is None else ()
    wanted = [*ids.keys, *(i for i in leading if i not in (*ids.counters, *ids.row_numbers))]
    columns = {column: set(table.text(column)) for column in dict.fromkeys(wanted)}
    return {column: cells for column, cells in columns.items() if len(cells) == table.n_rows}


def _overlap(ours: set[str | None], theirs: set[str | None]) -> bool:
    return 2 * len(ours & theirs) > min(len(ours), len(theirs))
