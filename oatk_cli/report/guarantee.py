"""What a run can promise, and over which of its fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from oatk_cli.core.methods.table import APPROXIMATE, PROVEN
from oatk_cli.core.settings import Settings
from oatk_cli.phrases import count
from oatk_cli.results.fit_facts import FitFacts

GAUSSIAN_MODEL = "the Gaussian linear model"
PROVEN_IN_PART = "; proven for "
AFTER_PRUNING = "if --prune set aside no true variable"
PRUNING_CAVEAT = (
    "Pruning changes what counts as true: a variable that only tags a pruned one can be selected, "
    "and if that counts as false, the FDR can be far higher."
)
_OF_PROXIES = "The proxies of a cause that is missing or set aside can be selected in its place."
OF_OWN_LD = (
    " That needs least-squares statistics, and LD from the same samples after the same "
    f"covariates. {_OF_PROXIES}"
)
OF_PANEL = f" That needs a panel of the study's ancestry, and one n for all variants. {_OF_PROXIES}"


def guarantee(
    settings: Settings,
    *,
    is_pruned: bool = False,
    is_weighted: bool = False,
    is_imputed: bool = False,
    fits: Sequence[FitFacts] = (),
) -> str:
    """What the method promises under these settings, as the end of a sentence.

    `fits` are those that it ran, which show what became of the noise.
    """
    if settings.screen == "lasso":
        return (
            "none: --screen lasso has no proof behind it. "
            "Check it with `oatk simulate --design-from`."
        )
    promise = _promise(settings, is_weighted, is_imputed, fits)
    if settings.screen == "split":
        promise = (
            f"if every true variable was tested, {promise} "
            "A proxy of one that the screen missed can be selected."
        )
    if not is_pruned:
        return promise
    if settings.definition.selects_groups:  # the condition is on the control, not on the claim
        return f"{promise} That holds {AFTER_PRUNING}. {PRUNING_CAVEAT}"
    return f"{AFTER_PRUNING}, {promise} {PRUNING_CAVEAT}"


def is_unguarded(settings: Settings) -> bool:
    """Whether an offset of 0 leaves the method with no bound."""
    return settings.offset == 0 and not settings.definition.holds_at_offset_0


def _promise(
    settings: Settings, is_weighted: bool, is_imputed: bool, fits: Sequence[FitFacts]
) -> str:
    corrected = sum(fit.corrected is not None for fit in fits)
    is_corrected = settings.robust == "on" or 0 < corrected == len(fits)
    is_estimated = any(fit.variance_share is not None for fit in fits)
    model = _model(settings, is_corrected, is_estimated, is_weighted, is_imputed)
    text, ending = settings.definition.guarantee, "."
    has_proof = text.startswith(PROVEN) or PROVEN_IN_PART in text
    if has_proof and (is_corrected or is_estimated or is_imputed):
        text, ending = APPROXIMATE, f". The proof of {settings.method} does not cover this"
    elif has_proof and corrected:
        ending = (
            f". In {count(corrected, 'fit')} whose tests were corrected for the noise, control is "
            "approximate, with no proof."
        )
    promise = text.format(alpha=settings.alpha).replace(GAUSSIAN_MODEL, model)
    if text != APPROXIMATE:
        unguarded = "no bound on FDR at offset 0. At offset 1, " * is_unguarded(settings)
        return f"{unguarded}{promise}{ending}"
    if is_unguarded(settings):
        return (
            f"none in finite samples; FDR nears {settings.alpha:g} only with many true variables."
        )
    check = "check it on your design with `oatk simulate --design-from`."
    return f"{promise}{ending.removesuffix('.')}; {check}"


def _model(
    settings: Settings, is_corrected: bool, is_estimated: bool, is_weighted: bool, is_imputed: bool
) -> str:
    if settings.is_binomial:
        return "the logistic model"
    additions = ["the weights as inverse variances"] * is_weighted
    additions += ["responses imputed where they are missing at random"] * is_imputed
    additions += ["an estimated covariance of the noise"] * is_estimated
    additions += ["tests corrected for the noise"] * is_corrected
    model = "the linear model" if is_corrected else GAUSSIAN_MODEL
    return f"{model}, with {' and '.join(additions)}" if additions else model


def guarantee_of_run(options: Mapping[str, Any], fits: Sequence[FitFacts]) -> str:
    """The promise of each method that ran, under a run record's options."""
    names = ("alpha", "method", "offset", "screen", "robust", "family")
    asked = Settings(**{name: options[name] for name in names if name in options})
    by_method: dict[str, list[FitFacts]] = {}
    for fit in fits:
        if fit.error is None:
            by_method.setdefault(fit.method or asked.method, []).append(fit)
    promises = {
        method: guarantee(
            asked if method == asked.method else replace(asked, method=method, offset=None),
            is_pruned=options["prune"] is not None,
            is_weighted=bool(options.get("weights")),
            is_imputed=options.get("missing_response") == "impute",
            fits=by_method.get(method, ()),
        )
        for method in sorted(by_method) or [asked.method]
    }
    of_ld = "" if "ld" not in options else OF_OWN_LD if options["in_sample"] else OF_PANEL
    if len(promises) == 1:
        return promises.popitem()[1] + of_ld
    each = (f"{method}, {promise}" for method, promise in promises.items())
    return "for " + " For ".join(each) + of_ld


def fdr_scope(options: Mapping[str, Any], fits: Sequence[FitFacts]) -> str:
    """What the FDR is over, as words that follow `Guarantee`. Empty for a single fit."""
    if len(fits) == 1:
        return ""
    if options.get("fdr_over") == "run":
        return " over the whole run"
    if not shares_threshold(options, fits):
        return " within each fit"
    if len({fit.response for fit in fits}) == 1:
        return " over all regions"
    return " within each response, over all its regions"


def shares_threshold(options: Mapping[str, Any], fits: Sequence[FitFacts]) -> bool:
    """Whether several fits were selected at one threshold."""
    if options.get("fdr_over") == "response":
        return len({fit.response for fit in fits}) < len(fits)
    return options.get("fdr_over") == "run" and len(fits) > 1
