"""`knockoffs`: the paper's knockoff columns, written out."""

from typing import Any

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.errors import DataError, FitError, UsageError
from oatk_cli.core.passes.decomposition import decompose
from oatk_cli.core.passes.knockoff_columns import knockoff_columns
from oatk_cli.core.passes.nuisance import make_nuisance
from oatk_cli.core.passes.responses import project_responses
from oatk_cli.core.passes.rows import ArrayRows
from oatk_cli.core.statuses import Status
from oatk_cli.core.streams import random_stream
from oatk_cli.data.arrays import as_table
from oatk_cli.data.checks import read_finite, require_numbers
from oatk_cli.data.covariates import read_covariates
from oatk_cli.data.frames import beside
from oatk_cli.data.inputs import Inputs
from oatk_cli.data.table import Table
from oatk_cli.options import check_count, python_messages
from oatk_cli.report.failures import explain_failure


@python_messages()
def knockoffs(
    X: Any, *, s: Any = None, copies: int | None = None, seed: int = 0, covariate: Any = None
) -> Floats:
    """One-at-a-time knockoffs of the columns of X.

    Replacing any one column of X by its knockoff leaves X'X as it was, and likewise the column's
    mean and its products with the covariates. Knockoffs are in the units of X. `select` does not
    need them: it draws their effect on the statistics directly.

    Args:
        X: Samples by variables, of full rank once centred.
        s: One number, or one per column: one minus the correlation of a column with its knockoff,
            and of its copies with each other (partial correlation, given covariates). With
            sigma_j^2 the share of column j's variance that the other columns leave, s_j may be
            from 0 to sigma_j^2 (copies + 1) / copies. The default is sigma_j^2, as in the paper.
        copies: How many exchangeable knockoffs to make of each column, at most n - p - 1 less
            the number of covariates.
        seed: Fixes the random part.
        covariate: Numbers or categories that the random part must be orthogonal to.

    Returns:
        An n x p array, or copies x n x p when `copies` is given.
    """
    table = as_table(X, "X", "x")
    x = _complete(table)
    covariates = None if covariate is None else _covariates(X, table, covariate)
    nuisance = make_nuisance(np.ones(len(x), dtype=bool), covariates)
    try:
        found = decompose(ArrayRows(x), nuisance, project_responses(nuisance, x[:, :0]))
    except FitError as error:
        cause = explain_failure(error, table.names, len(x)).partition("\n")[0]
        raise DataError(f"X: {cause}") from None
    design = found.design
    for name, status in zip(table.names, found.statuses.status, strict=True):
        if status != Status.TESTED:
            raise DataError(f"X: column {name!r} is {Status(status).name.lower()}. Remove it.")
    try:
        shares = design.sigma**2 if s is None else np.broadcast_to(np.asarray(s, float), design.p)
    except (TypeError, ValueError) as error:
        raise UsageError(f"s must be one number or {design.p}, one for each column.") from error
    rng = random_stream(check_count("seed", seed, 0), "knockoffs")
    count = 1 if copies is None else check_count("copies", copies, 1)
    unit = knockoff_columns(design, found.rows, shares, count, rng)
    columns: Floats = x + (unit - found.rows.matrix()) * design.scale
    return columns[0] if copies is None else columns


def _covariates(x: Any, data: Table, covariate: Any) -> Floats:
    lined_up = beside(x, data, covariate, "covariate", "c", Inputs(data="X"))
    table = lined_up.table
    columns = [column for column in range(len(table.names)) if column not in lined_up.ids.all]
    for column in columns:
        if not table.is_category(column):
            require_numbers(table, column, "Make it a category, or remove it.")
    covariates = read_covariates(table, columns, (), (), lined_up.join)
    _require_complete(
        table.label, [covariates.names[i] for i in covariates.owner], covariates.matrix
    )
    return covariates.matrix


def _complete(table: Table) -> Floats:
    columns = list(range(len(table.names)))
    for column in columns:
        require_numbers(table, column, "Remove it.")
    values = read_finite(table, columns)
    _require_complete(table.label, table.names, values)
    return values


def _require_complete(label: str, names: list[str], values: Floats) -> None:
    if np.isnan(values).any():
        name = names[int(np.isnan(values).any(axis=0).argmax())]
        raise DataError(f"{label}: column {name!r} has missing values. Drop or impute them.")
