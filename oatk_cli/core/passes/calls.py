"""The first pass over genotype calls, which are small whole numbers.

Their products are exact in single precision, at twice the speed. Imputed values are added after.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from oatk_cli.core.arrays import Calls, Floats
from oatk_cli.core.passes.moments import Moments, zero_moments
from oatk_cli.core.passes.nuisance import Nuisance
from oatk_cli.core.passes.repeats import sketch_weights

# Up to this share of missing calls, a sparse product with them is the quicker.
SPARSE_SHARE = 0.03
# So that the columns in double precision stay in the cache.
CELLS_AT_ONCE = 1 << 16


def moments_of_calls(
    blocks: Iterator[Calls],
    fill: Floats,
    nuisances: Sequence[Nuisance],
    responses: Sequence[Floats],
) -> list[Moments]:
    """What `gather_moments` gives, from calls in which a negative one stands for `fill`."""
    p, start, sketches = len(fill), 0, []
    moments = [
        zero_moments(np.zeros(p), each.q, y.shape[1])
        for each, y in zip(nuisances, responses, strict=True)
    ]
    for calls in blocks:
        rows, start = slice(start, start + len(calls)), start + len(calls)
        masks = [each.mask[rows] for each in nuisances]
        downdated = [2 * mask.sum() > len(mask) for mask in masks]
        whole = gram_of_calls(calls, fill) if any(downdated) else np.zeros(0)
        factors = []
        for nuisance, y, sums, mask, downdate in zip(
            nuisances, responses, moments, masks, downdated, strict=True
        ):
            if downdate:
                sums.gram += whole
            if downdate and not mask.all():
                sums.gram -= gram_of_calls(calls[~mask], fill)
            elif not downdate and mask.any():
                sums.gram += gram_of_calls(calls[mask], fill)
            _extend_range(sums, calls if mask.all() else calls.T.compress(mask, axis=1).T)
            factor, span = np.zeros((len(calls), nuisance.q + y.shape[1])), nuisance.span_of(rows)
            factor[mask] = np.hstack([nuisance.basis[span], y[span]])
            factors.append(factor)
        products, sketch = _products(calls, fill, np.hstack(factors))
        sketches.append(sketch)
        edges = np.cumsum([factor.shape[1] for factor in factors])[:-1]
        for sums, own in zip(moments, np.split(products, edges, axis=1), strict=True):
            sums.loadings += own[:, : len(sums.loadings)].T
            sums.cross += own[:, len(sums.loadings) :]
    sketch = np.hstack(sketches)
    for sums in moments:
        sums.sketch = sketch
    return moments


def gram_of_calls(calls: Calls, fill: Floats) -> Floats:
    """X'X, where X has `fill` for each missing call. Exact up to four million rows."""
    if calls.min() >= 0:
        known = calls.astype(np.float32)
        return (known.T @ known).astype(np.float64)
    is_missing = calls < 0
    known = (calls * ~is_missing).astype(np.float32, order="C")
    if np.count_nonzero(is_missing) > SPARSE_SHARE * calls.size:
        gaps = is_missing.astype(np.float32)
        with_known, with_gaps = gaps.T @ known, gaps.T @ gaps
    else:
        from scipy.sparse import csc_array

        columns, rows = np.divmod(np.flatnonzero(is_missing.T), len(calls))
        sparse = csc_array((np.ones(len(rows), np.float32), (columns, rows)), calls.shape[::-1])
        # Stored by sample, so that `known` is read once and in order.
        with_known, with_gaps = sparse @ known, (sparse @ sparse.T).toarray()
    half = (with_known + with_gaps * (fill / 2)) * fill[:, None]
    gram: Floats = known.T @ known + (half + half.T)
    return gram


def _extend_range(sums: Moments, calls: Calls) -> None:
    if len(calls):
        high = calls.max(axis=0)
        low = calls.view(np.uint8).min(axis=0)  # a missing call is then above all others
        sums.low = np.fmin(sums.low, np.where(high < 0, np.nan, low))
        sums.high = np.fmax(sums.high, np.where(high < 0, np.nan, high))


def _products(calls: Calls, fill: Floats, factors: Floats) -> tuple[Floats, Floats]:
    """X' times the factors, and the sketch of each row."""
    n, p = calls.shape
    products, sketch, step = np.empty((p, factors.shape[1])), np.zeros((2, n)), CELLS_AT_ONCE // n
    weights, has_gaps = sketch_weights(np.zeros((1, p))), calls.min(axis=0) < 0
    for half, (first, last) in enumerate([(0, p // 2), (p // 2, p)]):
        for start in range(first, last, max(step, factors.shape[1])):
            some = slice(start, min(start + max(step, factors.shape[1]), last))
            x = calls[:, some].astype(np.float64)
            if has_gaps[some].any():
                np.copyto(x, fill[some], where=calls[:, some] < 0)
            products[some] = x.T @ factors
            sketch[half] += x @ weights[some]
    return products, sketch
