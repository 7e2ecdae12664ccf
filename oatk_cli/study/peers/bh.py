"""Benjamini-Hochberg on the least-squares t-tests."""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Bools
from oatk_cli.core.filters import benjamini_hochberg
from oatk_cli.core.fit import Fit


@dataclass(frozen=True)
class BenjaminiHochberg:
    alpha: float

    def select(self, fit: Fit, rng: np.random.Generator) -> Bools:
        return benjamini_hochberg(fit.ols_p_value, self.alpha)
