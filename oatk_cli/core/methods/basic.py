"""Basic OATK: one knockoff per variable, and the knockoff filter."""

import numpy as np

from oatk_cli.core.arrays import Bools, Floats
from oatk_cli.core.filters import RankedStatistics, signed_max
from oatk_cli.core.methods.selection import Selection, selection_floor
from oatk_cli.core.statistic import Statistic


def select_basic(
    statistic: Statistic, rng: np.random.Generator, *, alpha: float, offset: int
) -> Selection:
    """Compare each variable with one knockoff, and apply the knockoff filter to W."""
    w = signed_max(statistic.size, statistic.independent_knockoffs(rng, 1))
    return filter_selection(w[0], alpha, offset)


def filter_selection(w: Floats, level: float, offset: int, e_scale: float = 1.0) -> Selection:
    """The knockoff filter on one vector of W."""
    selected, e_value, threshold = apply_filter(w[None], level, offset)
    return Selection(
        selected=selected[0],
        w=w,
        e_value=e_value[0] * e_scale,
        threshold=float(threshold[0]) if np.isfinite(threshold[0]) else None,
        floor=selection_floor(level, offset),
    )


def apply_filter(w: Floats, level: float, offset: int) -> tuple[Bools, Floats, Floats]:
    """For each row of W: the selection, the e-values (always at offset 1) and the threshold."""
    ranked = RankedStatistics(w)
    strict, negatives = ranked.threshold(level, 1)
    threshold = strict if offset == 1 else ranked.threshold(level, offset)[0]
    e_value = (w >= strict[:, None]) * (w.shape[1] / (1 + negatives[:, None]))
    return w >= threshold[:, None], e_value, threshold
