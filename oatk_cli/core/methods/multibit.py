"""Multi-bit OATK: each variable is ranked among M orthogonal knockoffs, then Selective SeqStep."""

from dataclasses import replace

import numpy as np

from oatk_cli.core.methods.basic import filter_selection
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.statistic import Statistic


def select_multibit(
    statistic: Statistic,
    rng: np.random.Generator,
    *,
    alpha: float,
    offset: int,
    copies: int,
    winning_rank: float,
) -> Selection:
    """A variable wins when its rank is at most `winning_rank`, which is gamma * (copies + 1).

    A fractional rank is valid, but wastes part of alpha.
    """
    knockoffs = statistic.orthogonal_knockoffs(rng, copies)
    rank = 1 + (knockoffs >= statistic.size).sum(axis=0)
    largest = np.maximum(statistic.size, knockoffs.max(axis=0))
    w = np.where(rank <= winning_rank, largest, -largest)
    odds_of_losing = (copies + 1 - winning_rank) / winning_rank
    return replace(
        filter_selection(w, alpha * odds_of_losing, offset, e_scale=odds_of_losing),
        multibit_p_value=rank / (copies + 1),
        knockoffs=copies,
        gamma=winning_rank / (copies + 1),
    )
