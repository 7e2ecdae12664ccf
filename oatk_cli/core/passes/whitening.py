"""Whitening: multiplying rows by the inverse square root of the noise's covariance.

The root is the symmetric one, so a whitened row is still mostly its own sample.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.passes.nuisance import Nuisance
from oatk_cli.core.passes.rows import Block, Rows, rows_in_cache

Spans = Iterable[tuple[slice, Floats]]
"""Blocks of rows, each after its place among all n."""


class Whitening(ABC):
    """A linear map of n rows, which can be applied a block at a time after one pass."""

    @property
    def unshared(self) -> float:
        """The part of the n directions in which the noise is mostly the rows' own."""
        return 1.0

    def summarise(self, blocks: Spans) -> Floats:
        """What a block's whitening needs to know of the other rows."""
        return np.empty(0)

    @abstractmethod
    def of_block(self, span: slice, values: Floats, summary: Floats) -> Floats:
        """One block whitened. It may overwrite `values`."""

    def apply(self, values: Floats) -> Floats:
        """A whole matrix whitened."""
        span = slice(0, len(values))
        return self.of_block(span, values.copy(), self.summarise([(span, values)]))


@dataclass(frozen=True, eq=False)
class Scaling(Whitening):
    """For independent rows, whose variances are inverse to some weights."""

    root_weights: Floats

    def of_block(self, span: slice, values: Floats, summary: Floats) -> Floats:
        values *= self.root_weights[span, None]
        return values


@dataclass(frozen=True, eq=False)
class SubjectWhitening(Whitening):
    """For rows that share an effect of their subject, with `ratio` times their own variance."""

    subjects: Ints
    """Each row's subject, numbered from 0 with no gaps."""
    ratio: float

    @property
    def unshared(self) -> float:
        return 1 - float(np.sum(self.ratio * np.bincount(self.subjects) >= 1) / len(self.subjects))

    def summarise(self, blocks: Spans) -> Floats:
        """The part of each subject's mean that is subtracted from its rows."""
        sizes = np.bincount(self.subjects)
        sums = subject_sums(self.subjects, blocks)
        sums *= ((1 - (1 + sizes * self.ratio) ** -0.5) / sizes)[:, None]
        return sums

    def of_block(self, span: slice, values: Floats, summary: Floats) -> Floats:
        subjects = self.subjects[span]
        for some in rows_in_cache(values):
            values[some] -= summary[subjects[some]]
        return values


@dataclass(frozen=True, eq=False)
class KinshipWhitening(Whitening):
    """For a covariance of I + `ratio` K, from K's eigenvectors. It holds the whole matrix."""

    eigenvalues: Floats
    vectors: Floats
    ratio: float

    @property
    def unshared(self) -> float:
        return float(np.mean(self.ratio * self.eigenvalues < 1))

    def summarise(self, blocks: Spans) -> Floats:
        """The whole whitened matrix."""
        rotated = self.vectors.T @ np.concatenate([values for _, values in blocks])
        rotated *= ((1 + self.ratio * self.eigenvalues) ** -0.5)[:, None]
        whitened: Floats = self.vectors @ rotated
        return whitened

    def of_block(self, span: slice, values: Floats, summary: Floats) -> Floats:
        return summary[span]


def subject_sums(subjects: Ints, blocks: Spans) -> Floats:
    """The sum of each subject's rows."""
    from scipy.sparse import csr_array

    sums: Floats = np.empty(0)
    for span, values in blocks:
        sums = sums if sums.size else np.zeros((subjects.max() + 1, values.shape[1]))
        present, which = np.unique(subjects[span], return_inverse=True)
        sums[present] += csr_array((np.ones(len(which)), (which, np.arange(len(which))))) @ values
    return sums


class WhitenedRows(Rows):
    """The rows that a fit uses, shifted to near their mean and whitened. `observed` stays raw."""

    def __init__(self, raw: Rows, used: Nuisance, whitening: Whitening) -> None:
        self.raw, self.used, self.whitening = raw, used, whitening
        self.n_rows, self.n_columns = used.n, raw.n_columns

    def blocks(self) -> Iterator[Block]:
        summary = self._summary
        for span, values, observed in shifted_blocks(self.raw, self.used):
            yield Block(int(span.start), self.whitening.of_block(span, values, summary), observed)

    def take(self, columns: Ints) -> "WhitenedRows":
        return WhitenedRows(self.raw.take(columns), self.used, self.whitening)

    @cached_property
    def _summary(self) -> Floats:
        blocks = shifted_blocks(self.raw, self.used)
        return self.whitening.summarise((span, values) for span, values, _ in blocks)


def shifted_blocks(rows: Rows, used: Nuisance) -> Iterator[tuple[slice, Floats, Floats]]:
    """Each block's place, its used rows less the first block's mean, and those as observed."""
    centre = None
    for block in rows.blocks():
        if len(values := used.pick(block, block.values)):
            centre = values.mean(axis=0) if centre is None else centre
            yield used.span(block), values - centre, used.pick(block, block.observed)
