"""The null tail of a node's statistic: the chance that any of its members passes its cut.

It is Hunter's bound: the sum of the single chances, less the chance that each statistic shares with
one earlier partner. The bound is exact for one or two statistics, and needs no random draws.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, owens_t, stdtr

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.tails import t_statistic

# A node's null tail is taken where its likeliest member is this many deviations beyond gamma.
KNOTS = np.array([0, 0.4, 0.8, 1.3, 1.9, 2.8, 4.5])
# Overlaps are left out, which is safe, below this correlation or share of the whole sum.
LEAST_CORRELATION, LEAST_SHARE = 0.1, 1e-4
PARTNERS_AT_ONCE = 300


@dataclass(frozen=True, eq=False, kw_only=True)
class Nulls:
    """Some nodes' statistics, and the law of each when none of its members matters.

    A member's product with the residual is `anchor + deviation * radius * u` for a sphere
    coordinate u. T reaches t when one of those reaches `penalty + t * unit` in size.
    """

    penalty: float
    starts: Ints
    """Each node's first place among the members. The next five also have an entry per node."""
    statistic: Floats
    head: Ints
    """The column that gives the statistic."""
    radius: Floats
    """The norm of what the conditioning columns leave of y."""
    noise_radius: Floats
    """The same without the head's own direction."""
    df: Ints

    anchor: Floats
    deviation: Floats
    unit: Floats
    partners: Ints
    correlation: Floats
    """These five have an entry per member, one node's after another's."""

    def tails(self, gamma: float) -> tuple[Floats, Floats, Floats]:
        """Each node's p-value, and the curve of its null tail: knots in t, and normal scores there.

        The p-value holds y's norm fixed, as an exact test must. The curve is for counting nodes
        that might have passed, and so leaves the noise as it is, which gives the tails of a t.
        """
        starts, anchor, unit = self.starts, self.anchor, self.unit
        sizes = np.diff(starts, append=len(anchor))
        node = np.repeat(np.arange(len(starts)), sizes)
        df, spread = np.maximum(self.df, 2.0)[node], self.deviation * self.noise_radius[node]
        deviates = KNOTS - ndtri(min(gamma, 0.5))  # never negative, so that the knots rise
        reached = spread * np.sqrt(np.expm1(np.square(deviates)[:, None] / (df - 0.5)))
        knots = np.maximum.reduceat((anchor + reached - self.penalty) / unit, starts, axis=1)
        cuts = self.penalty + np.vstack([knots, self.statistic])[:, node] * unit
        u = np.stack([cuts - anchor, cuts + anchor])
        u[:, :-1] /= np.hypot(spread, u[:, :-1])
        u[:, -1] /= self.deviation * self.radius[node]
        correlation = np.tile(self.correlation, (len(cuts), 1))
        correlation[-1] = _normal_correlation(self.correlation, u[0, -1])
        tails = union_bound(normal_score(u, df), self.partners, correlation, starts)

        single, p_value = starts[sizes == 1], tails[-1]
        own = np.clip(u[:, -1, single], -1, 1)
        t = t_statistic(own, (1 - own) * (1 + own), 1) * np.sqrt(df[single])
        p_value[sizes == 1] = np.minimum(stdtr(df[single], -t).sum(axis=0), 1)
        scores = -ndtri(tails[:-1].clip(1e-300, 0.999))
        return np.where(self.df >= 2, p_value, 1.0), knots.T, scores.T


def normal_score(u: Floats, df: Floats) -> Floats:
    """The normal deviate with the tail that a sphere coordinate u has in df + 1 dimensions.

    It is Hill's expansion for Student's t (Algorithm 395).
    """
    a = df - 0.5
    y, b = -a * np.log1p(-np.minimum(u * u, 1 - 1e-16)), 48 * a * a
    correction = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b) + y + 3
    score: Floats = np.copysign((1 + correction / b) * np.sqrt(y), u)
    return score


def _normal_correlation(correlation: Floats, u: Floats) -> Floats:
    """The correlation of two normals that pass their cuts together as two sphere coordinates do.

    Beyond u those part ways more often, by (1 - u^2)^(-1/4) in Hotelling's formula for a tube.
    That is for small angles, and this larger power keeps the bound safe for wide ones too.
    """
    angle = np.arccos(np.minimum(np.abs(correlation), 1)) / np.maximum(1 - u * u, 1e-16) ** 0.4
    widened: Floats = np.copysign(np.cos(np.minimum(angle, np.pi / 2)), correlation)
    return widened


def find_partners(covariance: Floats, variance: Floats, urgency: Floats) -> tuple[Ints, Floats]:
    """Each statistic's most correlated one among the more urgent, and that correlation.

    The most urgent has none, which a correlation of 0 stands for. Overwrites `covariance`.
    """
    deviation = np.sqrt(variance)
    rank = (-urgency).astype(np.float32).argsort(kind="stable").argsort()
    covariance *= rank < rank[:, None]
    covariance /= deviation
    partners = np.abs(covariance).argmax(axis=1)
    return partners, covariance[np.arange(len(rank)), partners] / deviation


def union_bound(scores: Floats, partners: Ints, correlation: Floats, starts: Ints) -> Floats:
    """For each run of statistics from `starts` on, the chance that any passes either cut.

    `scores` has the cuts as normal deviates, shape (2, levels, statistics): the upper cuts, and
    then the lower ones negated. `correlation` has shape (levels, statistics), and the result
    (levels, runs).
    """
    tails = ndtr(-scores)
    single = tails.sum(axis=0)
    total = np.add.reduceat(single, starts, axis=1)
    least = LEAST_SHARE * np.repeat(total, np.diff(starts, append=len(partners)), axis=1)
    side, level, own = np.nonzero((tails > least) & (np.abs(correlation) > LEAST_CORRELATION))
    rho, shared = correlation[level, own], np.zeros_like(tails)
    of_partner = scores[side ^ (rho < 0), level, partners[own]]
    shared[side, level, own] = _both_above(scores[side, level, own], of_partner, np.abs(rho))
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
