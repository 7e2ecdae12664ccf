"""A run's data: DATA's variables, with the responses and covariates lined up beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.passes.covariance import Covariance
from oatk_cli.core.streams import UNNAMED_RESPONSE
from oatk_cli.data.cis import cis_regions
from oatk_cli.data.column_warnings import (
    fraction_warnings,
    id_warnings,
    response_warnings,
    variable_warnings,
)
from oatk_cli.data.covariates import Covariates, read_covariates, side_by_side
from oatk_cli.data.group_file import GroupList, find_sets, read_group_file
from oatk_cli.data.ids import IdColumns
from oatk_cli.data.imputing import impute_responses
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.joins import LinedUp
from oatk_cli.data.kinship import kinship_noise
from oatk_cli.data.levels import with_indicators
from oatk_cli.data.lining_up import line_up
from oatk_cli.data.names import NoSuchColumnError
from oatk_cli.data.noise_columns import find_noise_column, read_noise, sole_column
from oatk_cli.data.opening import open_tables
from oatk_cli.data.positions import find_positions
from oatk_cli.data.readers.kinship import StoredKinship, open_kinship
from oatk_cli.data.regions import Region, find_regions, pair_with_responses
from oatk_cli.data.responses import read_responses
from oatk_cli.data.roles import find_roles, in_another_file, no_response
from oatk_cli.data.sample_lists import choose_samples
from oatk_cli.data.source import Source
from oatk_cli.data.subjects import Subjects, are_the_subjects, find_subjects
from oatk_cli.data.summary.inputs import SummaryInputs
from oatk_cli.data.summary.study import Study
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
    ids: IdColumns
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
    dropped: dict[str, Bools] = field(default_factory=dict)
    """For each cause in that model, such as `zero_weight`, True for the rows that it drops."""
    study: Study | None = None
    """Summary statistics, which stand for the response. The table is then their panel of LD."""

    @property
    def missing(self) -> str:
        """The rule for missing values of X: as given, or else `mean` for genotypes and `error`."""
        return self.inputs.missing or ("error" if self.table.variants is None else "mean")

    @property
    def has_covariates(self) -> Bools:
        """True for each row of DATA that is matched, has all covariates and is not `dropped`."""
        complete: Bools = self.matched & ~np.isnan(self.covariates.matrix).any(axis=1)
        for is_dropped in self.dropped.values():
            complete &= ~is_dropped
        return complete

    def after(
        self,
        notes: Sequence[str],
        warnings: Sequence[str] = (),
        sources: Sequence[Source] = (),
        **changes: Any,
    ) -> "Dataset":
        """The dataset after a further step, which adds these messages and sources."""
        return replace(
            self,
            notes=[*self.notes, *notes],
            warnings=[*self.warnings, *warnings],
            sources=[*self.sources, *sources],
            **changes,
        )


def load_dataset(inputs: Inputs, memory: int, *, needs_response: bool = True) -> Dataset:
    """Read the files that `inputs` names, keeping at most `memory` bytes of X in memory."""
    if isinstance(inputs, SummaryInputs):
        from oatk_cli.data.summary.loading import load_summary

        return load_summary(inputs, memory)
    # First, so that a matrix that is too large is refused at once.
    kinship = open_kinship(inputs.kinship_file) if inputs.kinship_file is not None else None
    bed = None if inputs.regions is None else Source(inputs.regions)
    data, tables = open_tables(inputs, memory, bed)
    phenotypes = None if inputs.response_file is None else tables[inputs.response_file]
    covariates = [tables[path] for path in inputs.covariate_files]
    dataset = assemble(inputs, data, phenotypes, covariates, needs_response=needs_response)
    if kinship is not None:
        dataset = with_kinship(dataset, kinship, data, dataset.ids)
    if inputs.group_file is not None:
        dataset = with_sets(dataset, inputs.group_file)
    if inputs.cis is not None:
        names, variables = dataset.response_names, dataset.variables
        regions, notes, warnings = cis_regions(inputs.cis, phenotypes, names, data, variables)
        return dataset.after(notes, warnings, regions=regions)
    if bed is None and phenotypes and phenotypes.intervals and find_positions(data):
        return dataset.after(["Each response is fitted on all variants. --cis uses those near it."])
    return dataset if bed is None else with_regions(dataset, bed)


def with_kinship(dataset: Dataset, stored: StoredKinship, data: Table, ids: IdColumns) -> Dataset:
    """The dataset with a kinship matrix, which is joined on these IDs of DATA's rows."""
    needed = dataset.has_covariates
    if dataset.response_names:
        needed &= ~np.isnan(dataset.responses).all(axis=1)
    noise = kinship_noise(stored, data, ids, needed)
    return dataset.after(noise.notes, noise.warnings, stored.sources, covariance=noise.covariance)


