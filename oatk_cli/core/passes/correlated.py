"""From the rows of X to its correlations, for a method that needs no full rank."""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.columns import Columns, DataColumns, GramColumns
from oatk_cli.core.correlations import Correlations, Products
from oatk_cli.core.errors import FitError, NothingToTestError
from oatk_cli.core.passes.moments import Moments, gather_moments
from oatk_cli.core.passes.nuisance import Nuisance
from oatk_cli.core.passes.projection import DesignRows, Projection
from oatk_cli.core.passes.responses import Responses, sum_cross
from oatk_cli.core.passes.rows import Rows
from oatk_cli.core.passes.wide import standardize
from oatk_cli.core.statuses import NO_COLUMN, Status, Statuses, set_aside_correlated

FEWEST_DIMENSIONS = 10
# Up to this many columns, X'X is formed even if it is larger than X.
SMALL_GRAM = 2000


@dataclass(frozen=True, eq=False)
class Correlated:
    """The correlations of X, with all else that the first pass over its rows found."""

    design: Correlations
    statuses: Statuses
    """Of the variables, each of which may have several columns."""
    rows: DesignRows
    responses: Responses
    cross: Floats
    """X'y for those responses, on the design's columns."""

    def products(self, responses: Responses) -> list[Products | FitError]:
        """Each response's X'y and y'y, or why it cannot be fitted."""
        y, columns = responses.values, self.design.columns
        if responses is self.responses:
            cross = self.cross
        else:
            cross = (
                columns.matrix @ y if isinstance(columns, DataColumns) else sum_cross(self.rows, y)
            )
        return [
            error or Products(self.design, cross[:, k].copy(), float(y[:, k] @ y[:, k]))
            for k, error in enumerate(responses.errors)
        ]


def holds_gram(n: int, p: int) -> bool:
    """Whether the correlations of p columns on n rows are held as X'X, and not as X."""
    return p <= max(n, SMALL_GRAM)


def correlate(
    rows: Rows,
    nuisance: Nuisance,
    responses: Responses,
    moments: Moments | None = None,
    *,
    variables: Ints,
    sets: Ints,
    is_own: Bools | None = None,
    rare: Bools | None = None,
    prune: float | None = None,
) -> Correlated:
    """The correlations of the columns that vary. `variables`, `sets` and `is_own` label each.

    Overwrites any `moments` already gathered.
    """
    dimensions = nuisance.n - nuisance.q
    if dimensions < FEWEST_DIMENSIONS:
        fewest = FEWEST_DIMENSIONS + nuisance.q
        raise FitError(f"{nuisance.n} rows are too few to test groups: {fewest} are needed.")
    columns: Columns
    try:
        if holds_gram(nuisance.n, rows.n_columns):
            moments = moments or gather_moments(rows, [nuisance], [responses.values])[0]
            columns, statuses, x = _from_moments(rows, nuisance, moments, rare, prune)
            cross = moments.cross[statuses.tested] / x.projection.scale[:, None]
        else:
            whole = standardize(rows, nuisance, rare=rare, prune=prune, keeps_copies=True)
            columns = DataColumns(whole.matrix.T)
            statuses, x = whole.statuses, DesignRows(rows, whole.rows.projection, True)
            cross = columns.matrix @ responses.values
    except FitError as error:
        raise error.among(variables) from None
    is_own = None if is_own is None else is_own[statuses.tested]
    if not columns.p or (is_own is not None and not is_own.any()):
        raise NothingToTestError(_of_variables(statuses, variables))
    tested = np.unique(variables[statuses.tested], return_inverse=True)[1]
    sets = sets[statuses.tested]
    design = Correlations(columns, dimensions, x.projection.scale, tested, sets, is_own)
    return Correlated(design, _of_variables(statuses, variables), x, responses, cross)


def _from_moments(
    rows: Rows, nuisance: Nuisance, moments: Moments, rare: Bools | None, prune: float | None
) -> tuple[Columns, Statuses, DesignRows]:
    has_outliers = moments.has_outliers(nuisance)
    statuses, _, norms = moments.project(nuisance, rare)
    with np.errstate(all="ignore"):  # only in columns already set aside
        moments.gram /= norms
        moments.gram /= norms[:, None]
    columns = GramColumns(moments.gram)
    if prune is not None:
        statuses = set_aside_correlated(statuses, columns.block, prune, Status.PRUNED)
    tested = statuses.tested
    projection = Projection(
        nuisance, tested, moments.centre[tested], moments.loadings[:, tested], norms[tested]
    )
    x = DesignRows(rows, projection, bool(has_outliers[tested].any()), moments.sketch)
    return columns if len(tested) == columns.p else columns.take(tested), statuses, x


def _of_variables(statuses: Statuses, variables: Ints) -> Statuses:
    """Each variable's status, which is `tested` if that of any of its columns is."""
    order = np.lexsort((statuses.status, variables))
    best = order[np.unique(variables[order], return_index=True)[1]]
    related, columns = statuses.related[best], len(variables)
    renumbered = np.where(
        related >= columns, related - columns + len(best), variables[related % columns]
    )
    return Statuses(statuses.status[best], np.where(related == NO_COLUMN, NO_COLUMN, renumbered))
