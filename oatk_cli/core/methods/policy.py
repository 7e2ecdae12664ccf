"""Where multi-bit's approximate FDR control fails, as far as X can tell."""

import numpy as np

from oatk_cli.core.design import Design
from oatk_cli.phrases import count


def multibit_risk(design: Design, alpha: float) -> str | None:
    """Why multi-bit at its defaults would exceed alpha on this design, or None if it would not."""
    if design.df < min(design.p, 100):
        return (
            f"{count(design.p, 'variable')} leave only "
            f"{count(design.df, 'residual degree of freedom', 'residual degrees of freedom')}"
        )
    shared = np.square(design.sigma * design.vectors[:, 0]).sum() / design.eigenvalues[0]
    if shared > max(10, design.p / 15):
        return "many variables nearly add up to a constant"
    return None
