"""Step 4: from the evidence of fits to the result's columns, under the user's names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.correlations import Products
from oatk_cli.core.errors import FitError, NothingToTestError
from oatk_cli.core.fit import Fit
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.passes.screening.screened_ridge import ScreenedRidge
from oatk_cli.core.settings import Settings
from oatk_cli.core.statuses import NO_COLUMN, Status, Statuses
from oatk_cli.core.tails import inflation
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.table import Table
from oatk_cli.pipeline.diagnostics import Diagnostics, diagnose
from oatk_cli.pipeline.jobs import GenomeBlock
from oatk_cli.pipeline.odds import log_odds_ratios
from oatk_cli.pipeline.values import Evidence, Failure, Model, Request, SummaryRequest
from oatk_cli.results.columns import COLUMNS, Column
from oatk_cli.results.fit_facts import FitFacts

if TYPE_CHECKING:
    from oatk_cli.pipeline.pooling import NamedGroups

STATUS_NAMES = np.array([status.name.lower() for status in Status], dtype=object)
EXAMPLES = 4
LINEAR_ESTIMATES = ("ols_effect", "ols_se", "marginal_effect")

AnyRequest = Request | SummaryRequest


@dataclass(frozen=True, eq=False)
class FitResult:
    """The result of one fit. A failed one has an `error`, and no columns or diagnostics."""

    number: int
    """The fit's place in the output."""
    settings: Settings
    facts: FitFacts
    columns: dict[str, Any] = field(default_factory=dict)
    """An array for each result column that has values, or one string for all rows."""
    diagnostics: Diagnostics | None = None
    error: FitError | None = None
    """Any column that it names is a column of DATA."""
    groups: "NamedGroups | None" = None
    """Its groups at every threshold, if its own is to give way to one that it shares."""


def result_columns(dataset: Dataset, added: Sequence[str] = ()) -> list[Column]:
    """The columns of a run's result, with those `added` by its method."""
    optional = set(added) if dataset.regions is None else {*added, "region"}
    if (variants := dataset.table.variants) is not None:
        if variants.pos is not None:
            optional |= {"chrom", "pos"}
        optional |= {n for n in ("counted_allele", "other_allele") if any(getattr(variants, n))}
    return [column for column in COLUMNS if column.always or column.name in optional]


def combine(dataset: Dataset, batch: Sequence[Evidence | Failure]) -> Iterator[FitResult]:
    """The result of each fit of a batch."""
    diagnostics = diagnose(dataset, [each for each in batch if isinstance(each, Evidence)])
    for each in batch:
        if isinstance(each, Evidence):
            yield _result(dataset, each, diagnostics[each])
        else:
            yield failed_result(dataset, each.request, each.error, each.statuses)


def failed_result(
    dataset: Dataset, request: AnyRequest, error: FitError, statuses: Statuses | None
) -> FitResult:
    """The result of a fit that could not be made."""
    if isinstance(error, NothingToTestError) and request.job.block:
        return _untested_block(dataset, request, error.statuses)
    error = error.among(request.job.variables)
    return replace(_bare_result(dataset, request, statuses), error=error)


def selection_result(
    dataset: Dataset,
    request: AnyRequest,
    statuses: Statuses,
    selection: Selection,
    numbers: dict[str, Floats],
    **facts: Any,
) -> FitResult:
    """The result of a selection, with these columns of the tested variables, and further facts."""
    bare = _bare_result(
        dataset,
        request,
        statuses,
        method=request.settings.method,
        why_method=request.settings.why_method,
        p=len(selection.w),
        threshold=selection.threshold,
        selected=int(selection.selected.sum()),
        knockoffs=selection.knockoffs,
        gamma=selection.gamma,
        **facts,
    )
    selected = np.zeros(len(statuses.status), dtype=bool)
    selected[statuses.tested] = selection.selected
    numbers = {"w": selection.w, "e_value": selection.e_value, **numbers}
    columns = {
        **_labels(statuses, dataset, request.job.variables),
        **{name: _widen(v, statuses) for name, v in numbers.items()},
        "response": bare.facts.response,
        "region": bare.facts.region,
        "selected": selected,
    }
    return replace(bare, columns=columns)


def _result(dataset: Dataset, evidence: Evidence, diagnostics: Diagnostics) -> FitResult:
    model, selection, request = evidence.model, evidence.selection, evidence.model.request
    numbers = _estimates(model) | selection.columns
    if request.settings.is_binomial:
        # The linear fit is one Newton step towards log odds ratios, and overstates rare effects.
        numbers = {name: v for name, v in numbers.items() if name not in LINEAR_ESTIMATES}
        numbers |= log_odds_ratios(evidence)
    facts = {"screen": model.screen, **_ridge_facts(model), **_noise_facts(dataset, model)}
    fit = model.uncorrected or model.fit
    # In a region, one cause moves the median statistic, which then says nothing of confounding.
    if dataset.inputs.kinship == "auto" and dataset.regions is None and isinstance(fit, Products):
        facts["inflation"] = inflation(fit.marginal()[1])
    result = selection_result(dataset, request, model.statuses, selection, numbers, **facts)
    result = replace(result, diagnostics=diagnostics)
    if selection.evidence is None:
        return result
    from oatk_cli.pipeline.grouped import with_groups  # loads what only groups need

    return with_groups(result, dataset, request.job, model.statuses, selection, model.uncorrected)


