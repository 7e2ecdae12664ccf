"""One response's numbers, whichever way it was fitted."""

from dataclasses import dataclass, field

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.fit import Fit
from oatk_cli.core.methods import run_method, run_uncalibrated
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.screening import LassoScreen
from oatk_cli.core.settings import Settings


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    selection: Selection
    columns: dict[str, Floats]
    """Those of `p_value`, `effect` and the OLS columns that have a meaning, per tested variable."""
    df: int
    penalty: float
    fit: Fit | None = None
    screen: dict[str, int] = field(default_factory=dict)


def estimate(
    fit: Fit, settings: Settings, rng: np.random.Generator, screen: dict[str, int] | None = None
) -> Estimates:
    scale = fit.design.projection.scale
    return Estimates(
        selection=run_method(fit, settings, rng),
        columns={
            "p_value": fit.statistic(settings.statistic).p_value,
            "effect": fit.ridge.value / scale,
            "ols_effect": fit.ols / scale,
            "ols_se": fit.ols_se / scale,
            "ols_p_value": fit.ols_p_value,
        },
        df=fit.design.df,
        penalty=fit.penalty,
        fit=fit,
        screen=screen or {},
    )


def estimate_screened(
    screened: LassoScreen, settings: Settings, rng: np.random.Generator
) -> Estimates:
    """The screen has seen y, so a p-value would be far too small, and least squares has no fit."""
    ridge = screened.statistic
    return Estimates(
        selection=run_uncalibrated(ridge, settings, rng),
        columns={"effect": ridge.value / screened.scale},
        df=ridge.df,
        penalty=ridge.penalty,
        screen={"kept": len(ridge.kept)},
    )
