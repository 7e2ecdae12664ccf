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
from oatk_cli.core.passes.rows import Block, Rows
from oatk_cli.core.sample import Sample, is_constant

# A downdate is redone directly when a column keeps less than this share of its sum of squares.
ACCURATE_SHARE = 1e-3
# In standard deviations, and beyond what a Gaussian column reaches.
FAR_OUT, OFF_CENTRE = 7.0, 3.0


@dataclass(eq=False)
class Moments:
    """Sums over one sample's rows of X minus `centre`."""

    centre: Floats
    gram: Floats
    loadings: Floats
    """The nuisance basis times X, q x p."""
    cross: Floats
    """X times the responses, p x k."""
    low: Floats
    high: Floats

    @property
    def constant(self) -> Bools:
        return is_constant(self.low, self.high)

    @property
    def centred_squares(self) -> Floats:
        squares: Floats = self.gram.diagonal() - self.loadings[0] ** 2
        return squares

    def lopsided(self, n: int) -> Bools:
        """Columns with a far outlier, or whose extremes lie very unevenly about the mean."""
        with np.errstate(over="ignore", invalid="ignore"):
            mean, spread = (
                self.centre + self.loadings[0] / n**0.5,
                np.sqrt(self.centred_squares / n),
            )
            above, below = self.high - mean, mean - self.low
            is_uneven = np.abs(above - below) > OFF_CENTRE * spread
            lopsided: Bools = is_uneven | (np.maximum(above, below) > FAR_OUT * spread)
        return lopsided

    def absorb(self, other: "Moments") -> None:
        self.gram += other.gram
        self.loadings += other.loadings
        self.cross += other.cross
        self.low, self.high = np.fmin(self.low, other.low), np.fmax(self.high, other.high)


def gather_moments(
    rows: Rows, samples: Sequence[Sample], responses: Sequence[Floats]
) -> list[Moments]:
    """One pass for all samples. `responses[i]` is residualized, with a row per row of sample i.

    A sample that keeps most rows gets the Gram matrix of all rows minus that of the others.
    """
    downdated = [len(samples) > 1 and 2 * sample.n > rows.n_rows for sample in samples]
    centre = _first_mean(rows, samples[0] if len(samples) == 1 else None)
    # Overflow is reported later, with the column's name.
    with np.errstate(over="ignore", invalid="ignore"):
        stretches = rows.scan(partial(_accumulate, centre, samples, responses, downdated))
        whole, moments = next(stretches)
        for more_whole, more_moments in stretches:
            whole += more_whole
            for sums, more in zip(moments, more_moments, strict=True):
                sums.absorb(more)
        for i, sums in enumerate(moments):
            if downdated[i]:
                sums.gram = whole - sums.gram
            squares = whole.diagonal() if downdated[i] else sums.gram.diagonal()
            accurate = sums.constant | (sums.centred_squares >= ACCURATE_SHARE * squares)
            if len(samples) > 1 and not accurate.all():
                (moments[i],) = gather_moments(rows, [samples[i]], [responses[i]])
    return moments


def _first_mean(rows: Rows, sample: Sample | None) -> Floats:
    for block in rows.blocks():
        values = block.values if sample is None else sample.pick(block, block.values)
        if len(values):
            with np.errstate(over="ignore"):
                mean: Floats = values.mean(axis=0)
            return mean
    return np.zeros(rows.n_columns)


def _accumulate(
    centre: Floats,
    samples: Sequence[Sample],
    responses: Sequence[Floats],
    downdated: Sequence[bool],
    blocks: Iterator[Block],
) -> tuple[Floats, list[Moments]]:
    """The Gram matrix of all rows if needed, and each sample's sums.

    A downdated sample's `gram` is that of the rows which it leaves out.
    """
    p = len(centre)
    whole = np.zeros((p, p) if any(downdated) else (0, 0))
    moments = [
        _zero_moments(centre, s.q, y.shape[1]) for s, y in zip(samples, responses, strict=True)
    ]
    for block in blocks:
        shifted = block.values - centre
        if any(downdated):
            whole += shifted.T @ shifted
        for sample, y, sums, downdate in zip(samples, responses, moments, downdated, strict=True):
            used, span = sample.pick(block, shifted), sample.span(block)
            part = shifted[~sample.mask[block.rows]] if downdate else used
            if len(part):
                sums.gram += part.T @ part
            if len(used):
                sums.loadings += sample.basis[span].T @ used
                sums.cross += used.T @ y[span]
                observed = sample.pick(block, block.observed)
                sums.low = np.fmin(sums.low, np.fmin.reduce(observed, axis=0))
                sums.high = np.fmax(sums.high, np.fmax.reduce(observed, axis=0))
    return whole, moments


def _zero_moments(centre: Floats, q: int, k: int) -> Moments:
    p = len(centre)
    unknown = np.full(p, np.nan)
    return Moments(centre, np.zeros((p, p)), np.zeros((q, p)), np.zeros((p, k)), unknown, unknown)
