"""Step 4 for a binomial response: log odds ratios of the selected variables."""

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.logistic import fit_firth
from oatk_cli.core.passes.rows import load_rows
from oatk_cli.core.statuses import Statuses, set_aside_dependent
from oatk_cli.pipeline.values import Evidence


def log_odds_ratios(evidence: Evidence) -> dict[str, Floats]:
    """`effect` and `effect_se` of each tested variable, from a Firth fit of those selected.

    For groups the fit has their leads. A lead that only another threshold would select is added
    to that fit by itself.
    """
    model, selection = evidence.model, evidence.selection
    chosen, others = np.flatnonzero(selection.selected), np.arange(0)
    if selection.evidence is not None:
        chosen = np.flatnonzero(selection.columns["lead"] == 1)
        if model.request.is_pooled:
            others = np.setdiff1d(selection.evidence.lead_of, chosen)
    estimates = np.full((2, len(selection.selected)), np.nan)
    whitened, tested = model.request.problem.whitened, model.statuses.tested
    assert whitened is not None
    if len(chosen) + len(others):
        raw = whitened.raw
        columns = np.flatnonzero(np.isin(raw.variables, tested[np.append(chosen, others)]))
        x = raw.nuisance.residualize(load_rows(raw.rows.take(columns)).matrix[raw.mask])
        variables = np.searchsorted(tested, raw.variables[columns])
        y = (raw.y(0) == raw.y(0).max()).astype(np.float64)
        for new in [chosen] * bool(len(chosen)) + [others[[i]] for i in range(len(others))]:
            used = np.flatnonzero(np.isin(variables, np.append(chosen, new)))
            found = _estimates(raw.nuisance.basis, x[:, used], y)
            is_single = np.bincount(variables)[variables[used]] == 1  # levels have no one ratio
            kept = np.isin(variables[used], new) & is_single
            estimates[:, variables[used[kept]]] = found[:, kept]
    return {"effect": estimates[0], "effect_se": estimates[1]}


def _estimates(basis: Floats, x: Floats, y: Floats) -> Floats:
    """The columns' coefficients and standard errors, NaN for those that earlier ones explain."""
    norms = np.maximum(np.linalg.norm(x, axis=0), 1e-300)
    kept = _independent(x / norms)
    fit = fit_firth(np.hstack([basis, x[:, kept] / norms[kept]]), y)
    estimates = np.full((2, x.shape[1]), np.nan)
    estimates[:, kept] = np.stack([fit.coefficients, fit.standard_errors])[:, basis.shape[1] :]
    estimates /= norms
    return estimates


def _independent(x: Floats) -> Ints:
    statuses = Statuses.all_tested(x.shape[1])
    return set_aside_dependent(statuses, x.T @ x, np.ones(x.shape[1])).tested
