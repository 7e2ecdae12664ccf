"""Errors that are the user's to fix."""

from dataclasses import astuple, dataclass
from typing import Any, Self


class OatkError(ValueError):
    """Base of every error that oatk raises on purpose."""


class UsageError(OatkError):
    """An option has a bad value, or does not go with another."""


class DataError(OatkError):
    """An input cannot be read or analysed, or an output cannot be written."""


class FitError(DataError):
    """One response cannot be fitted. The other fits of a batch go on.

    The subclasses hold facts alone. `report.failures` words them, with names and advice.
    """

    def among(self, columns: Any) -> Self:
        """This error, with any column that it names renumbered as `columns[column]`."""
        return self


@dataclass(eq=False)
class VariableError(FitError):
    """A fit failed because of one column of X."""

    column: int

    def among(self, columns: Any) -> Self:
        return type(self)(int(columns[self.column]), *astuple(self)[1:])


class OutOfRangeError(VariableError):
    """The column's values are too large or too small to square."""


class PerfectFitError(VariableError):
    """X leaves no residual. The column is the one with the largest coefficient."""


@dataclass(eq=False)
class NotDiscreteError(VariableError):
    """The column has more distinct values than a Markov chain may have states."""

    values: int
    most: int


@dataclass(eq=False)
class TooFewRowsError(FitError):
    """n rows leave no degree of freedom beside p variables and q nuisance columns."""

    n: int
    p: int
    q: int


@dataclass(eq=False)
class ConstantResponseError(FitError):
    """The response has one value in all n rows."""

    value: float
    n: int


@dataclass(eq=False)
class TooManyCopiesError(FitError):
    """Orthogonal knockoffs need a residual degree of freedom each."""

    copies: int
    df: int


@dataclass(eq=False)
class GammaTooSmallError(FitError):
    """Gamma is below the smallest p-value that this many knockoffs can give."""

    gamma: float
    copies: int


@dataclass(eq=False)
class NotBinaryError(FitError):
    """A binomial response has more than two values."""

    values: list[float]


@dataclass(eq=False)
class NothingToTestError(FitError):
    """Every variable was set aside."""

    statuses: Any = None
    """Why each was, if that is known."""


class NearlySingularError(FitError):
    """No variable depends on the others, but together they are too near to it."""


class LassoStalledError(FitError):
    """The lasso's path took more pivots than any sound design needs."""
