"""W, its threshold, and the other rules that turn evidence into a selection."""

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.settings import TOLERANCE


def signed_max(size: Floats, knockoff_size: Floats) -> Floats:
    """The paper's W: the larger size, negative when it is the knockoff's."""
    return np.where(size >= knockoff_size, size, -knockoff_size)


class RankedStatistics:
    """Rows of W, each sorted once by size so that any threshold is quick to find."""

    def __init__(self, w: Floats) -> None:
        # Non-negative doubles sort as their bits do. Moving the sign to the last bit lets one
        # plain sort carry it along, several times faster than an argsort.
        bits = np.ascontiguousarray(np.atleast_2d(w), dtype=np.float64).view(np.uint64)
        one = np.uint64(1)
        keys = (bits << one) | (bits >> np.uint64(63))
        keys.sort(axis=1)
        keys = keys[:, ::-1]
        self._size = (keys >> one).view(np.float64)
        self._negatives = np.cumsum(keys & one, axis=1, dtype=np.int32)
        self._positives = np.arange(1, keys.shape[1] + 1, dtype=np.int32) - self._negatives
        self._is_cut = self._size > 0
        self._is_cut[:, :-1] &= self._size[:, :-1] > self._size[:, 1:]  # ties move together

    def threshold(self, level: float, offset: int) -> tuple[Floats, Ints]:
        """For each row, the least t with (offset + #{W <= -t}) / max(1, #{W >= t}) <= level.

        Also returns #{W <= -t}. Where no t qualifies they are infinity and 0.
        """
        allowed = np.maximum(self._positives, 1) * (level * (1 + TOLERANCE))
        qualifies = (self._negatives + offset <= allowed) & self._is_cut
        rows = np.arange(len(qualifies))
        last = qualifies.shape[1] - 1 - qualifies[:, ::-1].argmax(axis=1)
        found = qualifies[rows, last]
        return np.where(found, self._size[rows, last], np.inf), self._negatives[rows, last] * found


def benjamini_hochberg(p_values: Floats, alpha: float) -> Bools:
    """The smallest k p-values, for the largest k with p_(k) <= alpha k / p."""
    ordered = np.sort(p_values)
    cuts = alpha * (1 + TOLERANCE) * np.arange(1, len(ordered) + 1) / len(ordered)
    passing = ordered[ordered <= cuts]
    selected: Bools = p_values <= (passing[-1] if len(passing) else -1.0)
    return selected


def e_benjamini_hochberg(e_values: Floats, alpha: float) -> Bools:
    """The top k e-values, for the largest k with k e_(k) >= p / alpha."""
    ordered = np.sort(e_values)[::-1]
    needed = len(ordered) / alpha * (1 - TOLERANCE)
    passing = ordered[ordered * np.arange(1, len(ordered) + 1) >= needed]
    selected: Bools = e_values >= (passing[-1] if len(passing) else np.inf)
    return selected
