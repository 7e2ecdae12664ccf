"""The lasso statistic: each column times the residual of a lasso on the other columns."""

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.design import Design
from oatk_cli.core.lasso_path import LassoPath
from oatk_cli.core.statistic import AnchoredStatistic

PENALTY_IN_NOISE_UNITS = 1.2
PENALTY_STEP = 1.1


def lasso_statistic(design: Design, rotated: Floats, ridge: AnchoredStatistic) -> AnchoredStatistic:
    """The lasso statistic of one response, given its ridge statistic and U'y."""
    y_norm = float(np.sqrt(ridge.rss + rotated @ rotated))
    penalties = lasso_penalties(ridge.radius / y_norm, design.df)
    cross = design.vectors @ (np.sqrt(design.eigenvalues) * rotated) / y_norm
    path, products = LassoPath(design.gram, cross), np.empty(design.p)
    for penalty in np.unique(penalties)[::-1].tolist():
        path.grow_to(1 / penalty)
        for j in np.flatnonzero(penalties == penalty).tolist():
            products[j] = penalty * path.left_out_product(j)
    anchor = products * y_norm - design.sigma * ridge.z
    return AnchoredStatistic(anchor, design.sigma, ridge.z, ridge.rss, design.df)


def lasso_penalties(radius: Floats, df: int) -> Floats:
    """The lasso penalty of each column's test, for a y of norm 1."""
    # The radius, unlike the residual, does not move with a column's own z.
    wanted = PENALTY_IN_NOISE_UNITS * radius / np.sqrt(df + 1)
    penalties: Floats = PENALTY_STEP ** np.round(np.log(wanted) / np.log(PENALTY_STEP))
    return penalties
