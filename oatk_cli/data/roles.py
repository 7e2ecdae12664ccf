"""Which columns are IDs, responses and covariates."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.data.hints import transpose_hint
from oatk_cli.data.ids import IdColumns, find_ids, without_measurements
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.names import NoSuchColumnError, exact_names, match_columns, suggest
from oatk_cli.data.table import Table
from oatk_cli.data.vocabulary import parent_columns
from oatk_cli.options import in_python, option
from oatk_cli.phrases import some

USUAL_RESPONSE_NAMES = ("response", "outcome", "target", "trait", "pheno", "label")


@dataclass(frozen=True)
class Roles:
    """The columns of the responses, and by table those of the covariates."""

    responses: list[int]
    covariates: dict[Table, list[int]]
    categorical: dict[Table, list[int]]
    """The covariates that `--categorical` names."""
    notes: list[str]


def find_all_ids(inputs: Inputs, tables: list[Table]) -> dict[Table, IdColumns]:
    """The ID columns of each table. An `--id` need not be in every one."""
    named = _match_in_any({table: range(len(table.names)) for table in tables}, inputs.id, "id")
    given = {table.names[i] for table, columns in named.items() for i in columns}
    ids = {table: find_ids(table, given, claimed_names(inputs)) for table in tables}
    return {
        table: without_measurements(
            table, ids[table], [t.names[i] for t in tables if t is not table for i in ids[t].keys]
        )
        for table in tables
    }


def _match_in_any(
    among: dict[Table, Sequence[int]], patterns: Iterable[str], option_name: str
) -> dict[Table, list[int]]:
    """The columns that the patterns match in each table. Each must match in at least one."""
    found: dict[Table, list[int]] = {table: [] for table in among}
    for pattern in patterns:
        is_name = any(pattern in table.names for table in among)
        for piece in [pattern] if is_name else pattern.split(","):
            errors = []
            for table, columns in among.items():
                try:
                    found[table] += match_columns(table, [piece], option_name, columns)
                except NoSuchColumnError as error:
                    errors.append(error)
            if len(errors) == len(among):
                raise errors[0]
    return found


def claimed_names(inputs: Inputs) -> frozenset[str]:
    """The names that were given a role other than ID."""
    covariates = (*inputs.covariate, *inputs.categorical)
    variables = (*inputs.include, *inputs.categorical_variable)
    weights = () if inputs.weights is None else (inputs.weights,)
    return exact_names((*inputs.response, *covariates, *variables, *weights))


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


def find_roles(
    inputs: Inputs,
    ids: dict[Table, IdColumns],
    data: Table,
    response_table: Table | None,
    covariate_tables: Sequence[Table],
    of_noise: dict[Table, int],
) -> Roles:
    """The columns of the responses and of the covariates.

    They are in DATA unless they have tables of their own, whose columns all count by default,
    except for the IDs and the weights or subjects that are `of_noise`.
    """

    def unlabelled(table: Table) -> list[int]:
        labels = {*ids[table].all, of_noise.get(table)}
        return [i for i in range(len(table.names)) if i not in labels]

    y_table = response_table or data
    c_free = {table: unlabelled(table) for table in covariate_tables or [data]}
    categorical = _match_in_any(dict(c_free), inputs.categorical, "categorical")
    named = _match_in_any(dict(c_free), inputs.covariate, "covariate")
    covariates = {table: sorted({*named[table], *categorical[table]}) for table in c_free}
    taken = covariates.get(y_table, [])
    y_free = [i for i in unlabelled(y_table) if i not in taken]
    phenotypes = [i for i in y_table.phenotype_columns if i != of_noise.get(y_table)]
    notes: list[str] = []
    if inputs.response:
        among = phenotypes or y_free
        responses = match_columns(y_table, inputs.response, "response", among)
    elif y_table.phenotype_columns or not response_table:
        responses = phenotypes or _named_y(data, y_free)
    else:
        responses = _default_columns(y_table, y_free, "responses", notes)
    for table in covariate_tables:
        if not inputs.covariate:
            free = [i for i in c_free[table] if table is not y_table or i not in responses]
            free = _default_columns(table, free, "covariates", notes)
            covariates[table] = sorted({*free, *(set(categorical[table]) & set(c_free[table]))})
        if not covariates[table] and table not in of_noise:
            raise DataError(
                f"{table.label}: no column is left as a covariate. "
                f"Name them with {option('covariate')}."
            )
    beside = covariates.get(y_table, [])
    usual = responses or [i for i in beside if y_table.names[i] in ("y", "Y")]
    if both := set(usual) & set(beside):
        raise UsageError(
            f"{y_table.names[min(both)]!r} is the response, so it cannot be a covariate too.\n"
            f"Take it out of {option('covariate')} and {option('categorical')}, "
            f"or name another response with {option('response')}."
        )
    if of_noise.get(y_table) in responses:
        raise UsageError(
            f"{y_table.names[of_noise[y_table]]!r} is the response, so it cannot be "
            f"{option(inputs.noise_options[0])} too."
        )
    return Roles(responses, covariates, categorical, notes)


def _default_columns(table: Table, columns: list[int], role: str, notes: list[str]) -> list[int]:
    """The columns that are 'responses' or 'covariates' when none are named."""
    if not table.traits:
        return _without_pedigree(table, columns, role, notes)
    fitting = [i for i in columns if (i in table.traits) == (role == "responses")]
    if names := [table.names[i] for i in columns if i not in fitting]:
        notes.append(f"{table.label}: not {role}, by their types: {some(names)}.")
    return fitting


def _without_pedigree(table: Table, columns: list[int], role: str, notes: list[str]) -> list[int]:
    """The columns less a pedigree's parents. Its sex is a covariate, but no response."""
    pedigree = parent_columns(table.names)
    if pedigree and role == "responses":
        pedigree += [i for i in columns if table.names[i].casefold() in ("sex", "gender")]
    if names := [table.names[i] for i in columns if i in pedigree]:
        notes.append(f"{table.label}: a pedigree's columns are not {role}: {some(names)}.")
    return [i for i in columns if i not in pedigree]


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
