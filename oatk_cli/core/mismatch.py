"""Variants whose z contradicts what their neighbours in LD predict.

A cause is also far from its prediction. But it is on the same side of 0, and no farther than an
effect of its own can put it.
"""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.panel import Panel

NEIGHBOURS, ROWS_AT_ONCE = 20, 512
# The strongest signals join every variant's neighbours. No two have a larger r^2 than this.
MOST_LEADS, LEAST_LEAD_Z, LEAD_R2 = 10, 4.5, 0.1
# So that the rounding of z is no contradiction between copies.
RIDGE = 0.002
# A variant's own effect, as a z, is at most this times the largest z near it, or else this large.
EFFECT_RATIO, LARGE_EFFECT = 2.0, 20.0
# With the study's own LD, the benefit of the doubt goes to effects that cancel, up to this size.
LARGE_CANCELLING_EFFECT = 50.0
FEWEST_VARIANTS = 1000
"""Fewer variants than this are held to the same cut as this many."""


@dataclass(frozen=True, eq=False)
class Mismatch:
    """How well a response's statistics agree with LD."""

    contradicts: Bools
    """True for each variant to set aside."""
    doubtful: Bools
    """With the study's own LD, true for those that look flipped, but may be cancelling effects."""
    misfit: float
    """The others' mean squared residual, each at most 9. It is near 1 or below if LD fits."""


def find_mismatch(ld: Floats, z: Floats, dimensions: int, panel: Panel) -> Mismatch:
    """Set contradicting variants aside, the worst first, as each spoils its neighbours' tests."""
    p, is_own_ld = len(z), np.isinf(panel.samples)
    cut = 2 * np.log(max(p, FEWEST_VARIANTS))
    large = LARGE_CANCELLING_EFFECT if is_own_ld else LARGE_EFFECT
    kept, leads = np.ones(p, dtype=bool), _leads(ld, z)
    count = min(NEIGHBOURS + len(leads), p - 1, panel.at_most(dimensions) // 4)
    if count < 1:
        return Mismatch(~kept, ~kept, 0.0)
    explained = min(float(np.square(z[leads]).sum()) / dimensions, 1.0)
    noise = (1 + panel.leak * explained) / (1 - count / panel.samples)
    near, (predicted, variance) = np.empty((p, count), dtype=np.intp), np.empty((2, p))
    stale = np.arange(p)
    while True:
        for start in range(0, len(stale), ROWS_AT_ONCE):
            some = stale[start : start + ROWS_AT_ONCE]
            near[some] = _nearest(ld, some, kept, leads, count)
            predicted[some], variance[some] = _predict(ld, z, some, near[some], kept)
        residual, deviation = np.abs(z - predicted), np.sqrt(noise * variance)
        score = np.square(residual / deviation) * kept
        looks_flipped = (score > cut) & (2 * np.abs(z + predicted) < residual)
        nearby = np.maximum(np.abs(z), np.abs(z * kept)[near].max(axis=1))
        own_effect = np.maximum(EFFECT_RATIO * nearby, large) * variance
        is_too_far = kept & (residual - own_effect > cut**0.5 * deviation)
        is_suspect = is_too_far if is_own_ld else looks_flipped | is_too_far
        if not is_suspect.any():
            return Mismatch(~kept, looks_flipped, float(np.minimum(score[kept], 9).mean()))
        rank = np.where(is_suspect, score.astype(np.float32).argsort(kind="stable").argsort(), -1)
        is_worst = is_suspect & (rank >= rank[near].max(axis=1))
        kept &= ~is_worst
        stale = np.flatnonzero(kept & is_worst[near].any(axis=1))


def _leads(ld: Floats, z: Floats) -> Ints:
    """The variants with the largest z, less those correlated with a larger one."""
    size, leads = np.abs(z), list[int]()
    while len(leads) < MOST_LEADS and size.max() > LEAST_LEAD_Z:
        leads.append(int(size.argmax()))
        size[np.square(ld[leads[-1]]) > LEAD_R2] = 0
    return np.array(leads, dtype=np.intp)


def _nearest(ld: Floats, some: Ints, kept: Bools, leads: Ints, count: int) -> Ints:
    """For each of some variants, the leads and the others most correlated with it."""
    closeness = np.abs(ld[some])
    closeness[:, leads] += 1
    closeness[:, ~kept] = -1
    closeness[np.arange(len(some)), some] = -2
    return np.argpartition(closeness, -count, axis=1)[:, -count:]


def _predict(ld: Floats, z: Floats, some: Ints, near: Ints, kept: Bools) -> tuple[Floats, Floats]:
    """The mean and variance of each z, given those of its neighbours that are `kept`."""
    is_used = kept[near]
    with_own = ld[some[:, None], near] * is_used
    among = ld[near[:, :, None], near[:, None, :]] * (is_used[:, :, None] & is_used[:, None, :])
    weights = np.linalg.solve(among + RIDGE * np.eye(near.shape[1]), with_own[..., None])[..., 0]
    return (weights * z[near]).sum(axis=1), 1 + RIDGE - (weights * with_own).sum(axis=1)
