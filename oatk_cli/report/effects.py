"""Which estimate of a selected variable's effect the report shows, and its interval."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from scipy.special import stdtrit

from oatk_cli.report.rows import numbers
from oatk_cli.report.run import Run

LEVEL = 0.95


@dataclass(frozen=True)
class Estimate:
    """A column of effects, with the column of its standard errors and its name on an axis."""

    column: str
    error: str | None
    name: str
    meaning: str


RIDGE = Estimate("effect", None, "Ridge effect", "shrunk by the ridge penalty")
OLS = Estimate("ols_effect", "ols_se", "Least-squares effect", "given all tested variables")
OF_LEADS = Estimate(
    "effect", "effect_se", "Effect of the lead", "given other leads in its fit or block"
)
LOG_ODDS = Estimate("effect", "effect_se", "Log odds ratio", "given the others in the selection")


def estimate_of(run: Run) -> Estimate:
    """The estimate that has an interval, if any does."""
    if run.is_binomial:
        return LOG_ODDS
    if run.has_groups:
        return OF_LEADS
    return OLS if np.isfinite(numbers(run.table, "ols_se")).any() else RIDGE


def with_intervals(run: Run) -> pa.Table:
    """The table with `ci_low` and `ci_high` for the selected variables.

    Least squares has a t interval where the record gives its degrees of freedom. Others are normal.
    """
    estimate, table = estimate_of(run), run.table
    if estimate.error is None:
        return table
    reach = np.where(numbers(table, "selected") == 1, numbers(table, estimate.error), np.nan)
    for fit in run.fits:
        df = fit.df if estimate is OLS and fit.df else np.inf
        reach[run.rows_of(fit)] *= stdtrit(min(df, 1e9), (1 + LEVEL) / 2)
    for name, sign in (("ci_low", -1), ("ci_high", 1)):
        ends = numbers(table, estimate.column) + sign * reach
        table = table.append_column(name, pa.array(ends, mask=np.isnan(ends)))
    return table
