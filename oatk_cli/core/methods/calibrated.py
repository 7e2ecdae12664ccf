"""Conditionally calibrated OATK: a Monte Carlo test per candidate, then e-BH.

FDR is at most alpha in finite samples under the Gaussian linear model, up to the Monte Carlo
error of the tests and with the penalty taken as fixed.
"""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.filters import (
    RankedStatistics,
    benjamini_hochberg,
    e_benjamini_hochberg,
    signed_max,
)
from oatk_cli.core.fit import Fit
from oatk_cli.core.methods.selection import Selection, selection_floor
from oatk_cli.core.statistic import sphere_coordinates
from oatk_cli.core.tails import sphere_quantile, sphere_tail

# Samples are drawn beyond these multiples of the size at which an event in phi usually occurs.
# The 0 keeps the whole distribution covered, so the estimate is unbiased.
TAIL_LEVELS = np.array([0.0, 0.6, 0.8, 0.9, 1.0, 1.15])
ELEMENTS_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class Draws:
    """The randomness of the Monte Carlo samples.

    Samples are independent of each other and of the observed knockoffs. Candidates share them,
    which leaves each one's test as it is.
    """

    knockoffs: Floats
    """Sphere coordinates in df dimensions, samples x p."""
    uniform: Floats
    """One for each sample, which places it within its stratum."""

    @classmethod
    def make(cls, rng: np.random.Generator, samples: int, p: int, df: int) -> "Draws":
        knockoffs = sphere_coordinates(rng, (samples, p), df, same_point=False)
        return cls(knockoffs, 1 - rng.random(samples))


def select_calibrated(
    fit: Fit,
    rng: np.random.Generator,
    *,
    alpha: float,
    offset: int,
    mc_samples: int,
    base_alpha: float,
) -> Selection:
    """Apply e-BH to the e-values of the candidates that pass their Monte Carlo test."""
    ridge, p = fit.ridge, fit.design.p
    w = signed_max(ridge.size, ridge.independent_knockoffs(rng, 1))[0]
    ranked = RankedStatistics(w)
    (threshold,), (negatives,) = ranked.threshold(base_alpha, offset)
    e_value = np.zeros(p)
    if np.isfinite(threshold):
        (basic_threshold,), _ = ranked.threshold(alpha, offset)
        tested = candidates(w, fit.ols_p_value, min(threshold, basic_threshold), alpha)
        draws = Draws.make(rng, mc_samples, p, ridge.df)
        for j in tested:
            spent, budget = estimate_phi(fit, int(j), threshold, draws, base_alpha, offset)
            # Seeing neither event does not show that phi <= 0, and an e-value of 0 is always valid.
            if budget > 0 and spent <= budget:
                e_value[j] = p / max(1, offset + negatives)
    selected = e_benjamini_hochberg(e_value, alpha)
    return Selection(selected=selected, w=w, e_value=e_value, floor=selection_floor(alpha, 1))


def candidates(w: Floats, ols_p_value: Floats, threshold: float, alpha: float) -> Ints:
    """The paper's promising variables, less those with W <= 0, whose e-value is 0 anyway."""
    promising = benjamini_hochberg(ols_p_value, 4 * alpha) & (ols_p_value <= alpha / 2)
    order_statistic = np.sort(np.abs(w))[max(0, len(w) - int(promising.sum()) - 1)]
    return np.flatnonzero((promising | (np.abs(w) >= min(order_statistic, threshold))) & (w > 0))


