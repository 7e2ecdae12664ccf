"""`--method auto`: choosing the method from X, never from y."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from oatk_cli.core.design import Design
from oatk_cli.core.errors import FitError, TooFewRowsError, UsageError
from oatk_cli.core.methods.policy import multibit_risk
from oatk_cli.core.methods.table import GROUPS
from oatk_cli.core.passes.correlated import FEWEST_DIMENSIONS
from oatk_cli.core.passes.decomposition import is_tall, narrow_down
from oatk_cli.core.settings import Settings
from oatk_cli.options import option
from oatk_cli.pipeline.prepare import Problem
from oatk_cli.pipeline.settings import make_settings

# When the others explain this much of the typical variable, little is left to test it with.
STRONG_CORRELATION = 0.8


def choose_for_design(settings: Settings, design: Design) -> Settings:
    """The settings that a fit on this design runs with. A method that was named stays."""
    if not settings.auto or settings.definition.selects_groups:
        return settings
    risk = multibit_risk(design, settings.alpha)
    if settings.why_method is not None:  # an option has chosen already
        return replace(settings, risk=risk)
    why = "X shows no sign that it would exceed alpha"
    if risk is not None:
        settings, why = as_exact(settings), f"{risk}, so multi-bit could exceed alpha"
    unexplained = float(np.median(design.sigma)) ** 2
    if is_strongly_correlated(unexplained, design.p, design.df):
        why += (
            f". Correlation costs it most of its power, as the others explain "
            f"{1 - unexplained:.1%} of the typical variable: try {option('method', GROUPS)}"
        )
    return replace(settings, why_method=why)


def is_strongly_correlated(unexplained: float, p: int, df: int) -> bool:
    """Whether the others leave far less of the typical variable than chance would."""
    return unexplained < (1 - STRONG_CORRELATION) * df / (p + df)


def are_too_wide(problems: Iterable[Problem]) -> bool:
    """Whether none has the rows to test each of its variables, and some have enough for groups."""
    suits_groups = False
    for problem in problems:
        try:
            if not is_tall(problem.rows, problem.nuisance):
                narrow_down(problem.rows, problem.nuisance, problem.rare(), problem.prune)
            return False
        except TooFewRowsError as error:
            suits_groups |= error.n - error.q >= FEWEST_DIMENSIONS
        except FitError:  # which the fit itself will report
            continue
    return suits_groups


def as_groups(settings: Settings, why: str) -> Settings:
    """The default's settings with groups in place of multi-bit."""
    if settings.lambda_ != Settings.lambda_:
        raise UsageError(
            f"{option('lambda_')} does not apply to groups, which runs as {why}. Drop it."
        )
    chosen = make_settings(
        method=GROUPS, alpha=settings.alpha, seed=settings.seed, fdr_over=settings.fdr_over
    )
    return replace(
        chosen, auto=True, why_method=why, robust=settings.robust, family=settings.family
    )


def as_exact(settings: Settings) -> Settings:
    """The default's settings with exact in place of multi-bit."""
    penalty = "gcv" if settings.lambda_ == "loocv" else settings.lambda_
    return replace(settings, method="exact", offset=None, lambda_=penalty)
