"""The threshold of one fit, or of many together."""

from collections.abc import Iterable

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.methods.groups.evidence import GroupEvidence
from oatk_cli.core.settings import TOLERANCE


class Filter:
    """V(t) and K(t) at some candidate thresholds, added up over fits."""

    def __init__(self, candidates: Iterable[Floats]) -> None:
        self._t = np.unique(np.concatenate([np.empty(0), *candidates]))
        self._expected, self._offset, self._selected = np.zeros((3, len(self._t)))

    def add(self, evidence: GroupEvidence) -> None:
        expected, offset, selected = evidence.counts(self._t)
        self._expected += expected
        self._selected += selected
        self._offset = np.maximum(self._offset, offset)

    def threshold(self, alpha: float) -> float:
        """The least t with V(t) <= alpha K(t), or infinity."""
        holds = self._expected + self._offset <= alpha * self._selected * (1 + TOLERANCE)
        return float(self._t[holds & (self._selected > 0)].min(initial=np.inf))


def find_threshold(fits: list[GroupEvidence], alpha: float) -> float:
    """The one threshold that controls the FDR over these fits."""
    filter_ = Filter(evidence.thresholds() for evidence in fits)
    for evidence in fits:
        filter_.add(evidence)
    return filter_.threshold(alpha)
