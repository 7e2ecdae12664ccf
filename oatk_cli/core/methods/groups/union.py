"""The chance that any of several correlated statistics passes its cut.

It is Hunter's bound: the sum of the single chances, less the chance that each statistic shares with
one earlier partner. The bound is exact for one or two statistics, and needs no random draws.
"""

import numpy as np
from scipy.special import ndtr, owens_t

from oatk_cli.core.arrays import Floats, Ints

# Overlaps are left out, which is safe, below this correlation or share of the whole sum.
LEAST_CORRELATION, LEAST_SHARE = 0.1, 1e-4
PARTNERS_AT_ONCE = 300


def normal_score(u: Floats, df: Floats) -> Floats:
    """The normal deviate with the tail that a sphere coordinate u has in df + 1 dimensions.

    It is Hill's expansion for Student's t (Algorithm 395).
    """
    a = df - 0.5
    y, b = -a * np.log1p(-np.minimum(u * u, 1 - 1e-16)), 48 * a * a
    correction = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b) + y + 3
    score: Floats = np.copysign((1 + correction / b) * np.sqrt(y), u)
    return score


def find_partners(covariance: Floats, urgency: Floats) -> tuple[Ints, Floats]:
    """Each statistic's most correlated one among the more urgent, and that correlation.

    The most urgent has none, which a correlation of 0 stands for.
    """
    deviation = np.sqrt(covariance.diagonal())
    rank = np.argsort(np.argsort(-urgency, kind="stable"))
    correlation = covariance / deviation * (rank < rank[:, None])
    partners = np.abs(correlation).argmax(axis=1)
    return partners, correlation[np.arange(len(rank)), partners] / deviation


def union_bound(scores: Floats, partners: Ints, correlation: Floats, starts: Ints) -> Floats:
    """For each run of statistics from `starts` on, the chance that any passes either cut.

    `scores` has the cuts as normal deviates, shape (2, levels, statistics): the upper cuts, and
    then the lower ones negated. The result has shape (levels, runs).
    """
    tails = ndtr(-scores)
    single = tails.sum(axis=0)
    total = np.add.reduceat(single, starts, axis=1)
    least = LEAST_SHARE * np.repeat(total, np.diff(starts, append=len(partners)), axis=1)
    side, level, own = np.nonzero((tails > least) & (np.abs(correlation) > LEAST_CORRELATION))
    other_side = side ^ (correlation[own] < 0)
    shared = np.zeros_like(tails)
    shared[side, level, own] = _both_above(
        scores[side, level, own], scores[other_side, level, partners[own]], np.abs(correlation[own])
    )
    bound = total - np.add.reduceat(shared.sum(axis=0), starts, axis=1)
    chance: Floats = np.maximum(bound, np.maximum.reduceat(single, starts, axis=1)).clip(0, 1)
    return chance


def _both_above(h: Floats, k: Floats, rho: Floats) -> Floats:
    """P(Z1 > h, Z2 > k) for standard normals, by Owen's formula. Cuts below 0 count as 0."""
    h, k, rho = np.maximum(h, 1e-6), np.maximum(k, 1e-6), np.minimum(rho, 1 - 1e-12)
    root, above_h, above_k = np.sqrt(1 - rho * rho), ndtr(-h), ndtr(-k)
    both = (above_h + above_k) / 2
    both -= owens_t(h, (k - rho * h) / (h * root)) + owens_t(k, (h - rho * k) / (k * root))
    shared: Floats = np.clip(both, 0, np.minimum(above_h, above_k))
    return shared
