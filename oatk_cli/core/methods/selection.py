"""What a method returns."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.settings import TOLERANCE

if TYPE_CHECKING:
    from oatk_cli.core.methods.groups.evidence import GroupEvidence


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
    groups: Ints | None = None
    """For a method that selects groups, the number of each variable's group, or -1."""
    evidence: "GroupEvidence | None" = None
    """For such a method, what it takes to select again at a threshold shared with other fits."""


def selection_floor(level: float, offset: int) -> int:
    """The fewest variables that the knockoff filter can select at this level, short of none."""
    return max(1, math.ceil(offset / level * (1 - TOLERANCE)))
