"""From the rows of X to its design."""

from dataclasses import dataclass, replace

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.design import Design, build_design
from oatk_cli.core.errors import NothingToTestError, TooFewRowsError
from oatk_cli.core.passes.moments import Moments, gather_moments
from oatk_cli.core.passes.nuisance import Nuisance
from oatk_cli.core.passes.projection import Collinear, DesignRows, Projection
from oatk_cli.core.passes.responses import Responses
from oatk_cli.core.passes.rows import Rows
from oatk_cli.core.passes.wide import standardize
from oatk_cli.core.statuses import Status, Statuses


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The design of X, with all else that the first pass over its rows found."""

    design: Design
    statuses: Statuses
    rows: DesignRows
    responses: Responses
    cross: Floats
    """X'y for those responses, on the design's columns."""

    def within(self, statuses: Statuses, columns: Ints) -> "Decomposition":
        """This decomposition of some `columns` of a wider X, with a status for all of that X."""
        rows = self.rows
        if (collinear := rows.collinear) is not None:
            renumbered = replace(
                collinear.projection, columns=columns[collinear.projection.columns]
            )
            rows = replace(rows, collinear=replace(collinear, projection=renumbered))
        return replace(self, statuses=statuses.refined(columns, self.statuses), rows=rows)


def is_tall(rows: Rows, nuisance: Nuisance) -> bool:
    """Whether all columns together leave a residual degree of freedom."""
    return rows.n_columns + nuisance.q < nuisance.n


def decompose(
    rows: Rows,
    nuisance: Nuisance,
    responses: Responses,
    moments: Moments | None = None,
    *,
    rare: Bools | None = None,
    prune: float | None = None,
) -> Decomposition:
    """The design of the columns that can be tested. Overwrites any `moments` already gathered."""
    if not is_tall(rows, nuisance):
        statuses = narrow_down(rows, nuisance, rare, prune)
        fewer = decompose(rows.take(statuses.tested), nuisance, responses)
        return fewer.within(statuses, statuses.tested)
    moments = moments or gather_moments(rows, [nuisance], [responses.values])[0]
    has_outliers, gram = moments.has_outliers(nuisance), moments.gram
    statuses, share_left, norms = moments.project(nuisance, rare)
    candidates = statuses.tested
    design, statuses = build_design(
        gram, nuisance.n, nuisance.q, statuses=statuses, share_left=share_left, prune=prune
    )
    tested = statuses.tested

    def projection(columns: Ints) -> Projection:
        centre, loadings = moments.centre[columns], moments.loadings[:, columns]
        return Projection(nuisance, columns, centre, loadings, norms[columns])

    aside = candidates[statuses.status[candidates] == Status.COLLINEAR]
    design_rows = DesignRows(
        rows,
        projection(tested),
        bool(has_outliers[tested].any()),
        moments.sketch,
        Collinear(projection(aside), gram[np.ix_(aside, tested)]) if len(aside) else None,
    )
    cross = moments.cross[tested] / design.scale[:, None]
    return Decomposition(design, statuses, design_rows, responses, cross)


def narrow_down(
    rows: Rows, nuisance: Nuisance, rare: Bools | None, prune: float | None
) -> Statuses:
    """The statuses of a wide X, which must leave fewer columns to test than there are rows."""
    n, q = nuisance.n, nuisance.q
    if q + 1 >= n:  # all columns are then alike, and counting duplicates would mislead
        raise TooFewRowsError(n, rows.n_columns, q)
    statuses = standardize(rows, nuisance, rare=rare, prune=prune).statuses
    if len(statuses.tested) + q >= n:
        raise TooFewRowsError(n, len(statuses.tested), q)
    if not len(statuses.tested):
        raise NothingToTestError
    return statuses
