"""Saddlepoint tails of weighted sums of independent terms, as normal scores.

With K the sum's cumulant function, the tail at K'(t) is that of a normal at Barndorff-Nielsen's
r* = w + log(v / w) / w, where w^2 = 2 (t K' - K) and v = t sqrt(K''). It is taken on a grid of t
and interpolated. Terms of nearly equal size are pooled, so that the cost hardly grows with n.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from oatk_cli.core.arrays import Floats, Ints

Cumulants = tuple[Floats, Floats, Floats]
"""t K' - K, K' and K'' at some values of t."""

# In units of one over the sum's standard deviation.
TILTS = np.geomspace(0.05, 1000, 72)
USUAL_TILTS = 36
BINS_PER_E_FOLD, BINS_PER_LOGIT = 12, 4
TABLE_POINTS = 161


def resampled_score(weights: Floats, values: Floats, observed: float) -> float:
    """The score of `observed` for sum(weights * E), each E drawn from the centred `values`."""
    centred = values - values.mean()
    deviation = float(centred.std())
    (a, counts), (e, shares) = _pooled(weights), _pooled(centred / deviation)
    shares = shares / len(values)
    e = e - shares @ e
    # One term's cumulants over a normal's are smooth, and so can be read from a table.
    reach = np.arcsinh(10 * TILTS[-1] * np.abs(a).max() / np.linalg.norm(weights))
    places = (np.arange(-TABLE_POINTS, TABLE_POINTS) + 0.5) * reach / (TABLE_POINTS - 1)
    s = np.sinh(places) / 10
    exponents = np.outer(s, e)
    peak = exponents.max(axis=1)
    tilted = shares * np.exp(exponents - peak[:, None])
    total = tilted.sum(axis=1)
    mean = tilted @ e / total
    variance = (tilted * np.square(e - mean[:, None])).sum(axis=1) / total
    table = (s * mean - peak - np.log(total)) / s**2, mean / s, variance

    def cumulants(t: Floats) -> Cumulants:
        at = np.arcsinh(10 * np.outer(t, a))
        gap, slope, curve = (np.interp(at, places, column) @ (counts * a * a) for column in table)
        return gap * t * t, slope * t, curve

    return _two_sided(cumulants, float(np.linalg.norm(weights)), observed / deviation)


def sign_flip_score(terms: Floats, observed: float) -> float:
    """The score of `observed` for a sum of these terms with random signs."""
    a, counts = _pooled(np.abs(terms))
    cumulants = _bernoulli_cumulants(2 * a, np.full(len(a), 0.5), counts)
    return _one_sided(cumulants, float(np.linalg.norm(terms)), abs(observed))


def bernoulli_score(weights: Floats, chances: Floats, observed: float) -> float:
    """The score of `observed` for sum(weights * (Y - chances)), with Y of 0 or 1."""
    logits = np.log(chances) - np.log1p(-chances)
    variances = chances * (1 - chances)
    strata = np.rint((logits - logits.min()) * BINS_PER_LOGIT).astype(np.intp)
    cell = _cells(_size_bins(weights) * (strata.max() + 1) + strata)
    counts, spread = np.bincount(cell), np.bincount(cell, weights**2 * variances)
    chance = np.bincount(cell, chances) / counts
    a = np.sign(np.bincount(cell, weights)) * np.sqrt(spread / (counts * chance * (1 - chance)))
    cumulants = _bernoulli_cumulants(a, chance, counts.astype(np.float64))
    return _two_sided(cumulants, float(spread.sum()) ** 0.5, observed)


def _bernoulli_cumulants(
    a: Floats, chance: Floats, counts: Floats
) -> Callable[[Floats], Cumulants]:
    def cumulants(t: Floats) -> Cumulants:
        step = np.minimum(np.outer(t, a), 600)  # beyond this, a term is at its limit
        tilted = chance * np.exp(step)
        total = tilted + (1 - chance)
        tilted /= total
        gap = step * tilted - np.log(total)
        return (
            gap @ counts,
            (tilted - chance) @ (counts * a),
            tilted * (1 - tilted) @ (counts * a * a),
        )

    return cumulants


def _two_sided(
    cumulants: Callable[[Floats], Cumulants], deviation: float, observed: float
) -> float:
    """The normal score whose two tails hold the chance of a sum as surprising, on either side.

    On the far side, that is a sum which both its own tail and the normal one put as far out. A
    skewed sum's light side thus leaves its unused share to the heavy side.
    """

    def mirrored(t: Floats) -> Cumulants:
        gap, slope, curve = cumulants(-t)
        return gap, -slope, curve

    near_side, far_side = (cumulants, mirrored) if observed >= 0 else (mirrored, cumulants)
    near = _one_sided(near_side, deviation, abs(observed))
    far = max(near, _one_sided(far_side, deviation, near * deviation))
    return max(0.0, -float(ndtri_exp(np.logaddexp(log_ndtr(-near), log_ndtr(-far)) - np.log(2))))


def _one_sided(
    cumulants: Callable[[Floats], Cumulants], deviation: float, observed: float
) -> float:
    """The normal score of the upper tail, or infinity if no sum is so large."""
    for t in (TILTS[:USUAL_TILTS] / deviation, TILTS / deviation):
        gap, reached, curve = cumulants(t)
        if observed <= reached[-1]:
            break
    if observed > reached[-1] * 1.05 and curve[-1] < 1e-6 * deviation**2:
        return np.inf
    w, v = np.sqrt(2 * np.maximum(gap, 1e-12)), t * np.sqrt(np.maximum(curve, 1e-300))
    # Near the largest sum r* turns back, while the true tail stays at that sum's own chance.
    scores = np.maximum.accumulate(w + np.log(v / w) / w)
    return float(np.interp(observed, np.maximum.accumulate(reached), scores))


def _pooled(values: Floats) -> tuple[Floats, Floats]:
    """A value for each bin of like ones, with their mean square, and the bins' counts."""
    cell = _cells(_size_bins(values))
    counts = np.bincount(cell).astype(np.float64)
    size = np.sqrt(np.bincount(cell, values * values) / counts)
    return np.copysign(size, np.bincount(cell, values)), counts


def _size_bins(values: Floats) -> Ints:
    """Bins, from 0, that are narrow relative to the values' size and never span both signs."""
    unit = max(float(np.sqrt(values @ values / len(values))), 1e-300) / 2
    bins = np.floor(np.arcsinh(values / unit) * BINS_PER_E_FOLD).astype(np.intp)
    from_zero: Ints = bins - bins.min()
    return from_zero


def _cells(bins: Ints) -> Ints:
    """The bins renumbered so that none is empty."""
    cells: Ints = (np.cumsum(np.bincount(bins) > 0) - 1)[bins]
    return cells
