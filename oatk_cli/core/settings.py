"""The options of one selection. Imports no NumPy, so that `--help` is quick."""

import math
from dataclasses import dataclass
from typing import Any

from oatk_cli.core.methods.table import DEFAULT_METHOD, METHODS, Method

MAX_DRAWS = 100_000

# Ratios such as 1/10 against 0.1 must compare equal, whichever way they round.
TOLERANCE = 1e-9


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked options with their defaults filled in. `pipeline.settings` makes them.

    An option that the method does not use is None. So are multi-bit's `knockoffs` and `gamma`
    by default, as they depend on each fit's degrees of freedom.
    """

    alpha: float = 0.1
    method: str = DEFAULT_METHOD
    seed: int = 0
    lambda_: str | float = "loocv"
    statistic: str = "ridge"
    offset: int | None = None
    knockoffs: int | None = None
    eta: float | None = None
    gamma: float | None = None
    mc_samples: int | None = None
    base_alpha: float | None = None
    screen: str | None = None
    neighbours: int | None = None
    fdr_over: str | None = None
    robust: str | None = None
    """`on`, `auto`, or None for off."""
    family: str | None = None
    """`binomial`, or None for gaussian."""
    auto: bool = False
    """Whether the method is the default's to choose."""
    why_method: str | None = None
    """Why the default chose this method, once it has."""
    risk: str | None = None
    """Why multi-bit could exceed alpha on this design, where an option has kept it in use."""

    @property
    def definition(self) -> Method:
        """The method's row in the table of methods."""
        return METHODS[self.method]

    def options(self) -> dict[str, Any]:
        """The options, as a run record names them."""
        own = {name: v for name, v in vars(self).items() if name not in ("why_method", "risk")}
        if not self.definition.penalty_rules:
            own |= {"lambda_": None, "statistic": None}
        return {name.rstrip("_"): value for name, value in own.items()}

    def is_pooled(self, region: str | None) -> bool:
        """Whether a fit in this region shares its threshold with other fits."""
        return self.fdr_over == "run" or (self.fdr_over == "response" and region is not None)

    @property
    def is_binomial(self) -> bool:
        return self.family == "binomial"

    @property
    def columns(self) -> tuple[str, ...]:
        """The result columns that these settings add."""
        return (*self.definition.columns, *(["effect_se"] if self.is_binomial else []))

    @property
    def is_slow(self) -> bool:
        """Whether each response costs more than the design."""
        is_heavy = self.statistic == "lasso" or self.screen is not None or self.robust == "on"
        return self.definition.is_slow or is_heavy

    @property
    def is_random(self) -> bool:
        """Whether the selection depends on the seed."""
        return self.definition.is_random or self.screen is not None

    @property
    def needs_sklearn(self) -> bool:
        return self.definition.needs_sklearn or self.screen is not None

    @property
    def copies(self) -> int:
        """How many orthogonal knockoffs of each variable the method wants room for."""
        if "gamma" not in self.definition.options:
            return 1
        return self.knockoffs or default_copies(self.alpha)


def default_copies(alpha: float) -> int:
    """The fewest knockoff copies with which multi-bit can select a single variable."""
    return min(math.ceil(1 / alpha - TOLERANCE), MAX_DRAWS)


def winning_rank(gamma: float, copies: int) -> int:
    """The largest rank m among the copies whose p-value, m / (copies + 1), is at most gamma."""
    return min(math.floor(gamma * (copies + 1) + TOLERANCE), copies)
