"""The rows of a design, for the work that X'X cannot do."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.passes.nuisance import Nuisance
from oatk_cli.core.passes.rows import Block, Rows, rows_in_cache

T = TypeVar("T")

ProjectedBlocks: TypeAlias = Iterator[tuple[slice, Floats]]
"""Each block's place among the rows used, and its values in the design."""


@dataclass(frozen=True, eq=False)
class Projection:
    """Turns raw rows into rows of the design: nuisance columns out, then unit norm."""

    nuisance: Nuisance
    columns: Ints
    centre: Floats
    loadings: Floats
    scale: Floats

    def apply(self, blocks: Iterator[Block]) -> ProjectedBlocks:
        for span, values in self._used(blocks):
            x = values - self.centre
            basis, factors = self.nuisance.basis[span], 1 / self.scale
            for some in rows_in_cache(x):
                if self.nuisance.q == 1 and not self.nuisance.is_whitened:
                    x[some] -= self.loadings * basis[0, 0]
                else:
                    x[some] -= basis[some] @ self.loadings
                x[some] *= factors
            yield span, x

    def times(self, blocks: Iterator[Block], matrix: Floats) -> ProjectedBlocks:
        """The projected X times a narrow matrix, with no copy of X. X must be near its centre."""
        scaled = matrix / self.scale[:, None]
        shift, loadings = self.centre @ scaled, self.loadings @ scaled
        for span, values in self._used(blocks):
            yield span, values @ scaled - shift - self.nuisance.basis[span] @ loadings

    def _used(self, blocks: Iterator[Block]) -> Iterator[tuple[slice, Floats]]:
        """Each block's place, and its raw values on the fit's rows and the design's columns."""
        for block in blocks:
            values = self.nuisance.pick(block, block.values)
            if len(values):
                is_whole = values.shape[1] == len(self.columns)
                yield self.nuisance.span(block), values if is_whole else values[:, self.columns]


@dataclass(frozen=True, eq=False)
class Collinear:
    """The columns that are set aside because the design's columns explain them."""

    projection: Projection
    correlations: Floats
    """Of each of these with each column of the design."""


@dataclass(frozen=True, eq=False)
class DesignRows:
    """The rows of the design's columns. A function that takes these makes a pass over X."""

    raw: Rows
    projection: Projection
    has_outliers: bool = False
    """Whether a few samples hold much of some column's variance."""
    sketch: Floats | None = None
    """Two sums for each row of `raw`, if the first pass took them. See `repeats`."""
    collinear: Collinear | None = None

    @property
    def nuisance(self) -> Nuisance:
        return self.projection.nuisance

    def scan(self, visit: Callable[..., T], *arguments: Any) -> Iterator[T]:
        """One pass: `visit(blocks, *arguments)` for each stretch of blocks, in order."""
        return self.raw.scan(partial(_visit_projected, self.projection, visit, arguments))

    def sum(self, visit: Callable[..., Any], *arguments: Any) -> Floats:
        """The total of a `scan`. A stretch with no row in use may give a plain 0."""
        total: Floats = reduce(np.add, self.scan(visit, *arguments))
        return total

    def take(self, columns: Ints) -> "DesignRows":
        """The rows of only these (ascending) columns of the design."""
        whole = self.projection
        centre, loadings = whole.centre[columns], whole.loadings[:, columns]
        own = Projection(
            self.nuisance, np.arange(len(columns)), centre, loadings, whole.scale[columns]
        )
        return DesignRows(self.raw.take(whole.columns[columns]), own, self.has_outliers)

    def matrix(self) -> Floats:
        """The whole projected, unit-norm X."""
        return np.concatenate([x for _, x in self.projection.apply(self.raw.blocks())])


@dataclass(frozen=True, eq=False)
class ResponseRows:
    """X and one response row by row, with the nuisance columns projected out of both."""

    x: DesignRows
    y: Floats
    kept: Ints | None = None
    """After a lasso screen, the columns that it kept."""
    subjects: Ints | None = None
    """Each row's subject, if they share an effect."""


def _visit_projected(
    projection: Projection,
    visit: Callable[..., T],
    arguments: tuple[Any, ...],
    blocks: Iterator[Block],
) -> T:
    return visit(projection.apply(blocks), *arguments)