def _untested_block(dataset: Dataset, request: AnyRequest, statuses: Statuses) -> FitResult:
    """The result of a block whose own variants are all set aside, which is no failure."""
    bare, job = _bare_result(dataset, request, statuses, p=0, selected=0), request.job
    assert job.block is not None
    labels = _labels(statuses, dataset, job.variables)
    columns = {name: values[job.block.is_own] for name, values in labels.items()}
    columns |= {"response": bare.facts.response, "region": bare.facts.region}
    columns["selected"] = np.zeros(job.block.is_own.sum(), dtype=bool)
    return replace(bare, columns=columns)


def _noise_facts(dataset: Dataset, model: Model) -> dict[str, Any]:
    problem, facts = model.request.problem, dict[str, Any]()
    if model.corrected is not None:
        columns = problem.job.variables[model.statuses.tested[model.corrected]]
        facts["corrected"] = [dataset.table.names[column] for column in columns]
    if problem.whitened is not None:
        facts["variance_share"] = problem.whitened.share
    elif problem.covariance is not None:
        facts["variance_share"] = 0.0
    if model.request.settings.is_binomial:
        y = problem.raw.y(0)
        facts |= {"case_value": float(y.max()), "cases": int((y == y.max()).sum())}
    return facts


def _ridge_facts(model: Model) -> dict[str, Any]:
    fit = model.fit
    if isinstance(fit, Products):
        return {}
    penalty = None if model.request.settings.definition.is_peer else fit.penalty
    return {"df": fit.design.df if isinstance(fit, Fit) else fit.df, "lambda_": penalty}


def _bare_result(
    dataset: Dataset, request: AnyRequest, statuses: Statuses | None, **facts: Any
) -> FitResult:
    """A result with its facts alone."""
    job = request.job
    all_facts = FitFacts(
        response=dataset.response_names[job.responses[request.position]],
        region=job.region,
        n=request.row_counts["used"],
        rows=request.row_counts,
        set_aside=count_set_aside(statuses, dataset, job.variables, job.block) if statuses else {},
        blocks=job.block.count if job.block else None,
        **facts,
    )
    return FitResult(int(job.numbers[request.position]), request.settings, all_facts)


def _estimates(model: Model) -> dict[str, Floats]:
    """The p-values and the effects in the raw columns' units. Only `p_value` is corrected."""
    fit, scale = model.uncorrected or model.fit, model.rows.x.projection.scale
    if isinstance(fit, ScreenedRidge):
        # The lasso screen has seen y, so a p-value would be far too small; and OLS has no fit.
        return {"effect": fit.value / scale}
    numbers = estimates(fit, scale)
    if isinstance(model.fit, Fit):
        numbers["p_value"] = model.fit.statistic(model.request.settings.statistic).p_value
    return numbers


def estimates(fit: Fit | Products, scale: Floats) -> dict[str, Floats]:
    """The effects of a fit whose columns had these norms, with their errors and p-values."""
    if isinstance(fit, Products):
        return dict(zip(("marginal_effect", "marginal_p_value"), fit.marginal(), strict=True))
    return {
        "effect": fit.ridge.value / scale,
        "ols_effect": fit.ols / scale,
        "ols_se": fit.ols_se / scale,
        "ols_p_value": fit.ols_p_value,
    }


def _widen(values: Floats, statuses: Statuses) -> Floats:
    """The values of the tested variables, with NaN for the others."""
    if len(values) == len(statuses.status):
        return values
    wide = np.full(len(statuses.status), np.nan)
    wide[statuses.tested] = values
    return wide


@once_per_object
def _labels(statuses: Statuses, dataset: Dataset, variables: Ints) -> dict[str, Any]:
    """The result columns that describe the variables."""
    names = [dataset.table.names[column] for column in variables]
    stand_ins = np.array(dataset.covariates.related_names(names), dtype=object)
    return {
        "variable": np.array(names, dtype=object),
        "status": STATUS_NAMES[statuses.status],
        "related_to": stand_ins[statuses.related],
        **_variant_columns(dataset.table, variables),
    }


@once_per_object
def count_set_aside(
    statuses: Statuses, dataset: Dataset, variables: Ints, block: GenomeBlock | None = None
) -> dict[str, dict[str, Any]]:
    """For each status other than `tested`, a `count` and a few `examples`."""
    labels = _labels(statuses, dataset, variables)
    is_own = np.ones(len(variables), dtype=bool) if block is None else block.is_own

    def example(j: int) -> str:
        is_alone = statuses.related[j] == NO_COLUMN
        return str(labels["variable"][j]) + ("" if is_alone else f" with {labels['related_to'][j]}")

    return {
        status.name.lower(): {"count": len(found), "examples": list(map(example, found[:EXAMPLES]))}
        for status in list(Status)[1:]
        if len(found := np.flatnonzero((statuses.status == status) & is_own))
    }


def _variant_columns(table: Table, variables: Ints) -> dict[str, Any]:
    """The positions and alleles that the table knows for these columns of it."""
    if table.variants is None or table.variable_columns is None:
        return {}
    indexes = variables - table.variable_columns.start
    columns: dict[str, Any] = {}
    if table.variants.pos is not None:
        columns["pos"] = table.variants.pos[indexes].astype(np.int64)
    for name in ("chrom", "counted_allele", "other_allele"):
        if (values := getattr(table.variants, name)) is not None:
            columns[name] = np.array([values[i] for i in indexes], dtype=object)
    return columns
