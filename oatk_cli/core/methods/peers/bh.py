"""Benjamini-Hochberg on the least-squares t-tests."""

import numpy as np

from oatk_cli.core.filters import benjamini_hochberg
from oatk_cli.core.fit import Fit
from oatk_cli.core.methods.selection import Selection


def select_bh(fit: Fit, rng: np.random.Generator | None = None, *, alpha: float) -> Selection:
    selected = benjamini_hochberg(fit.ols_p_value, alpha)
    return Selection(selected=selected, w=abs(fit.ridge.z), e_value=np.full(fit.design.p, np.nan))
