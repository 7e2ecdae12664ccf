"""Benjamini-Hochberg on the least-squares t-tests."""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core.filters import benjamini_hochberg
from oatk_cli.core.fit import Fit
from oatk_cli.core.methods.selection import Selection


@dataclass(frozen=True)
class BenjaminiHochberg:
    alpha: float

    def select(self, fit: Fit, rng: np.random.Generator) -> Selection:
        return Selection(
            selected=benjamini_hochberg(fit.ols_p_value, self.alpha),
            w=np.abs(fit.ridge.z),
            e_value=np.full(fit.design.p, np.nan),
        )
