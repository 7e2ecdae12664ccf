"""What a user should know about a run: its warnings, and why it found nothing."""

import math
from dataclasses import replace

from oatk_cli.core.methods.table import GROUPS
from oatk_cli.core.settings import TOLERANCE, Settings, default_copies
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.positions import find_positions
from oatk_cli.options import option
from oatk_cli.phrases import count, some
from oatk_cli.pipeline.auto import is_strongly_correlated
from oatk_cli.pipeline.combine import FitResult
from oatk_cli.pipeline.diagnostics import Diagnostics, NearMisses
from oatk_cli.report.assumptions import assumption_warnings
from oatk_cli.report.failures import explain_failure
from oatk_cli.report.guarantee import is_unguarded
from oatk_cli.report.ld import ld_warnings
from oatk_cli.results.fit_facts import FitFacts

FEW_DEGREES_OF_FREEDOM = 10


def run_warnings(settings: Settings) -> list[str]:
    """The warnings that follow from the settings alone."""
    if not is_unguarded(settings):
        return []
    return [
        f"{option('offset', 0)} often selects something from pure noise, so a short list may be "
        f"wholly false. {option('offset', 1)} guards against that."
    ]


def describe_fit(result: FitResult, dataset: Dataset) -> FitFacts:
    """The fit's facts, with its error, or its warnings and why it is empty, put in words."""
    facts, found = result.facts, result.diagnostics
    if result.error is not None:
        table, regions = dataset.table, None
        if find_positions(table) is not None:
            regions = "narrower --regions" if facts.region else "--regions"
        return replace(
            facts, error=explain_failure(result.error, table.names, table.n_rows, regions)
        )
    if found is None:  # a block with nothing to test
        return facts
    if facts.case_value is not None:
        facts = replace(facts, case_label=dataset.case_labels.get(facts.response))
    # In a batch, fits with the same warning share a line, so it gives no examples.
    is_alone = len(dataset.response_names) == 1 and dataset.regions is None and not facts.blocks
    warnings = covariate_warnings(found.redundant_covariates)
    if result.settings.risk is not None:
        warnings.append(
            f"{result.settings.risk}, so the FDR of multi-bit can be well above alpha. "
            f"{option('method', 'exact')} holds it."
        )
    if found.is_binary and not result.settings.is_binomial:
        has_covariance = dataset.covariance is not None or facts.variance_share is not None
        warnings.append(_binary_warning(result.settings, has_covariance))
    if facts.gamma is not None and found.floor > 1:
        warnings.append(_too_few_copies(result.settings, facts, found.floor))
    warnings += _noise_warnings(found, with_examples=is_alone)
    warnings += assumption_warnings(found.departures, dataset)
    if found.ld_fit is not None:
        warnings += ld_warnings(found.ld_fit, with_examples=is_alone)
    if facts.groups is not None:  # a shared threshold may yet empty it
        is_open = not facts.selected or result.groups is not None
        why = "No group stands out from its knockoffs." if is_open else None
        return replace(facts, warnings=warnings, why_empty=why)
    misses = found.near_misses
    why_empty = _why_empty(result.settings, facts, found.floor, misses) if misses else None
    return replace(facts, warnings=warnings, why_empty=why_empty)


def covariate_warnings(redundant: list[str]) -> list[str]:
    if not redundant:
        return []
    return [f"dropped redundant covariates, which cost no degree of freedom: {some(redundant)}."]


def _binary_warning(settings: Settings, has_covariance: bool) -> str:
    logistic = option("family", "binomial")
    if settings.screen == "lasso":
        logistic += f" with {option('method', GROUPS)}"
    limit = ", but only of independent, unweighted samples" * has_covariance
    cover = "its guarantees assume Gaussian noise"
    if settings.robust is not None:
        cover = "its tests are corrected where they need it, but effects are not log odds ratios"
    return (
        f"the response has only two values, but the model is linear: {cover}. "
        f"{logistic} fits a logistic model{limit}."
    )


def _noise_warnings(found: Diagnostics, *, with_examples: bool) -> list[str]:
    examples = f" ({some(found.few_samples or found.noisier, 3)})" if with_examples else ""
    remedy = f"{option('robust', 'auto')} corrects their tests"
    if found.few_samples:
        return [
            "the residuals are skewed or heavy-tailed, and some selected variables rest on few "
            f"samples{examples}: the FDR can be far above alpha. {remedy}, and "
            f"{option('min_count')} sets rare variables aside."
        ]
    if found.noisier:
        return [
            f"the noise grows with some selected variables{examples}, which can be selected for "
            f"that alone: the FDR can be above alpha. {remedy}. Another scale for the response "
            "may also help."
        ]
    return []


def _too_few_copies(settings: Settings, facts: FitFacts, floor: int) -> str:
    wanted, copies = default_copies(settings.alpha), facts.knockoffs or 0
    limit = f"no fewer than {floor} variables can be selected"
    if settings.knockoffs is None and copies < wanted:
        return (
            f"{limit}: alpha {settings.alpha:g} calls for {wanted} knockoff copies, and the "
            f"degrees of freedom allow {copies}. {option('method', 'exact')} can select one."
        )
    return (
        f"with {count(copies, 'knockoff')} and gamma {facts.gamma:.3g}, {limit}. "
        f"With the default {option('knockoffs')} and {option('gamma')}, one can."
    )


def _why_empty(settings: Settings, facts: FitFacts, floor: int, misses: NearMisses) -> str:
    small, p, df = misses.small_p_values, facts.p or 0, facts.df or 0
    seen = f", and only {small} had a small p-value" if small else ""
    if floor > max(1, small) and facts.gamma is not None:
        reason = f"Here {settings.method} cannot select fewer than {floor} variables{seen}."
    elif floor > max(1, small):
        reason = (
            f"{settings.method} cannot select fewer than 1/alpha = {floor} variables{seen}. "
            f"{option('method', 'multi-bit')} and exact have no such floor."
        )
    elif settings.base_alpha is not None and misses.positive_e_values:
        needed = math.ceil(p / settings.alpha / misses.largest_e_value - TOLERANCE)
        reason = (
            f"{misses.positive_e_values} passed calibration, but e-BH needs {needed} at once or "
            f"takes none. A lower {option('base_alpha')}, such as {settings.alpha / 2:g}, needs "
            "fewer."
        )
    elif not settings.definition.is_random:
        reason = "No variable's evidence is strong enough for its share of alpha."
    elif small:
        reason = (
            f"{small} had a small p-value, but knockoffs of other variables were larger still. "
            f"{option('method', 'exact')} does not depend on a draw."
        )
    else:
        reason = "No variable stands out from its knockoffs."
    if misses.unexplained is None:
        return reason
    if is_strongly_correlated(misses.unexplained, p, df):
        return (
            f"{reason} Strong correlation leaves little power: the others explain "
            f"{1 - misses.unexplained:.1%} of the typical variable. Try {option('method', GROUPS)}."
        )
    if df < FEW_DEGREES_OF_FREEDOM:
        return f"{reason} Only {df} residual degrees of freedom are left: use fewer variables."
    return reason
