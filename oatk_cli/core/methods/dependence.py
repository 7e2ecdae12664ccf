"""How strongly the least-squares estimates are correlated, in O(p^2) from the design's spectrum.

Both measures are a typical estimate's sum of squared correlations with the others. That is 0 for
orthogonal columns, and near p - 1 when the columns nearly add up to a constant.
"""

import numpy as np

from oatk_cli.core.design import Design


def dependence(design: Design) -> float:
    """The sum with all variables counted alike.

    It is a lower bound, reached when all have one standard error. The sum itself costs O(p^3).
    """
    # The variance of the standardized estimates that each eigenvector carries.
    variances = design.sigma**2 @ design.squared_vectors / design.eigenvalues
    return float(variances @ variances / design.p - 1)


def weighted_dependence(design: Design) -> float:
    """The sum with each variable weighted by its estimate's variance, so that a few can decide."""
    return float(np.sum(design.eigenvalues**-2.0) / np.sum(design.sigma**-4.0) - 1)


def chance_dependence(design: Design) -> float:
    """Roughly, either sum for independent columns with as many degrees of freedom."""
    return (design.p - 1) / design.df
