"""Which columns of DATA are variables."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from oatk_cli.core.arrays import Ints
from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.data.checks import option_naming, require_numbers
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.names import match_columns, read_name_list
from oatk_cli.data.source import Source
from oatk_cli.data.table import Table
from oatk_cli.options import option
from oatk_cli.phrases import count, some


@dataclass
class VariableChoice:
    """The columns chosen as variables, with the lists read and the messages made on the way."""

    columns: Ints
    categorical: list[int] = field(default_factory=list)
    """Those of them that have levels."""
    sources: list[Source] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def choose_variables(table: Table, inputs: Inputs, taken: Collection[int]) -> VariableChoice:
    """The columns not `taken` by another role, narrowed by the include and exclude options."""
    columns = range(len(table.names)) if table.variable_columns is None else table.variable_columns
    free = [i for i in columns if i not in taken]
    choice = VariableChoice(np.array(free, dtype=np.intp))
    if inputs.include or inputs.include_file:
        wanted = match_columns(table, inputs.include, "include")
        wanted += _listed(table, inputs.include_file, choice)
        choice.columns = choice.columns[np.isin(choice.columns, wanted)]
    if inputs.exclude or inputs.exclude_file:
        unwanted = match_columns(table, inputs.exclude, "exclude")
        unwanted += _listed(table, inputs.exclude_file, choice)
        choice.columns = choice.columns[~np.isin(choice.columns, unwanted)]
    include, exclude = option("include"), option("exclude")
    left_out = len(free) - len(choice.columns)
    if not len(choice.columns):
        cause = f"{include} and {exclude} leave none" if left_out else "it has no other columns"
        raise DataError(
            f"{table.label}: no variables besides the response, covariates and IDs: {cause}."
        )
    if left_out:
        choice.notes.append(f"Left out {count(left_out, 'column')} by {include} or {exclude}.")
    choice.categorical = _categorical(table, inputs, choice.columns.tolist())
    for column in np.setdiff1d(choice.columns, choice.categorical, assume_unique=True).tolist():
        if table.first_text(column) is not None:
            leave_out, adjust, test = (
                option_naming(name, table.names[column])
                for name in ("exclude", "covariate", "categorical_variable")
            )
            advice = (
                f"Use {leave_out}, or {adjust} to adjust for it, or {option('id')}. "
                f"To test its levels, select takes {test}."
            )
            require_numbers(table, column, advice, f"; or use {leave_out} or {option('id')}")
    return choice


def _categorical(table: Table, inputs: Inputs, variables: list[int]) -> list[int]:
    named = match_columns(table, inputs.categorical_variable, "categorical_variable", variables)
    if others := set(named).difference(variables):
        raise UsageError(
            f"{option_naming('categorical_variable', table.names[min(others)])} is not among the "
            f"variables of {table.label}: it has another role, or is left out.\n"
            f"For a covariate with levels, use {option('categorical')}."
        )
    return sorted(named)


def _listed(table: Table, paths: tuple[str, ...], choice: VariableChoice) -> list[int]:
    columns: list[int] = []
    for path in paths:
        source = Source(path)
        names = read_name_list(source)
        choice.sources.append(source)
        columns += [i for i, name in enumerate(table.names) if name in names]
        unknown = sorted(names.difference(table.names))
        if unknown:
            where = ", within the regions," if table.variants and table.variants.is_partial else ""
            choice.warnings.append(
                f"{table.label}{where} lacks {len(unknown):,} of the {count(len(names), 'name')} "
                f"in {source.label}: {some([repr(name) for name in unknown[:5]])}."
            )
    return columns
