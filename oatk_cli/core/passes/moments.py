"""The first pass over X: the sums from which a design is built.

Sums are taken about the mean of the first block. That point is within sqrt(n / block) standard
deviations of the true mean, so centring afterwards loses few digits, and sums over different
rows simply add, whether they come from blocks, from workers or from a downdate.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from oatk_cli.core.arrays import Bools, Floats
from oatk_cli.core.limits import is_constant
from oatk_cli.core.passes.nuisance import Nuisance
from oatk_cli.core.passes.repeats import sketch_block, sketch_weights
from oatk_cli.core.passes.rows import Block, Rows
from oatk_cli.core.statuses import Statuses, set_aside_constant_and_rare

# A downdate is redone directly when a column keeps less than this share of its sum of squares.
ACCURATE_SHARE = 1e-3
# In standard deviations, and beyond what a Gaussian column reaches.
FAR_OUT, OFF_CENTRE = 7.0, 3.0


@dataclass(eq=False)
class Moments:
    """The sums of X minus `centre` over the rows of one fit, and each column's extremes."""

    centre: Floats
    gram: Floats
    loadings: Floats
    """The nuisance basis times X, q x p."""
    cross: Floats
    """X times the responses, p x k."""
    low: Floats
    high: Floats
    sketch: Floats | None = None
    """Two sums for each row of X, used or not, by which `repeats` finds equal rows."""

    @property
    def constant(self) -> Bools:
        return is_constant(self.low, self.high)

    @property
    def centred_squares(self) -> Floats:
        squares: Floats = self.gram.diagonal() - self.loadings[0] ** 2
        return squares

    def has_outliers(self, nuisance: Nuisance) -> Bools:
        """True for columns with a far outlier, or with extremes very uneven about the mean."""
        if nuisance.is_whitened:  # the extremes are of the raw rows, and so cannot tell
            return np.ones(len(self.low), dtype=bool)
        n = nuisance.n
        with np.errstate(over="ignore", invalid="ignore"):
            mean, spread = (
                self.centre + self.loadings[0] / n**0.5,
                np.sqrt(self.centred_squares / n),
            )
            above, below = self.high - mean, mean - self.low
            is_uneven = np.abs(above - below) > OFF_CENTRE * spread
            found: Bools = is_uneven | (np.maximum(above, below) > FAR_OUT * spread)
        return found

    def project(self, nuisance: Nuisance, rare: Bools | None) -> tuple[Statuses, Floats, Floats]:
        """Take the nuisance columns out of `gram`, in place.

        Returns each column's status so far, the share of its variance that is left, and its norm.
        """
        statuses = set_aside_constant_and_rare(self.low, self.high, rare)
        with np.errstate(all="ignore"):  # only in columns already set aside
            centred_squares = self.centred_squares
            self.gram -= self.loadings.T @ self.loadings
            squares = self.gram.diagonal()
            share_left, norms = squares / centred_squares, np.sqrt(squares)
        return nuisance.set_aside_explained(statuses, self.loadings, share_left), share_left, norms

    def absorb(self, other: "Moments") -> None:
        """Add the sums of further rows."""
        self.gram += other.gram
        self.loadings += other.loadings
        self.cross += other.cross
        self.low, self.high = np.fmin(self.low, other.low), np.fmax(self.high, other.high)


def gather_moments(
    rows: Rows, nuisances: Sequence[Nuisance], responses: Sequence[Floats]
) -> list[Moments]:
    """The moments on several sets of rows, in one pass. `responses[i]` has the rows of set i.

    A set with most of the rows is downdated: it gets the Gram matrix of all rows minus that of
    the others.
    """
    if (calls := rows.calls()) is not None:
        from oatk_cli.core.passes.calls import moments_of_calls

        return moments_of_calls(*calls, nuisances, responses)
    downdated = [len(nuisances) > 1 and 2 * nuisance.n > rows.n_rows for nuisance in nuisances]
    centre, weights = _centre_and_weights(rows, nuisances[0] if len(nuisances) == 1 else None)
    centre = np.zeros_like(centre) if nuisances[0].is_whitened else centre  # shifted already
    # Overflow is reported later, with the column's name.
    with np.errstate(over="ignore", invalid="ignore"):
        stretches = rows.scan(
            partial(_accumulate, centre, weights, nuisances, responses, downdated)
        )
        whole, moments, sketches = next(stretches)
        for more_whole, more_moments, more_sketches in stretches:
            sketches += more_sketches
            whole += more_whole
            for sums, more in zip(moments, more_moments, strict=True):
                sums.absorb(more)
        sketch = np.hstack(sketches)
        for i, sums in enumerate(moments):
            sums.sketch = sketch
            if downdated[i]:
                sums.gram = whole - sums.gram
            squares = whole.diagonal() if downdated[i] else sums.gram.diagonal()
            accurate = sums.constant | (sums.centred_squares >= ACCURATE_SHARE * squares)
            if len(nuisances) > 1 and not accurate.all():
                (moments[i],) = gather_moments(rows, [nuisances[i]], [responses[i]])
    return moments


def _centre_and_weights(rows: Rows, nuisance: Nuisance | None) -> tuple[Floats, Floats]:
    """The mean of the first block, and the weights of the sketch."""
    for block in rows.blocks():
        values = block.values if nuisance is None else nuisance.pick(block, block.values)
        if len(values):
            with np.errstate(over="ignore"):
                mean: Floats = values.mean(axis=0)
            return mean, sketch_weights(values)
    return np.zeros(rows.n_columns), np.ones(rows.n_columns)


def _accumulate(
    centre: Floats,
    weights: Floats,
    nuisances: Sequence[Nuisance],
    responses: Sequence[Floats],
    downdated: Sequence[bool],
    blocks: Iterator[Block],
) -> tuple[Floats, list[Moments], list[Floats]]:
    """The Gram matrix of all rows if needed, each set's sums, and each block's sketch.

    A downdated set's `gram` is that of the rows which it leaves out.
    """
    p = len(centre)
    whole = np.zeros((p, p) if any(downdated) else (0, 0))
    moments = [
        zero_moments(centre, s.q, y.shape[1]) for s, y in zip(nuisances, responses, strict=True)
    ]
    sketches = [np.empty((2, 0))]
    for block in blocks:
        shifted = block.values - centre
        sketches.append(sketch_block(shifted, weights))
        if any(downdated):
            whole += shifted.T @ shifted
        for nuisance, y, sums, downdate in zip(
            nuisances, responses, moments, downdated, strict=True
        ):
            used, span = nuisance.pick(block, shifted), nuisance.span(block)
            part = shifted[~nuisance.mask[block.rows]] if downdate else used
            if len(part):
                sums.gram += part.T @ part
            if len(used):
                sums.loadings += nuisance.basis[span].T @ used
                sums.cross += used.T @ y[span]
                observed = nuisance.pick(block, block.observed)
                sums.low = np.fmin(sums.low, np.fmin.reduce(observed, axis=0))
                sums.high = np.fmax(sums.high, np.fmax.reduce(observed, axis=0))
    return whole, moments, sketches


def zero_moments(centre: Floats, q: int, k: int) -> Moments:
    """The sums over no rows, for q nuisance columns and k responses."""
    p = len(centre)
    unknown = np.full(p, np.nan)
    return Moments(centre, np.zeros((p, p)), np.zeros((q, p)), np.zeros((p, k)), unknown, unknown)
