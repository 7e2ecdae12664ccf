"""What a method returns."""

import math
from dataclasses import dataclass

from oatk_cli.core.arrays import Bools, Floats
from oatk_cli.core.settings import TOLERANCE


@dataclass(frozen=True, eq=False, kw_only=True)
class Selection:
    """An entry per tested variable."""

    selected: Bools
    w: Floats
    e_value: Floats
    threshold: float | None = None
    """The cut on `w`, for methods that have one and found one."""
    floor: int = 1
    """The fewest variables that the method can select, short of none."""
    frequency: Floats | None = None
    multibit_p_value: Floats | None = None
    knockoffs: int | None = None
    gamma: float | None = None


def selection_floor(level: float, offset: int) -> int:
    return max(1, math.ceil(offset / level * (1 - TOLERANCE)))


def finite_or_none(threshold: float) -> float | None:
    return float(threshold) if math.isfinite(threshold) else None
