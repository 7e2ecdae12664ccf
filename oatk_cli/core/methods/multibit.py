"""Multi-bit OATK: each variable is ranked among M orthogonal knockoffs, then Selective SeqStep."""

from dataclasses import replace

import numpy as np

from oatk_cli.core.errors import GammaTooSmallError, TooManyCopiesError
from oatk_cli.core.methods.basic import filter_selection
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.settings import default_copies, winning_rank
from oatk_cli.core.statistic import Statistic


def select_multibit(
    statistic: Statistic,
    rng: np.random.Generator,
    *,
    alpha: float,
    offset: int,
    knockoffs: int | None,
    gamma: float | None,
    round_gamma: bool = True,
) -> Selection:
    """Filter W, which is positive where the variable's rank gives a p-value of at most gamma.

    A gamma between two of those p-values is valid, but wastes part of alpha unless rounded down.
    """
    copies, cut = copies_and_cut(alpha, knockoffs, gamma, statistic.df)
    if not round_gamma:
        cut = max(cut, (gamma or alpha / (1 + alpha)) * (copies + 1))
    sizes = statistic.orthogonal_knockoffs(rng, copies)
    rank = 1 + (sizes >= statistic.size).sum(axis=0)
    largest = np.maximum(statistic.size, sizes.max(axis=0))
    w = np.where(rank <= cut, largest, -largest)
    odds_of_losing = (copies + 1 - cut) / cut
    return replace(
        filter_selection(w, alpha * odds_of_losing, offset, e_scale=odds_of_losing),
        columns={"multibit_p_value": rank / (copies + 1)},
        knockoffs=copies,
        gamma=cut / (copies + 1),
    )


def copies_and_cut(
    alpha: float, knockoffs: int | None, gamma: float | None, df: int
) -> tuple[int, float]:
    """The number of copies M, and the largest rank m that wins, so that gamma = m / (M + 1)."""
    if knockoffs is not None and knockoffs > df:
        raise TooManyCopiesError(knockoffs, df)
    copies = knockoffs or min(default_copies(alpha), df)
    if gamma is None:
        return copies, max(1, winning_rank(alpha / (1 + alpha), copies))
    if winning_rank(gamma, copies) == 0:
        raise GammaTooSmallError(gamma, copies)
    return copies, winning_rank(gamma, copies)
