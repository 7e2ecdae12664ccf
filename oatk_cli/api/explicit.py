"""`knockoffs`: the paper's knockoff columns, written out."""

from typing import Any

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.design import design_from_array
from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.core.knockoff_columns import knockoff_columns
from oatk_cli.core.settings import check_count
from oatk_cli.core.streams import random_stream
from oatk_cli.core.triage import Status
from oatk_cli.data.arrays import as_table, in_order_of
from oatk_cli.data.checks import read_finite, require_numbers
from oatk_cli.data.table import Table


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
        covariate: Numeric columns that the random part must be orthogonal to.

    Returns:
        An n x p array, or copies x n x p when `copies` is given.
    """
    table = as_table(X, "X", "x")
    x, covariates = _complete(table), None
    if covariate is not None:
        covariates = _complete(as_table(in_order_of(X, covariate, "covariate"), "covariate", "c"))
        if len(covariates) != len(x):
            raise DataError(f"X has {len(x)} rows and covariate has {len(covariates)}.")
    design = design_from_array(x, covariates)
    for name, status in zip(table.names, design.verdicts.status, strict=True):
        if status != Status.TESTED:
            raise DataError(f"X: column {name!r} is {Status(status).name.lower()}. Remove it.")
    try:
        shares = design.sigma**2 if s is None else np.broadcast_to(np.asarray(s, float), design.p)
    except (TypeError, ValueError) as error:
        raise UsageError(f"s must be one number or {design.p}, one for each column.") from error
    rng = random_stream(check_count("seed", seed, 0), "knockoffs")
    count = 1 if copies is None else check_count("copies", copies, 1)
    unit = knockoff_columns(design, shares, count, rng)
    columns: Floats = x + (unit - design.matrix()) * design.projection.scale
    return columns[0] if copies is None else columns


def _complete(table: Table) -> Floats:
    columns = list(range(len(table.names)))
    for column in columns:
        require_numbers(table, column, "Remove it.")
    values = read_finite(table, columns)
    if np.isnan(values).any():
        name = table.names[int(np.isnan(values).any(axis=0).argmax())]
        raise DataError(f"{table.label}: column {name!r} has missing values. Drop or impute them.")
    return values
