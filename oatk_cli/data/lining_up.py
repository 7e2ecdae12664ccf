"""Matching the rows of all of a run's tables, and repeating DATA's for repeated measures."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oatk_cli.core.errors import DataError
from oatk_cli.data.ids import IdColumns
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.joins import Join, LinedUp, join
from oatk_cli.data.roles import find_all_ids
from oatk_cli.data.table import Table
from oatk_cli.data.views import take_rows
from oatk_cli.options import in_python, option


def line_up(
    inputs: Inputs,
    data: Table,
    response_table: Table | None,
    covariate_tables: Sequence[Table],
    lined_up: Sequence[LinedUp],
) -> tuple[Table, dict[Table, IdColumns], dict[Table, Join]]:
    """DATA with a row for each measurement, and each table's IDs and join, DATA's first."""
    tables = list(dict.fromkeys(t for t in (data, response_table, *covariate_tables) if t))
    ids = find_all_ids(inputs, tables) | {each.table: each.ids for each in lined_up}
    joins = {data: Join()} | {each.table: each.join for each in lined_up}
    joins |= {t: join(data, ids[data], t, ids[t], inputs.subject) for t in tables if t not in joins}
    for table, each in joins.items():
        if each.data_rows is not None and table is not response_table:
            raise _covariates_repeat(table, data)
    measured = joins[response_table or data]
    if measured.data_rows is None:
        if inputs.subject is not None and measured.rows is not None:
            _require_own_responses(response_table or data, data, measured)
        return data, ids, joins
    if data in covariate_tables:
        raise DataError(f"{data.label} is repeated for each response, so it is no covariate file.")
    repeated = take_rows(data, measured.data_rows)
    joins = {
        table: replace(each, data_rows=None) if each is measured else each.taken(measured.data_rows)
        for table, each in joins.items()
        if table is not data
    }
    own_ids = ids.pop(data)
    return repeated, {repeated: own_ids} | ids, {repeated: Join()} | joins


def _require_own_responses(table: Table, data: Table, measured: Join) -> None:
    assert measured.rows is not None
    if np.bincount(measured.rows[measured.rows >= 0]).max() > 1:
        raise DataError(
            f"{table.label} has one response for a subject, and {data.label} several rows, which "
            f"are then no repeated measures.\nKeep or average to one row a subject, and drop "
            f"{option('subject')}."
        )


def _covariates_repeat(table: Table, data: Table) -> DataError:
    fix = (
        "Merge the frames first."
        if in_python.get()
        else "Put its columns in the response file, and give that as --covariate-file too."
    )
    return DataError(
        f"{table.label} has several rows for a subject, and {data.label} has one, so they cannot "
        f"be paired with the responses.\n{fix}"
    )