def estimate_phi(
    fit: Fit, j: int, threshold: float, draws: Draws, level: float, offset: int
) -> tuple[float, float]:
    """The two terms of the paper's phi_j at t = threshold / W_j, for a j with W_j > 0."""
    size = float(fit.ridge.size[j])
    z, knockoff_z, weight = _sample_pairs(fit, j, threshold, draws)
    moves = fit.design.inverse_rows(fit.penalty, np.array([j]))[0]
    ols_moves = fit.design.inverse_rows(0.0, np.array([j]))[0]
    spent = budget = 0.0
    step = max(1, ELEMENTS_AT_ONCE // fit.design.p)
    for start in range(0, len(z), step):
        part = slice(start, start + step)
        w = resampled_w(
            fit, j, (moves, ols_moves), z[part], knockoff_z[part], draws.knockoffs[part]
        )
        cut, negatives = RankedStatistics(w).threshold(level, offset)
        wins = w[:, j] * (threshold / size) >= cut
        spent += float(weight[part] @ (wins / np.maximum(1, offset + negatives)))
        budget += float(weight[part] @ ((w[:, j] <= -cut) / np.maximum(1, negatives)))
    return spent, budget


def resampled_w(
    fit: Fit,
    j: int,
    inverse_rows: tuple[Floats, Floats],
    z: Floats,
    knockoff_z: Floats,
    coordinates: Floats,
) -> Floats:
    """W, samples x p, when y is moved along column j's own direction to each z.

    `inverse_rows` is row j of the ridge and of the least-squares inverse. Variable j's knockoff
    is at `knockoff_z`, and the others' are at `coordinates`.
    """
    ridge, sigma = fit.ridge, fit.design.sigma
    moves, ols_moves = inverse_rows
    shift = sigma[j] * (z - ridge.z[j])[:, None]
    size = np.abs(ridge.value + shift * moves)
    knockoff = np.abs(ridge.anchor + shift * (moves - ridge.slope * sigma * ols_moves))
    root_rss = np.sqrt(np.maximum(ridge.radius[j] ** 2 - z**2, 0.0))
    knockoff += coordinates * ridge.slope * root_rss[:, None]
    knockoff[:, j] = ridge.anchor[j] + ridge.slope[j] * knockoff_z
    return signed_max(size, np.abs(knockoff, out=knockoff))


def _sample_pairs(
    fit: Fit, j: int, threshold: float, draws: Draws
) -> tuple[Floats, Floats, Floats]:
    """Importance samples of z_j and its knockoff's z, with weights that estimate an expectation.

    The two are coordinates of one point on a sphere. Half of the samples push the variable into
    its tail, and half its knockoff; weights are against the mixture of all strata.
    """
    ridge, df, count = fit.ridge, fit.design.df, len(draws.uniform)
    # Orient by the coefficient's sign, so that negating the column or y changes nothing.
    sign = 1.0 if ridge.value[j] > 0 else -1.0
    anchor, reach = sign * ridge.anchor[j], ridge.slope[j] * ridge.radius[j]
    levels = np.concatenate([TAIL_LEVELS * ridge.size[j], TAIL_LEVELS * threshold])
    upper = sphere_tail((levels - anchor) / reach, df)
    mass = upper + sphere_tail((levels + anchor) / reach, df)
    out_of_reach = mass < 1e-200
    levels[out_of_reach], upper[out_of_reach], mass[out_of_reach] = 0.0, 0.5, 1.0

    place, stratum = np.divmod(np.arange(count), len(levels))
    per_stratum = np.bincount(stratum, minlength=len(levels))
    tail = (place + draws.uniform) / per_stratum[stratum] * mass[stratum]
    is_upper = tail <= upper[stratum]
    pushed = sphere_quantile(np.where(is_upper, tail, tail - upper[stratum]), df)
    pushed *= np.where(is_upper, 1, -1)
    other = np.sqrt(1 - pushed**2) * draws.knockoffs[:, j]

    pushes_knockoff = np.arange(len(levels)) >= len(TAIL_LEVELS)
    own = np.where(pushes_knockoff[stratum], other, pushed)
    knockoff = np.where(pushes_knockoff[stratum], pushed, other)
    sizes = np.abs(anchor + reach * np.where(pushes_knockoff, knockoff[:, None], own[:, None]))
    covered = sizes >= levels
    covered[np.arange(count), stratum] = True  # whatever the rounding
    weight = 1 / (covered @ (per_stratum / mass))
    return sign * ridge.radius[j] * own, sign * ridge.radius[j] * knockoff, weight
