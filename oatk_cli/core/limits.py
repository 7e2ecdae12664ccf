"""Where double precision runs out: what counts as constant, dependent or out of range."""

import numpy as np

from oatk_cli.core.arrays import Bools, Floats

# A column depends on others when they leave less than this share of its variance. The Gram
# matrix holds about 16 digits, so a column just above the line is still good to about 6.
DEPENDENCE_LINE = 1e-9

# A residual below this share of the response's variance is rounding error.
PERFECT_FIT = 1e-13

# Values this close, relative to their size, differ only by rounding.
ROUNDING = 16 * float(np.finfo(np.float64).eps)

SMALLEST_SPREAD, LARGEST_VALUE = 1e-130, 1e130


def is_constant(low: Floats, high: Floats) -> Bools:
    """True for each column whose extremes are equal, or are NaN as it has no value at all."""
    return ~(high - low > ROUNDING * np.maximum(np.abs(low), np.abs(high)))


def is_out_of_range(low: Floats, high: Floats) -> Bools:
    """True for each column, given its extremes, whose squares would overflow or vanish."""
    return (np.maximum(-low, high) > LARGEST_VALUE) | (high - low < SMALLEST_SPREAD)
