"""What `groups` needs of X and y. X may be singular or wide, and no rows are held."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.columns import Columns
from oatk_cli.core.panel import Panel
from oatk_cli.core.tails import t_statistic, t_tail

NO_SET = -1


@dataclass(frozen=True, eq=False)
class Correlations:
    """The unit-norm columns of X, with the nuisance columns projected out."""

    columns: Columns
    dimensions: int
    """The rows less the nuisance columns, n - q."""
    scale: Floats
    """Each column's norm before it was made 1."""
    variables: Ints
    """The variable of each column, from 0. A categorical one has a column for each level."""
    sets: Ints
    """For each column, the number of a set that is never split, or NO_SET."""
    is_own: Bools | None = None
    """In a genome's block, false for each column of a flank, which another block reports."""
    panel: Panel = Panel()  # noqa: RUF009

    @classmethod
    def of(cls, columns: Columns, dimensions: int) -> "Correlations":
        """The correlations of columns that are a variable each, in no set."""
        p = columns.p
        return cls(columns, dimensions, np.ones(p), np.arange(p), np.full(p, NO_SET))

    @property
    def p(self) -> int:
        """The number of variables."""
        return int(self.variables.max()) + 1


@dataclass(frozen=True, eq=False)
class Products:
    """One response, as X'y and y'y."""

    design: Correlations
    cross: Floats
    squares: float

    def marginal(self) -> tuple[Floats, Floats]:
        """Each variable's effect and p-value with only the covariates beside it."""
        design, df = self.design, self.design.dimensions - 1
        t = t_statistic(np.abs(self.cross), self.squares - self.cross**2, df)
        effect, p_value = np.empty((2, design.p))
        effect[design.variables] = self.cross / design.scale
        p_value[design.variables] = np.minimum(2 * t_tail(t, df), 1)
        for variable in np.flatnonzero(np.bincount(design.variables) > 1).tolist():
            effect[variable], p_value[variable] = np.nan, self._f_test(variable)
        return effect, p_value

    def _f_test(self, variable: int) -> float:
        levels = np.flatnonzero(self.design.variables == variable)
        gram, cross = self.design.columns.gram(levels), self.cross[levels]
        coefficients, _, rank, _ = np.linalg.lstsq(gram, cross, rcond=1e-9)
        explained, df = float(cross @ coefficients), self.design.dimensions - int(rank)
        rss = max(self.squares - explained, 1e-300)
        return float(fdtrc(rank, df, explained / rank / (rss / df))) if df > 0 else 1.0
