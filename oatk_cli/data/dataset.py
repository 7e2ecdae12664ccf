"""A run's data: DATA's variables, with the responses and covariates lined up beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.core.streams import UNNAMED_RESPONSE
from oatk_cli.data.checks import read_finite, require_numbers
from oatk_cli.data.column_warnings import (
    fraction_warnings,
    id_warnings,
    response_warnings,
    variable_warnings,
)
from oatk_cli.data.covariates import Covariates, read_covariates
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.joins import Join, LinedUp, join
from oatk_cli.data.names import NoSuchColumnError
from oatk_cli.data.opening import open_tables
from oatk_cli.data.regions import Region, find_regions, pair_with_responses
from oatk_cli.data.roles import (
    find_all_ids,
    in_another_file,
    no_response,
    response_and_covariate_columns,
)
from oatk_cli.data.source import Source
from oatk_cli.data.table import Table
from oatk_cli.data.variables import choose_variables
from oatk_cli.options import option
from oatk_cli.phrases import count


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """The variables, responses and covariates of a run, matched by sample.

    Responses and covariates are in memory, with a row for each row of DATA. X stays in `table`.
    """

    table: Table
    inputs: Inputs
    variables: Ints
    """The columns of the table that make up X."""
    response_label: str
    response_names: list[str]
    response_keys: list[str]
    """The names that key the random streams."""
    responses: Floats
    covariates: Covariates
    matched: Bools
    """True for each row of DATA that is in every file."""
    id_names: list[str]
    sources: list[Source]
    notes: list[str]
    warnings: list[str]
    regions: list[Region] | None = None

    @property
    def missing(self) -> str:
        """The rule for missing values of X: as given, or else `mean` for genotypes and `error`."""
        return self.inputs.missing or ("error" if self.table.variants is None else "mean")

    @property
    def has_covariates(self) -> Bools:
        """True for each row of DATA that is in every file and has all covariates. Shape (n,)."""
        complete: Bools = self.matched & ~np.isnan(self.covariates.matrix).any(axis=1)
        return complete


def load_dataset(inputs: Inputs, memory: int, *, needs_response: bool = True) -> Dataset:
    """Read the files that `inputs` names, keeping at most `memory` bytes of X in memory."""
    tables = open_tables(inputs, memory)
    dataset = assemble(
        inputs,
        tables[inputs.data],
        None if inputs.response_file is None else tables[inputs.response_file],
        None if inputs.covariate_file is None else tables[inputs.covariate_file],
        needs_response=needs_response,
    )
    return dataset if inputs.regions is None else _with_regions(dataset, Source(inputs.regions))


def _with_regions(dataset: Dataset, source: Source) -> Dataset:
    regions, warnings = find_regions(source, dataset.table, dataset.variables)
    notes = [f"Read {source.label}: {count(len(regions), 'region')} with variants."]
    responses = set(dataset.response_names)
    if dataset.inputs.pair_regions:
        regions, unpaired = pair_with_responses(source, regions, dataset.response_names)
        warnings += unpaired
    elif len(regions) * len(responses) > 1 and any(region.name in responses for region in regions):
        notes.append(
            "Regions are named after responses. --pair-regions fits each with its own only."
        )
    return replace(
        dataset,
        regions=regions,
        sources=[*dataset.sources, source],
        notes=[*dataset.notes, *notes],
        warnings=[*dataset.warnings, *warnings],
    )


def assemble(
    inputs: Inputs,
    data: Table,
    response_table: Table | None,
    covariate_table: Table | None,
    *,
    needs_response: bool = True,
    lined_up: Sequence[LinedUp] = (),
) -> Dataset:
    """The Dataset of these tables: each column gets its role, and the rows are matched.

    Tables that are not already `lined_up` with DATA are joined on their IDs.
    """
    tables = list(dict.fromkeys(t for t in (data, response_table, covariate_table) if t))
    ids = find_all_ids(inputs, tables) | {each.table: each.ids for each in lined_up}
    joins = {data: Join()} | {each.table: each.join for each in lined_up}
    joins |= {t: join(data, ids[data], t, ids[t]) for t in tables if t not in joins}
    y_table, c_table = response_table or data, covariate_table or data
    try:
        y_columns, c_columns, categorical = response_and_covariate_columns(
            inputs, ids, data, response_table, covariate_table
        )
    except NoSuchColumnError as error:
        raise in_another_file(error, list(ids)) from None
    if needs_response and not y_columns:
        raise no_response(y_table)

    taken = ids[data].all.union(
        y_columns if y_table is data else (), c_columns if c_table is data else ()
    )
    choice = choose_variables(data, inputs, taken)
    if not needs_response:
        y_columns = []
    advice = f"Code the response as numbers, or choose another with {option('response')}."
    for column in y_columns:
        require_numbers(y_table, column, advice)
    covariates = Covariates(np.empty((data.n_rows, 0)))
    if c_columns:
        covariates = read_covariates(
            c_table, c_columns, categorical, inputs.missing_code, joins[c_table]
        )
    names = [y_table.names[column] for column in y_columns]
    responses = read_finite(y_table, y_columns)
    if y_columns and np.isnan(responses).all():
        raise DataError(
            f"{y_table.label}: the response {names[0]!r} is missing for every sample. "
            f"Choose another with {option('response')}."
        )
    is_joined = any(each.note for each in joins.values())
    own_phenotype = len(y_table.phenotype_columns) == 1 and y_columns == y_table.phenotype_columns
    return Dataset(
        table=data,
        inputs=inputs,
        variables=choice.columns,
        response_label=y_table.label,
        response_names=names,
        response_keys=[UNNAMED_RESPONSE] if own_phenotype else names,
        responses=joins[y_table].align(responses),
        covariates=covariates,
        matched=np.all([each.matched(data.n_rows) for each in joins.values()], axis=0),
        id_names=[data.names[i] or "row names" for i in (*ids[data].given, *ids[data].recognised)],
        sources=[*(source for table in tables for source in table.sources), *choice.sources],
        notes=[
            *(note for table in tables for note in table.notes),
            *("Dropped an unnamed column that counts the rows." for _ in ids[data].counters[:1]),
            *choice.notes,
            *(each.note for each in joins.values() if each.note),
        ],
        warnings=[
            *(warning for table in tables for warning in table.warnings),
            *choice.warnings,
            *covariates.warnings,
            *(each.warning for each in joins.values() if each.warning),
            *fraction_warnings(data, ids[data], choice.columns),
            *id_warnings(data, ids[data], is_joined=is_joined),
            *response_warnings(y_table, y_columns, responses),
            *variable_warnings(data, choice.columns),
        ],
    )
