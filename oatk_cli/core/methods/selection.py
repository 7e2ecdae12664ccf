"""What a method returns."""

import math
from dataclasses import dataclass, field

from oatk_cli.core.arrays import Bools, Floats
from oatk_cli.core.settings import TOLERANCE


@dataclass(frozen=True, eq=False, kw_only=True)
class Selection:
    """The variables that a method selects, and its evidence: an entry per tested variable."""

    selected: Bools
    w: Floats
    e_value: Floats
    threshold: float | None = None
    """The cut on `w`, for methods that have one and found one."""
    floor: int = 1
    """The fewest variables that the method can select, short of none."""
    columns: dict[str, Floats] = field(default_factory=dict)
    """The result columns that the method adds."""
    knockoffs: int | None = None
    gamma: float | None = None


def selection_floor(level: float, offset: int) -> int:
    """The fewest variables that the knockoff filter can select at this level, short of none."""
    return max(1, math.ceil(offset / level * (1 - TOLERANCE)))
