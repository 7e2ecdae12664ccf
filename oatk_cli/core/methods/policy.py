"""Where multi-bit's approximate FDR control fails, as far as X can tell.

Its filter takes the null variables to win or lose independently. They do not when all share a
poor estimate of the noise, or when their coefficients are correlated. The constants are fitted to
simulations, at each design's worst signals. docs/measurements.md has the figures.
"""

import math

from oatk_cli.core.design import Design
from oatk_cli.core.methods.dependence import chance_dependence, dependence, weighted_dependence

# An excess is the share of alpha by which the FDR is forecast to exceed it, at FITTED_ALPHA.
LARGEST_EXCESS, FITTED_ALPHA = 0.15, 0.1
NOISE_FACTOR, CORRELATION_FACTOR, RELATION_FACTOR = 4.0, 1.4, 0.2


def multibit_risk(design: Design, alpha: float) -> str | None:
    """Why multi-bit at its defaults would exceed alpha on this design, or None if it would not."""
    noise = NOISE_FACTOR * math.log(design.p) ** 1.5 / design.df
    correlation, relation = _correlation_excess(design), _relation_excess(design)
    # A smaller alpha reaches further into the tails, where every fault is larger.
    allowed = LARGEST_EXCESS * (alpha / FITTED_ALPHA) ** (1 / 3)
    if math.hypot(noise, max(correlation, relation)) <= allowed:
        return None
    if noise >= max(correlation, relation):
        variables = "1 variable leaves" if design.p == 1 else f"{design.p:,} variables leave"
        degrees = "degree" if design.df == 1 else "degrees"
        return f"{variables} only {design.df:,} residual {degrees} of freedom"
    if correlation >= relation:
        return "the variables' estimated effects are strongly correlated"
    return "a variable is nearly a combination of others"


def _correlation_excess(design: Design) -> float:
    """The excess from correlation all over the design."""
    if design.p <= 6:  # too few nulls to win together
        return 0.0
    beyond_chance = max(dependence(design) - chance_dependence(design), 0.0)
    return CORRELATION_FACTOR * beyond_chance / math.log(design.p)


def _relation_excess(design: Design) -> float:
    """The excess from one near relation, whose unsteady estimates outrank all other nulls."""
    if design.p <= 2:  # two nulls leave no room for a signal
        return 0.0
    share_of_variance = float(1 / design.eigenvalues[0] / (1 / design.eigenvalues).sum())
    beyond_chance = max(weighted_dependence(design) - chance_dependence(design), 0.0)
    return RELATION_FACTOR * share_of_variance * beyond_chance
