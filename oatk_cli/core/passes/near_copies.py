"""Signals that near copies hide: each is tested given the others, so none of them stands out."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.design import Design
from oatk_cli.core.fit import Fit

NEAR_COPY_R2 = 0.9
# Shared among all the variables, so that pure noise seldom sets off a warning.
JOINT_P_VALUE = 0.005


@dataclass(frozen=True, eq=False)
class _NearCopies:
    """A design's groups of near copies, and the t-test of each group's summed effect."""

    groups: list[Ints]
    contrasts: Floats
    """Groups x p. A row times U'y is the summed effect, with the noise's standard deviation."""
    critical_t: float


def hidden_signals(fit: Fit) -> list[Ints]:
    """The groups of near copies that are significant together and not one by one, strongest first.

    A method then misses the group, or selects from it by luck, so its selection is not consulted.
    """
    copies = _near_copies(fit.design)
    if copies is None:
        return []
    needed = copies.critical_t * (fit.ridge.rss / fit.design.df) ** 0.5
    together = np.abs(copies.contrasts @ fit.rotated)
    strong = np.flatnonzero(together > needed)
    groups = [copies.groups[i] for i in strong[np.argsort(-together[strong])]]
    return [g for g in groups if np.abs(fit.ridge.z[g]).max() < needed]


@once_per_object
def _near_copies(design: Design) -> _NearCopies | None:
    # The others leave no more of a column than its near copy does.
    columns = np.flatnonzero(design.sigma**2 < 1 - NEAR_COPY_R2)
    if not len(columns):
        return None
    is_near = (np.abs(design.gram) > NEAR_COPY_R2**0.5)[columns]
    # Each column joins the group of its first near copy, which may be itself.
    leader = np.arange(design.p)
    leader[columns] = is_near.argmax(axis=1)
    while (leader != leader[leader]).any():
        leader = leader[leader]
    leaders = np.flatnonzero(np.bincount(leader) > 1)
    groups: list[Ints] = [np.flatnonzero(leader == j) for j in leaders]
    if not groups:
        return None
    contrasts = np.array([np.sign(design.gram[g[0], g]) @ design.vectors[g] for g in groups])
    contrasts /= np.sqrt(design.eigenvalues)
    contrasts /= np.linalg.norm(contrasts, axis=1, keepdims=True)
    return _NearCopies(groups, contrasts, -float(stdtrit(design.df, JOINT_P_VALUE / 2 / design.p)))