def with_sets(dataset: Dataset, groups: str | GroupList) -> Dataset:
    """The dataset with the sets of a list, or of the file at a path."""
    sources = [Source(groups)] if isinstance(groups, str) else []
    if isinstance(groups, str):
        groups = read_group_file(sources[0], dataset.table.names)
    sets, note = find_sets(groups, dataset.table, dataset.variables)
    return dataset.after([note], [], sources, sets=sets)


def with_regions(dataset: Dataset, source: Source) -> Dataset:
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
    return dataset.after(notes, warnings, [source], regions=regions)


def assemble(
    inputs: Inputs,
    data: Table,
    response_table: Table | None,
    covariate_tables: Sequence[Table],
    *,
    needs_response: bool = True,
    lined_up: Sequence[LinedUp] = (),
    noise_table: Table | None = None,
) -> Dataset:
    """The Dataset of these tables: each column gets its role, and the rows are matched.

    Tables that are not already `lined_up` with DATA are joined on their IDs. `noise_table` is one
    of those, with the weights or subjects if they are no column of the others.
    """
    data, ids, joins = line_up(inputs, data, response_table, covariate_tables, lined_up)
    tables, y_table = [table for table in ids if table is not noise_table], response_table or data
    of_noise = (
        find_noise_column(inputs, tables)
        if noise_table is None
        else {noise_table: sole_column(noise_table, ids[noise_table])}
    )
    try:
        roles = find_roles(inputs, ids, data, response_table, covariate_tables, of_noise)
    except NoSuchColumnError as error:
        raise in_another_file(error, list(ids)) from None
    if needs_response and not roles.responses:
        raise no_response(y_table)

    taken = ids[data].all.union(
        roles.responses if y_table is data else (),
        roles.covariates.get(data, ()),
        [of_noise[data]] if data in of_noise else (),
    )
    choice = choose_variables(data, inputs, taken)
    levels = with_indicators(data, choice.categorical)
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
    matched = np.all([samples.kept, *(each.matched(data.n_rows) for each in joins.values())], 0)
    noise = read_noise(inputs, of_noise, joins, matched)
    is_joined = any(each.note for each in joins.values())
    own_phenotype = len(y_table.phenotype_columns) == 1 and y_columns == y_table.phenotype_columns
    # A sole ID's repeats have a warning of their own, and a subject with levels is adjusted for.
    harmless = {*covariates.levels, *(names if len(names) == 1 else ())}
    if len(ids[data].keys) == 1:
        harmless.add(data.names[ids[data].keys[0]])
    subjects = [each for t in tables for each in find_subjects(t, joins[t], harmless)]
    if noise.subjects is not None:  # what it models needs no warning
        subjects = [s for s in subjects if not are_the_subjects(s.codes.tolist(), noise.subjects)]
        keys = list(zip(*map(data.text, ids[data].keys), strict=True))
        is_joined |= bool(keys) and are_the_subjects(keys, noise.subjects)
    dataset = Dataset(
        table=levels.table,
        inputs=inputs,
        variables=choice.columns,
        response_label=y_table.label,
        response_names=names,
        case_labels=case_labels,
        response_keys=[UNNAMED_RESPONSE] if own_phenotype else names,
        responses=joins[y_table].align(responses),
        covariates=covariates,
        kept=samples.kept,
        matched=matched,
        ids=ids[data],
        id_names=[data.names[i] or "row names" for i in id_columns],
        subjects=subjects,
        indicators=levels.indicators,
        covariance=noise.covariance,
        dropped=noise.dropped,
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
            *levels.notes,
            *samples.notes,
            *(each.note for each in joins.values() if each.note),
            *noise.notes,
        ],
        warnings=[
            *(warning for table in tables for warning in table.warnings),
            *choice.warnings,
            *levels.warnings,
            *samples.warnings,
            *noise.warnings,
            *coding_warnings,
            *covariates.warnings,
            *(each.warning for each in joins.values() if each.warning),
            *fraction_warnings(data, ids[data], choice.columns),
            *id_warnings(data, ids[data], samples.kept, is_joined=is_joined),
            *response_warnings(y_table, y_columns, responses),
            *variable_warnings(data, choice.columns),
        ],
    )
    return impute_responses(dataset) if inputs.missing_response == "impute" else dataset


def _row_number_notes(data: Table, ids: IdColumns) -> list[str]:
    names = [data.names[i] for i in (*ids.counters, *ids.row_numbers) if i not in ids.keys]
    columns = [f"the column {name!r}" if name else "an unnamed column" for name in names]
    return [f"Dropped {column}, which numbers the rows." for column in columns]
