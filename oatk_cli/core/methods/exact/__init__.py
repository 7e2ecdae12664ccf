"""The exact method: FDR at most alpha in finite samples, with no random draws.

It assumes the Gaussian linear model and nothing about the design. docs/exact.md has the proof.
"""

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.filters import signed_max
from oatk_cli.core.fit import Fit
from oatk_cli.core.methods.exact.calibration import Calibration
from oatk_cli.core.methods.exact.resampling import Resampler
from oatk_cli.core.methods.exact.rules import rule_for
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.statistic import AnchoredStatistic
from oatk_cli.core.tails import sphere_tail

# Variables whose forecast misses by more than this factor go untested, with an e-value of 0.
HOPELESS = 4


def select_exact(
    fit: Fit, rng: np.random.Generator | None = None, *, alpha: float, lambda_: str | float
) -> Selection:
    """Test each promising variable against its share of alpha, then apply e-BH. Draws nothing.

    `lambda_` is "gcv" or a number, and is applied afresh to each resampled data set.
    """
    p = fit.design.p
    calibration = Calibration(Resampler(fit, lambda_), rule_for(fit.design), alpha)
    tested = _candidates(calibration)
    passed, counts = calibration.test(tested)
    e_value, selected = np.zeros(p), np.zeros(p, dtype=bool)
    e_value[tested[passed]] = p / (alpha * counts[passed])
    selected[tested[passed]] = self_consistent(counts[passed])
    w = signed_max(fit.ridge.size, median_knockoff(fit.ridge))
    return Selection(selected=selected, w=w, e_value=e_value)


def self_consistent(counts: Ints) -> Bools:
    """e-BH in integers: those with N <= k, for the largest k that at least k of them meet."""
    return counts <= _largest_selection(counts)


def _largest_selection(needed: Ints | Floats) -> int:
    size = np.arange(1, len(needed) + 1)
    return int((size * (np.sort(needed) <= size)).max(initial=0))


def median_knockoff(statistic: AnchoredStatistic) -> Floats:
    """The median size of each variable's knockoff, by bisection."""
    anchor: Floats = np.abs(statistic.anchor)
    reach: Floats = statistic.slope * statistic.rss**0.5
    if statistic.df == 1:  # two equally likely values, and this is midway
        return np.maximum(anchor, reach)
    low, high = anchor, anchor + reach
    for _ in range(48):
        middle = (low + high) / 2
        tails = sphere_tail(np.stack([middle - anchor, middle + anchor]) / reach, statistic.df - 1)
        is_low = tails.sum(axis=0) > 0.5
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return high


def _candidates(calibration: Calibration) -> Ints:
    (needed,) = calibration.rule.counts_needed(calibration.resampler.observed(), calibration.alpha)
    return np.flatnonzero(needed <= HOPELESS * (_largest_selection(needed) + 1))
