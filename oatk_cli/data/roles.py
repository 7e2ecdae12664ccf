"""Which columns are IDs, responses and covariates."""

import shlex

from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.data.hints import transpose_hint
from oatk_cli.data.ids import IdColumns, find_ids, without_measurements
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.names import NoSuchColumnError, exact_names, match_columns, suggest
from oatk_cli.data.table import Table
from oatk_cli.options import in_python, option

USUAL_RESPONSE_NAMES = ("response", "outcome", "target", "trait", "pheno", "label")


def find_all_ids(inputs: Inputs, tables: list[Table]) -> dict[Table, IdColumns]:
    """The ID columns of each table. An `--id` need not be in every one."""
    given: set[str] = set()
    for pattern in inputs.id:
        found = []
        for table in tables:
            try:
                found += [table.names[i] for i in match_columns(table, [pattern], "id")]
            except DataError:
                if table is tables[-1] and not found:
                    match_columns(tables[0], [pattern], "id")
        given.update(found)
    ids = {table: find_ids(table, given, claimed_names(inputs)) for table in tables}
    return {
        table: without_measurements(
            table, ids[table], [t.names[i] for t in tables if t is not table for i in ids[t].keys]
        )
        for table in tables
    }


def claimed_names(inputs: Inputs) -> frozenset[str]:
    """The names that were given a role other than ID."""
    return exact_names((*inputs.response, *inputs.covariate, *inputs.categorical, *inputs.include))


def in_another_file(error: NoSuchColumnError, tables: list[Table]) -> DataError:
    """The error, with advice if another of the `tables` has the column. DATA is the first."""
    holder = next((table for table in tables if error.pattern in table.names), None)
    is_case_slip = error.pattern.casefold() in map(str.casefold, error.table.names)
    if holder is None or holder.kind == "array" or is_case_slip:
        return error
    file = "--response-file" if error.option_name == "response" else "--covariate-file"
    if holder is tables[0]:
        asked = option(error.option_name)
        fix = f"but {asked} looks in {file} when there is one. Copy the column there"
    else:
        fix = f"so give {file} {shlex.quote(holder.label)}"
    return DataError(f"{error.cause}\nIt is in {holder.label}, {fix}.")


def response_and_covariate_columns(
    inputs: Inputs,
    ids: dict[Table, IdColumns],
    data: Table,
    response_table: Table | None,
    covariate_table: Table | None,
) -> tuple[list[int], list[int], list[int]]:
    """The columns of the responses, of the covariates, and of those that `--categorical` names.

    They are in DATA unless they have a table of their own, whose columns all count by default.
    """
    y_table, c_table = response_table or data, covariate_table or data
    y_free, c_free = _non_id_columns(y_table, ids[y_table]), _non_id_columns(c_table, ids[c_table])
    categorical = match_columns(c_table, inputs.categorical, "categorical", c_free)
    c_columns = match_columns(c_table, inputs.covariate, "covariate", c_free)
    c_columns = sorted({*c_columns, *categorical})
    if y_table is c_table:
        y_free = [column for column in y_free if column not in c_columns]
    y_columns = match_columns(
        y_table, inputs.response, "response", y_table.phenotype_columns or y_free
    )
    if not inputs.response:
        y_columns = y_table.phenotype_columns or (
            y_free if response_table else _named_y(data, y_free)
        )
    if covariate_table and not inputs.covariate:
        c_columns = [i for i in c_free if c_table is not y_table or i not in y_columns]
        if not c_columns:
            raise DataError(
                f"{c_table.label}: no column is left as a covariate. "
                f"Name them with {option('covariate')}."
            )
    usual = y_columns or [i for i in c_columns if c_table.names[i] in ("y", "Y")]
    if y_table is c_table and (both := set(usual) & set(c_columns)):
        raise UsageError(
            f"{y_table.names[min(both)]!r} is the response, so it cannot be a covariate too.\n"
            f"Take it out of {option('covariate')} and {option('categorical')}, "
            f"or name another response with {option('response')}."
        )
    return y_columns, c_columns, categorical


def _non_id_columns(table: Table, ids: IdColumns) -> list[int]:
    labels = ids.all
    return [i for i in range(len(table.names)) if i not in labels]


def _named_y(table: Table, free: list[int]) -> list[int]:
    if table.variable_columns is not None:
        return []
    columns = [i for i in free if table.names[i] in ("y", "Y")]
    if len(columns) > 1:
        raise DataError(
            f"{table.label} has both 'y' and 'Y'. Choose the response with {option('response')}."
        )
    return columns


def no_response(table: Table) -> DataError:
    """The error for a table in which no response was found."""
    if in_python.get():
        return DataError(f"{table.label} has only ID columns. Add a column for the response.")
    if table.variable_columns is not None:
        return DataError(f"{table.label} has no phenotype. Give one with --response-file.")
    likely = [name for name in table.names if name.casefold().startswith(USUAL_RESPONSE_NAMES)]
    hint = transpose_hint(table, ("y", "Y")) or suggest(likely[0] if likely else "y", table.names)
    return DataError(
        f"{table.label}: no response column 'y'. Name one with -y, or use --response-file.\n{hint}"
    )
