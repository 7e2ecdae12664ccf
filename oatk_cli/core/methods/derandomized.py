"""Derandomized OATK: a vote among independent repeats of the basic method."""

import numpy as np

from oatk_cli.core.filters import signed_max
from oatk_cli.core.methods.basic import apply_filter
from oatk_cli.core.methods.selection import Selection, selection_floor
from oatk_cli.core.settings import TOLERANCE
from oatk_cli.core.statistic import Statistic


def select_derandomized(
    statistic: Statistic,
    rng: np.random.Generator,
    *,
    alpha: float,
    offset: int,
    knockoffs: int,
    eta: float,
) -> Selection:
    """Select the variables that a share `eta` of the `knockoffs` repeats select."""
    w = signed_max(statistic.size, statistic.independent_knockoffs(rng, knockoffs))
    votes, e_values, _ = apply_filter(w, alpha, offset)
    frequency = votes.mean(axis=0)
    return Selection(
        selected=frequency >= eta * (1 - TOLERANCE),
        w=np.median(w, axis=0),
        e_value=e_values.mean(axis=0),
        floor=selection_floor(alpha, offset),
        columns={"frequency": frequency},
        knockoffs=knockoffs,
    )
