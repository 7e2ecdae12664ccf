"""Columns that sum to a constant, such as proportions, percentages and one-hot indicators.

If the sum is exact, the last part is set aside as collinear and becomes the reference. If rounding
has blurred it, all parts are tested, though the others leave almost nothing of each.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.design import Design
from oatk_cli.core.passes.projection import DesignRows, Projection

# The variance of the sum, as a share of the parts' variances added up.
EXACT_SHARE, ROUNDED_SHARE = 1e-8, 0.02
# The standard deviation of a rounded sum, as a share of the total.
ROUNDED_SPREAD = 0.02
# Below these a coefficient is taken for zero: on unit-norm columns, and in standard errors.
SMALLEST_COEFFICIENT, SMALLEST_T = 1e-4, 4.0
MOST_SEARCHES = 8


@dataclass(frozen=True, eq=False)
class Composition:
    """Columns that sum to `total` in every row, exactly or nearly."""

    parts: Ints
    """Those that are tested, as columns of the design."""
    reference: int | None
    """The part that is set aside, if one is, as a column of X."""
    total: float


def find_compositions(design: Design, x: DesignRows) -> list[Composition]:
    """The compositions among the columns of X, from their sums of products alone."""
    # Two genotypes that count opposite alleles sum to 2, and are only duplicates.
    return [
        each
        for each in (*_exact(design, x), *_rounded(design, x.projection))
        if len(each.parts) + (each.reference is not None) > 2 or each.total in (1, 100)
    ]


def _exact(design: Design, x: DesignRows) -> Iterator[Composition]:
    if x.collinear is None:
        return
    own, correlations = x.collinear.projection, x.collinear.correlations
    regressions = (correlations @ design.vectors / design.eigenvalues) @ design.vectors.T
    for i, coefficients in enumerate(regressions):
        is_part = _is_near_one(-coefficients * own.scale[i] / design.scale)
        parts = np.flatnonzero(is_part & (np.abs(coefficients) > SMALLEST_COEFFICIENT))
        scale = design.scale[parts]
        squares = scale @ design.gram[np.ix_(parts, parts)] @ scale
        squares += own.scale[i] * (own.scale[i] + 2 * correlations[i, parts] @ scale)
        loadings = x.projection.loadings[:, parts].sum(axis=1) + own.loadings[:, i]
        if squares + loadings[1:] @ loadings[1:] < EXACT_SHARE * (scale @ scale):
            centres = np.append(x.projection.centre[parts], own.centre[i])
            total = centres.sum() + loadings[0] / own.nuisance.n**0.5
            is_zero = abs(total) < 1e-3 * np.linalg.norm(scale) / own.nuisance.n**0.5
            yield Composition(parts, int(own.columns[i]), 0.0 if is_zero else _round(total, 4))


def _rounded(design: Design, projection: Projection) -> Iterator[Composition]:
    """Regress the best explained columns on the others, and look for coefficients of -1."""
    if design.eigenvalues[0] > ROUNDED_SHARE:
        return
    n, unseen = projection.nuisance.n, np.ones(design.p, dtype=bool)
    for _ in range(MOST_SEARCHES):
        if not unseen.any():
            return
        column = np.flatnonzero(unseen)[design.sigma[unseen].argmin()]
        (inverse,) = design.inverse_rows(0.0, np.array([column]))
        partial_correlations = inverse * design.sigma * design.sigma[column]
        is_related = np.abs(partial_correlations) > min(0.5, SMALLEST_T / design.df**0.5)
        raw = inverse / design.scale
        parts = np.flatnonzero(is_related & _is_near_one(raw / raw[column]))
        is_new = unseen[parts].all()
        unseen[column] = False
        scale, loadings = design.scale[parts], projection.loadings[:, parts].sum(axis=1)
        squares = scale @ design.gram[np.ix_(parts, parts)] @ scale + loadings[1:] @ loadings[1:]
        total = projection.centre[parts].sum() + loadings[0] / n**0.5
        if squares < min(ROUNDED_SHARE * (scale @ scale), n * (ROUNDED_SPREAD * total) ** 2):
            unseen[parts] = False
            if is_new:
                is_round = abs(_round(total, 1) / total - 1) < ROUNDED_SPREAD / 2
                yield Composition(parts, None, _round(total, 1 if is_round else 3))


def _is_near_one(values: Floats) -> Bools:
    return np.abs(values - 1) < 0.5


def _round(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
