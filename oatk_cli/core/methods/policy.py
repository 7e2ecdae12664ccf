"""Where multi-bit's approximate FDR control fails, as far as X can tell.

Its filter takes the null variables to win or lose independently. They do not when all share a
poor estimate of the noise, or when their coefficients are correlated. The constants are fitted to
simulations, at each design's worst signals. docs/measurements.md has the figures.
"""

import math

from oatk_cli.core.design import Design
from oatk_cli.core.methods.dependence import chance_dependence, dependence, weighted_dependence
from oatk_cli.phrases import count

# An excess is the share of alpha by which the FDR is forecast to exceed it.
LARGEST_EXCESS = 0.15
NOISE_EXCESS, DEPENDENCE_EXCESS, FITTED_ALPHA = 4.0, 0.55, 0.1
# Two near copies reach 1, and are safe. Three or more in one near relation pass this.
LARGEST_WEIGHTED_DEPENDENCE = 1.5
# So few variables have too few nulls to win together.
FEW_VARIABLES = 4


def multibit_risk(design: Design, alpha: float) -> str | None:
    """Why multi-bit at its defaults would exceed alpha on this design, or None if it would not."""
    p, chance = design.p, chance_dependence(design)
    from_noise = NOISE_EXCESS * math.log(p) ** 1.5 / design.df
    from_dependence = 0.0
    if p > FEW_VARIABLES:
        from_dependence = (
            DEPENDENCE_EXCESS * max(dependence(design) - chance, 0) / math.log(p) ** 0.5
        )

    # A smaller alpha reaches further into the tails, where both faults are larger.
    allowed = LARGEST_EXCESS * (alpha / FITTED_ALPHA) ** (1 / 3)
    if math.hypot(from_noise, from_dependence) > allowed:
        if from_noise >= from_dependence:
            return _too_few_degrees(design)
        return "the variables' estimated effects are strongly correlated"
    if p > FEW_VARIABLES and weighted_dependence(design) - chance > LARGEST_WEIGHTED_DEPENDENCE:
        return "some variables are nearly a combination of others"
    return None


def _too_few_degrees(design: Design) -> str:
    degrees = count(design.df, "residual degree of freedom", "residual degrees of freedom")
    return f"{count(design.p, 'variable')} leave only {degrees}"
