"""Step 3 for noise that may break the model: check the selection, correct z, and select again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatk_cli.core.arrays import Ints
from oatk_cli.core.correlations import Products
from oatk_cli.core.errors import FitError
from oatk_cli.core.fit import Fit
from oatk_cli.core.passes.covariance import Subjects
from oatk_cli.core.passes.noise import (
    FOR_CORRECTION,
    FOR_WARNING,
    Limits,
    NoiseCheck,
    check_noise,
    check_noise_at,
)
from oatk_cli.core.passes.projection import DesignRows
from oatk_cli.pipeline.select import select
from oatk_cli.pipeline.values import Evidence, Failure, Model


def select_checked(models: Sequence[Model | Failure]) -> list[Evidence | Failure]:
    """The evidence of each fit: corrected where its settings ask for that, or else checked.

    A correction only shrinks z, so `auto` needs one only where the check faults a selection.
    """
    found = [select(_corrected(each) if _always_corrects(each) else each) for each in models]
    checks = _check([e for e in found if isinstance(e, Evidence) and e.model.corrected is None])
    for i, each in enumerate(found):
        if isinstance(each, Evidence) and (check := checks.get(each)) and check.has_faults:
            corrects = each.model.request.settings.robust == "auto"
            found[i] = select(_corrected(each.model)) if corrects else replace(each, noise=check)
    return found


def _always_corrects(model: Model | Failure) -> bool:
    return model.request.settings.robust == "on"


def _corrected(model: Model | Failure) -> Model | Failure:
    """The model with its z corrected. It takes passes over X."""
    if isinstance(model, Failure):
        return model
    from oatk_cli.core.passes.correction import correct_fit, implied_fit

    request, settings = model.request, model.request.settings
    chances, rows = None, replace(model.rows, subjects=_subjects(model))
    if (whitened := request.problem.whitened) and whitened.chances is not None:
        chances = _of_tested_rows(whitened.chances, model)
    if isinstance(model.fit, Products):
        from oatk_cli.core.methods.groups.correction import correct_products

        try:
            products, changed = correct_products(model.fit, settings.neighbours or 0, rows, chances)
        except FitError as error:
            variables = model.statuses.tested[model.fit.design.variables]
            return Failure(request, error.among(variables), model.statuses)
        return replace(model, fit=products, uncorrected=model.fit, corrected=changed)
    assert isinstance(model.fit, Fit)  # the settings refuse a correction after the lasso screen
    fit, changed = correct_fit(model.fit, rows, chances)
    fit = fit if settings.definition.takes == "statistic" else implied_fit(fit)
    return replace(model, fit=fit, uncorrected=model.fit, corrected=changed)


def _subjects(model: Model) -> Ints | None:
    """The subject of each row, if they share an effect."""
    problem = model.request.problem
    if problem.whitened and isinstance(problem.covariance, Subjects):
        return _of_tested_rows(problem.covariance.codes[problem.used], model)
    return None


def _of_tested_rows(values: NDArray[Any], model: Model) -> NDArray[Any]:
    """The values of the problem's rows, or after a split, of the half that tests."""
    return values if len(values) == len(model.rows.y) else values[model.rows.x.nuisance.mask]


def _check(batch: list[Evidence]) -> dict[Evidence, NoiseCheck]:
    """The check of each fit that selects something. Those on one design share a pass."""
    checks: dict[Evidence, NoiseCheck] = {}
    by_design: dict[tuple[DesignRows, Limits], dict[Evidence, Fit]] = {}
    for each in batch:
        if isinstance(each.model.fit, Fit) and each.selection.selected.any():
            by_design.setdefault((each.model.rows.x, _limits(each)), {})[each] = each.model.fit
        elif isinstance(each.model.fit, Products) and (check := _check_leads(each, each.model.fit)):
            checks[each] = check
    for (x, limits), fits in by_design.items():
        y = [each.model.rows.y for each in fits]
        selected = [np.flatnonzero(each.selection.selected) for each in fits]
        subjects = _subjects(next(iter(fits)).model)
        found = check_noise(x, y, list(fits.values()), selected, limits, subjects)
        checks |= zip(fits, found, strict=True)
    return checks


def _limits(evidence: Evidence) -> Limits:
    return FOR_CORRECTION if evidence.model.request.settings.robust == "auto" else FOR_WARNING


def _check_leads(evidence: Evidence, products: Products) -> NoiseCheck | None:
    """The check of the groups' leads, or of all that a threshold shared with others may select."""
    request, selection, rows = evidence.model.request, evidence.selection, evidence.model.rows
    variables, is_lead = products.design.variables, selection.columns["lead"] == 1
    if selection.evidence is not None and request.is_pooled:
        is_lead[selection.evidence.lead_of] = True
    if not is_lead.any():
        return None
    leads, subjects = np.flatnonzero(is_lead[variables]), _subjects(evidence.model)
    found = check_noise_at(rows.x, rows.y, products, leads, _limits(evidence), subjects)
    return NoiseCheck(np.unique(variables[found.few_samples]), np.unique(variables[found.noisier]))
