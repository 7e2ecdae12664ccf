"""A run's data: DATA's variables, with the responses and covariates lined up beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.passes.covariance import Covariance
from oatk_cli.core.streams import UNNAMED_RESPONSE
from oatk_cli.data.column_warnings import (
    fraction_warnings,
    id_warnings,
    response_warnings,
    variable_warnings,
)
from oatk_cli.data.covariates import Covariates, read_covariates, side_by_side
from oatk_cli.data.ids import IdColumns
from oatk_cli.data.imputing import impute_responses
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.joins import Join, LinedUp, join
from oatk_cli.data.names import NoSuchColumnError
from oatk_cli.data.opening import open_tables
from oatk_cli.data.regions import Region, find_regions, pair_with_responses
from oatk_cli.data.responses import read_responses
from oatk_cli.data.roles import find_all_ids, find_roles, in_another_file, no_response
from oatk_cli.data.sample_lists import choose_samples
from oatk_cli.data.source import Source
from oatk_cli.data.subjects import Subjects, find_subjects
from oatk_cli.data.table import Table
from oatk_cli.data.variables import choose_variables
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
    kept: Bools
    """True for each row of DATA that `--keep` and `--remove` leave."""
    matched: Bools
    """True for each of those that is in every file."""
    id_names: list[str]
    subjects: list[Subjects]
    """The columns, in any of the files, that give several rows the same subject."""
    sources: list[Source]
    notes: list[str]
    warnings: list[str]
    regions: list[Region] | None = None
    case_labels: dict[str, str] = field(default_factory=dict)
    """For each response of two words, the one that counts as 1."""
    sets: dict[int, str] = field(default_factory=dict)
    """For the variables in `--group-file`, by column of the table, the name of their set."""
    indicators: dict[int, list[int]] = field(default_factory=dict)
    """For each categorical variable, the columns of the table that indicate its levels."""
    covariance: Covariance | None = None
    """The model of the noise that `--weights`, `--subject` or `--kinship` gives."""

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
        [tables[path] for path in inputs.covariate_files],
        needs_response=needs_response,
    )
    if inputs.missing_response == "impute":
        dataset = impute_responses(dataset)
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
    covariate_tables: Sequence[Table],
    *,
    needs_response: bool = True,
    lined_up: Sequence[LinedUp] = (),
) -> Dataset:
    """The Dataset of these tables: each column gets its role, and the rows are matched.

    Tables that are not already `lined_up` with DATA are joined on their IDs.
    """
    tables = list(dict.fromkeys(t for t in (data, response_table, *covariate_tables) if t))
    ids = find_all_ids(inputs, tables) | {each.table: each.ids for each in lined_up}
    joins = {data: Join()} | {each.table: each.join for each in lined_up}
    joins |= {t: join(data, ids[data], t, ids[t]) for t in tables if t not in joins}
    y_table = response_table or data
    try:
        roles = find_roles(inputs, ids, data, response_table, covariate_tables)
    except NoSuchColumnError as error:
        raise in_another_file(error, list(ids)) from None
    if needs_response and not roles.responses:
        raise no_response(y_table)

    taken = ids[data].all.union(
        roles.responses if y_table is data else (), roles.covariates.get(data, ())
    )
    choice = choose_variables(data, inputs, taken)
    samples = choose_samples(data, ids[data], inputs)
    y_columns = roles.responses if needs_response else []
    responses, case_labels, response_notes, coding_warnings = read_responses(y_table, y_columns)
    covariates = side_by_side(
        [
            read_covariates(t, columns, roles.categorical[t], inputs.missing_code, joins[t])
            for t, columns in roles.covariates.items()
            if columns
        ],
        data.n_rows,
    )
    names = [y_table.names[column] for column in y_columns]
    id_columns = [*ids[data].given, *ids[data].recognised] or ids[data].keys
    matched = [each.matched(data.n_rows) for each in joins.values()]
    is_joined = any(each.note for each in joins.values())
    own_phenotype = len(y_table.phenotype_columns) == 1 and y_columns == y_table.phenotype_columns
    # A sole ID's repeats have a warning of their own, and a subject with levels is adjusted for.
    harmless = {*covariates.levels, *(names if len(names) == 1 else ())}
    if len(ids[data].keys) == 1:
        harmless.add(data.names[ids[data].keys[0]])
    return Dataset(
        table=data,
        inputs=inputs,
        variables=choice.columns,
        response_label=y_table.label,
        response_names=names,
        case_labels=case_labels,
        response_keys=[UNNAMED_RESPONSE] if own_phenotype else names,
        responses=joins[y_table].align(responses),
        covariates=covariates,
        kept=samples.kept,
        matched=np.all([samples.kept, *matched], axis=0),
        id_names=[data.names[i] or "row names" for i in id_columns],
        subjects=[each for t in tables for each in find_subjects(t, joins[t], harmless)],
        sources=[
            *(source for table in tables for source in table.sources),
            *choice.sources,
            *samples.sources,
        ],
        notes=[
            *(note for table in tables for note in table.notes),
            *_row_number_notes(data, ids[data]),
            *roles.notes,
            *response_notes,
            *covariates.notes,
            *choice.notes,
            *samples.notes,
            *(each.note for each in joins.values() if each.note),
        ],
        warnings=[
            *(warning for table in tables for warning in table.warnings),
            *choice.warnings,
            *samples.warnings,
            *coding_warnings,
            *covariates.warnings,
            *(each.warning for each in joins.values() if each.warning),
            *fraction_warnings(data, ids[data], choice.columns),
            *id_warnings(data, ids[data], samples.kept, is_joined=is_joined),
            *response_warnings(y_table, y_columns, responses),
            *variable_warnings(data, choice.columns),
        ],
    )


def _row_number_notes(data: Table, ids: IdColumns) -> list[str]:
    names = [data.names[i] for i in (*ids.counters, *ids.row_numbers) if i not in ids.keys]
    columns = [f"the column {name!r}" if name else "an unnamed column" for name in names]
    return [f"Dropped {column}, which numbers the rows." for column in columns]
