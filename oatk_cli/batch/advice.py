"""What a user should know about a run: its guarantee, its risks, and why it found nothing."""

import math
from collections.abc import Callable

import numpy as np

from oatk_cli.batch.estimates import Estimates
from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.design import Design
from oatk_cli.core.filters import benjamini_hochberg
from oatk_cli.core.methods.selection import Selection, selection_floor
from oatk_cli.core.noise import Doubts
from oatk_cli.core.settings import TOLERANCE, Settings, default_copies
from oatk_cli.phrases import count

# When the others explain this much of the typical variable, little is left to test it with.
STRONG_CORRELATION = 0.8


def guarantee(settings: Settings) -> str:
    if settings.screen == "lasso":
        return (
            "none: --screen lasso has no proof behind it. "
            "Check it with `oatk simulate --design-from`."
        )
    if settings.screen == "split":
        return (
            f"if every true variable was tested, {_method_guarantee(settings)} "
            "A proxy of one that the screen missed can be selected."
        )
    return _method_guarantee(settings)


def _method_guarantee(settings: Settings) -> str:
    if settings.method == "exact":
        return f"FDR at most {settings.alpha:g} in finite samples under the Gaussian linear model."
    if settings.method == "calibrated":
        return (
            f"FDR at most {settings.alpha:g} in finite samples under the Gaussian linear model, "
            "up to Monte Carlo error and with lambda taken as fixed."
        )
    if settings.offset == 0:
        return (
            f"none in finite samples; FDR nears {settings.alpha:g} only with many true variables."
        )
    return (
        f"approximate FDR control at {settings.alpha:g} under the Gaussian linear model; "
        "check it on your design with `oatk simulate --design-from`."
    )


def run_warnings(settings: Settings) -> list[str]:
    if settings.offset == 0 and settings.method != "calibrated":
        return [
            "--offset 0 often selects something from pure noise, so a short list may be wholly "
            "false. --offset 1 guards against that."
        ]
    return []


def fit_warnings(settings: Settings, selection: Selection, response: Floats) -> list[str]:
    warnings = []
    if _has_two_values(response):
        warnings.append(
            "the response has only two values, but the model is linear, not logistic: "
            "its guarantees assume Gaussian noise."
        )
    if settings.method == "multi-bit" and selection.floor > 1:
        warnings.append(_multibit_floor(settings, selection))
    return warnings


def noise_warnings(doubts: Doubts, examples: Callable[[Ints], str]) -> list[str]:
    if len(doubts.few_samples):
        return [
            "the residuals are skewed or heavy-tailed, and some selected variables rest on few "
            f"samples{examples(doubts.few_samples)}: the FDR can be far above alpha. "
            "Set rare variables aside with --min-count, or try another scale for the response."
        ]
    if len(doubts.noisier):
        return [
            f"the noise grows with some selected variables{examples(doubts.noisier)}, which can "
            "be selected for that alone: the FDR can be above alpha. Another scale for the "
            "response may help."
        ]
    return []


def _multibit_floor(settings: Settings, selection: Selection) -> str:
    wanted, copies = default_copies(settings.alpha), selection.knockoffs or 0
    limit = f"no fewer than {selection.floor} variables can be selected"
    if settings.knockoffs is None and copies < wanted:
        return (
            f"{limit}: alpha {settings.alpha:g} calls for {wanted} knockoff copies, and the "
            f"degrees of freedom allow {copies}. --method exact can select one."
        )
    return (
        f"with {count(copies, 'knockoff')} and gamma {selection.gamma:.3g}, {limit}. "
        "With the default --knockoffs and --gamma, one can."
    )


def why_empty(settings: Settings, estimates: Estimates) -> str:
    selection, p_value = estimates.selection, estimates.columns.get("p_value")
    floor = selection.floor
    if settings.method == "derandomized" and settings.offset == 1:
        floor = selection_floor(settings.alpha, 1)
    promising = 0 if p_value is None else int(benjamini_hochberg(p_value, settings.alpha).sum())
    reasons = []
    if floor > 1 and promising < floor:
        reasons.append(_floor_reason(settings, floor, promising))
    elif settings.method == "calibrated" and (passed := int((selection.e_value > 0).sum())):
        needed = math.ceil(len(selection.w) / settings.alpha / selection.e_value.max() - TOLERANCE)
        reasons.append(
            f"{passed} passed calibration, but e-BH needs {needed} at once or takes none. "
            f"A lower --base-alpha, such as {settings.alpha / 2:g}, needs fewer."
        )
    elif settings.method == "exact":
        reasons.append("No variable's evidence is strong enough for its share of alpha.")
    elif promising:
        reasons.append(
            f"{promising} had a small p-value, but knockoffs of other variables were larger "
            "still. --method exact does not depend on a draw."
        )
    else:
        reasons.append("No variable stands out from its knockoffs.")
    if estimates.fit is not None:
        reasons += _weak_design(estimates.fit.design)
    return " ".join(reasons)


def _weak_design(design: Design) -> list[str]:
    unexplained = float(np.median(design.sigma)) ** 2
    if unexplained < (1 - STRONG_CORRELATION) * design.df / (design.p + design.df):
        return [
            f"Strong correlation leaves little power: the others explain {1 - unexplained:.1%} of "
            "the typical variable. Try --prune 0.5."
        ]
    if design.df < 10:
        return [f"Only {design.df} residual degrees of freedom are left: use fewer variables."]
    return []


def _floor_reason(settings: Settings, floor: int, promising: int) -> str:
    seen = f", and only {promising} had a small p-value" if promising else ""
    if settings.method == "multi-bit":
        return f"Here multi-bit cannot select fewer than {floor} variables{seen}."
    return (
        f"{settings.method} cannot select fewer than 1/alpha = {floor} variables{seen}. "
        "--method multi-bit and exact have no such floor."
    )


def _has_two_values(values: Floats) -> bool:
    if len(set(values[:16].tolist())) > 2:
        return False
    return bool(((values == values.min()) | (values == values.max())).all())
