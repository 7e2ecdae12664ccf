"""The error of correlations that are not the study's own, and what it adds to the noise.

A test subtracts what other signals put into a variable's product with y. If the correlations come
from B other samples, that subtraction is off in proportion to the signals' size.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

# A column counts as explained by others that leave it less than this share of its variance.
LEAST_VARIANCE = 1e-4
# Rounding, or a sample size of their own, parts the z of near copies. That is no second signal.
LEAST_VARIANCE_IN_PANEL = 0.02


@dataclass(frozen=True)
class Panel:
    """Where a design's correlations come from. The default is the study's rows, with no error."""

    samples: float = math.inf
    """B, if they are not the study's."""
    leak: float = 0.0
    """The variance of a correlation's error, times the study's degrees of freedom."""

    def rss(self, squares: float, explained: Any, columns: Any) -> Any:
        """The residual sum of squares of a fit on this many columns, with the error as noise."""
        if not self.leak:
            return squares - explained
        # By the panel's correlations, a fit can seem to explain more than all of y.
        rss = np.maximum(squares - explained, 0) + self.leak * explained
        return rss / np.maximum(1 - columns / self.samples, 0.1)

    @property
    def least_variance(self) -> float:
        """The share of its variance that a model must leave of a column to take it as well."""
        return LEAST_VARIANCE if math.isinf(self.samples) else LEAST_VARIANCE_IN_PANEL

    def at_most(self, dimensions: int) -> int:
        """The dimensions in which the correlations were measured."""
        return int(min(dimensions, self.samples))
