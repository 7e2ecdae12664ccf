"""A statistic per variable, and what it becomes when that variable alone is a knockoff."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.tails import t_statistic, t_tail


class Statistic(Protocol):
    """A statistic for each variable, and a way to draw it with that variable a knockoff."""

    @property
    def size(self) -> Floats:
        """The absolute statistic of each variable."""

    @property
    def df(self) -> int:
        """How many orthogonal knockoff copies there is room for."""

    def independent_knockoffs(self, rng: np.random.Generator, repeats: int) -> Floats:
        """Sizes, repeats x p, each from a knockoff of its own."""

    def orthogonal_knockoffs(self, rng: np.random.Generator, copies: int) -> Floats:
        """Sizes, copies x p, from knockoffs whose random parts are orthogonal."""


def sphere_coordinates(
    rng: np.random.Generator, shape: tuple[int, int], dimensions: int, *, same_point: bool
) -> Floats:
    """Coordinates of uniform unit vectors; with `same_point`, a column holds those of one."""
    normal = rng.standard_normal(shape)
    # The gamma form of chi-squared allows zero degrees of freedom.
    if same_point:
        squares = np.einsum("ij,ij->j", normal, normal)
        squares += 2 * rng.standard_gamma((dimensions - shape[0]) / 2, shape[1])
    else:
        squares = normal * normal + 2 * rng.standard_gamma((dimensions - 1) / 2, shape)
    normal /= np.sqrt(squares)
    return normal


@dataclass(frozen=True, eq=False)
class AnchoredStatistic:
    """A statistic `anchor + slope * z`, in which a knockoff replaces z and leaves the anchor.

    z is y along the part of the column that the others miss, and `rss` is that of least squares.
    """

    anchor: Floats
    slope: Floats
    z: Floats
    rss: float
    df: int

    @cached_property
    def value(self) -> Floats:
        return self.anchor + self.slope * self.z

    @cached_property
    def size(self) -> Floats:
        return np.abs(self.value)

    @cached_property
    def radius(self) -> Floats:
        """The largest that z can be, given the other columns' products with y and its norm."""
        return np.sqrt(self.rss + self.z**2)

    @cached_property
    def p_value(self) -> Floats:
        """The chance of so large a size when z is redrawn under the null: two t tails."""
        sign = np.where(self.value < 0, -1.0, 1.0)
        z, gap = sign * self.z, 2 * sign * self.anchor / self.slope
        near = t_statistic(z, self.rss, self.df)
        # The value is mirrored at -(z + gap). Its rest is written so that z^2 cancels exactly.
        far = t_statistic(z + gap, self.rss - gap * (2 * z + gap), self.df)
        return np.minimum(t_tail(near, self.df) + t_tail(far, self.df), 1.0)

    def independent_knockoffs(self, rng: np.random.Generator, repeats: int) -> Floats:
        shape = (repeats, len(self.z))
        return self._sizes_at(sphere_coordinates(rng, shape, self.df, same_point=False))

    def orthogonal_knockoffs(self, rng: np.random.Generator, copies: int) -> Floats:
        shape = (copies, len(self.z))
        return self._sizes_at(sphere_coordinates(rng, shape, self.df, same_point=True))

    def _sizes_at(self, coordinates: Floats) -> Floats:
        # The draws are symmetric, so using |anchor| changes no distribution. It makes the
        # selection the same when a column or y is negated.
        coordinates *= self.slope * self.rss**0.5
        coordinates += np.abs(self.anchor)
        return np.abs(coordinates, out=coordinates)
