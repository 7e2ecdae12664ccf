"""`--method auto`: choosing a fit's method from its design, never from y."""

from dataclasses import replace

from oatk_cli.core.design import Design
from oatk_cli.core.methods.policy import multibit_risk
from oatk_cli.core.settings import Settings


def choose_for_design(settings: Settings, design: Design) -> Settings:
    """The settings that a fit on this design runs with. A method that was named stays."""
    if not settings.auto:
        return settings
    risk = multibit_risk(design, settings.alpha)
    if settings.why_method is not None:  # an option has chosen already
        return replace(settings, risk=risk)
    if risk is None:
        return replace(settings, why_method="X shows no sign that it would exceed alpha")
    return replace(as_exact(settings), why_method=f"{risk}, so multi-bit could exceed alpha")


def as_exact(settings: Settings) -> Settings:
    """The default's settings with exact in place of multi-bit."""
    penalty = "gcv" if settings.lambda_ == "loocv" else settings.lambda_
    return replace(settings, method="exact", offset=None, lambda_=penalty)
