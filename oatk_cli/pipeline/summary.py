"""Step 2 for summary statistics: X'X from LD, and X'y from each variant's t.

The study has no rows, so its noise is not checked, and the steps that follow are given none.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oatk_cli.core import ld
from oatk_cli.core.arrays import Floats
from oatk_cli.core.columns import GramColumns
from oatk_cli.core.correlations import NO_SET, Correlations, Products
from oatk_cli.core.design import build_design
from oatk_cli.core.errors import FitError, NothingToTestError, PerfectFitError, TooFewRowsError
from oatk_cli.core.fit import Fit, least_squares
from oatk_cli.core.limits import DEPENDENCE_LINE, PERFECT_FIT
from oatk_cli.core.methods.table import GROUPS
from oatk_cli.core.mismatch import find_mismatch
from oatk_cli.core.panel import Panel
from oatk_cli.core.passes.correlated import FEWEST_DIMENSIONS, correlate
from oatk_cli.core.passes.near_copies import hidden_signals
from oatk_cli.core.passes.responses import project_responses
from oatk_cli.core.settings import Settings
from oatk_cli.core.statuses import NO_COLUMN, Status, Statuses, set_aside_correlated
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.summary.study import Study
from oatk_cli.options import option
from oatk_cli.pipeline.assumptions import Departures
from oatk_cli.pipeline.auto import choose_for_design
from oatk_cli.pipeline.combine import FitResult, estimates, failed_result, selection_result
from oatk_cli.pipeline.diagnostics import Diagnostics, LdFit, near_misses
from oatk_cli.pipeline.grouped import with_groups
from oatk_cli.pipeline.jobs import Job
from oatk_cli.pipeline.prepare import MemoryPlan, Spread, prepare
from oatk_cli.pipeline.select import run_method
from oatk_cli.pipeline.values import SummaryRequest

# Beyond this share of contradictions, a matrix is taken not to go with its list of variants.
MOST_CONTRADICTIONS, FEW_CONTRADICTIONS = 0.1, 5
# Beyond this, what a matrix lacks to be semi-definite is not rounding.
LARGEST_DEFECT = 0.05
# In a rounded matrix, a relation leaves up to this many times the defect of a column's variance.
ROUNDED_RELATION, MOST_LEFT = 1000, 1e-3


@dataclass(frozen=True, eq=False)
class Linkage:
    """The LD of the job's variables that are still tested."""

    statuses: Statuses
    matrix: Floats
    dimensions: int
    """The study's samples less its nuisance columns, n - q."""
    panel: Panel
    defect: float
    """What the matrix lacked to be positive semi-definite."""

    def only(self, statuses: Statuses) -> "Linkage":
        """The LD once more variables have been set aside."""
        kept = np.flatnonzero(np.isin(self.statuses.tested, statuses.tested))
        matrix = self.matrix if len(kept) == len(self.matrix) else self.matrix[np.ix_(kept, kept)]
        return replace(self, statuses=statuses, matrix=matrix)


def run_summary(
    dataset: Dataset,
    job: Job,
    settings: Settings,
    sizes: MemoryPlan,
    spread: Spread | None,
    is_refuted: bool = False,
) -> FitResult:
    """The result of the job's one fit, even if it failed.

    LD `is_refuted` once the statistics have shown that it cannot be the study's own.
    """
    study, statuses = dataset.study, None
    assert study is not None
    request = SummaryRequest(job, 0, settings, {"used": study.n, "imputed_values": 0})
    try:
        linkage = _read_ld(dataset, study, job, sizes, spread)
        linkage, agreement = _agree_with_ld(dataset, study, job, linkage, is_refuted)
        statuses = linkage.statuses
        if settings.definition.selects_groups:
            fit: Fit | Products = _products(dataset, study, job, linkage)
        else:
            fit, statuses = _fit(study, job, linkage, settings)
            request = replace(request, settings=choose_for_design(settings, fit.design))
        return _select(dataset, request, statuses, fit, agreement)
    except PerfectFitError:
        if settings.definition.selects_groups and study.ld_samples is None and not is_refuted:
            return run_summary(dataset, job, settings, sizes, spread, is_refuted=True)
        error = FitError(
            f"by the LD in {study.ld_label}, the variants explain more than all of the trait. "
            f"Check {option('n')} and the alleles; if LD is not exactly the study's, drop "
            f"{option('in_sample')}."
        )
        return failed_result(dataset, request, error, statuses)
    except FitError as error:
        return failed_result(dataset, request, error, statuses)


def _read_ld(
    dataset: Dataset, study: Study, job: Job, sizes: MemoryPlan, spread: Spread | None
) -> Linkage:
    """The correlations of the variants that vary, from the matrix or from the panel's rows."""
    statuses = Statuses(study.status[job.variables], np.full(len(job.variables), NO_COLUMN))
    usable, nuisance_columns, defect = statuses.tested, 1, 0.0
    _require_some(statuses, job)
    if study.matrix is not None:
        matrix, defect = ld.made_semidefinite(study.correlations(job.variables[usable]))
    else:
        of_panel = replace(job, variables=job.variables[usable], block=None)
        ((problem,),) = prepare(dataset, of_panel, sizes, spread)
        none = project_responses(problem.nuisance, problem.y(slice(None)))
        labels: dict[str, Any] = {"variables": problem.variables, "sets": problem.sets}
        try:
            found = correlate(problem.rows, problem.nuisance, none, rare=problem.rare(), **labels)
        except NothingToTestError as error:
            raise NothingToTestError(statuses.refined(usable, error.statuses)) from None
        statuses, columns = statuses.refined(usable, found.statuses), found.design.columns
        matrix, nuisance_columns = columns.gram(np.arange(columns.p)), problem.nuisance.q
    if defect > LARGEST_DEFECT:
        raise FitError(
            f"{study.ld_label} is too far from positive semi-definite to blame rounding. "
            "Take all correlations from the same samples, and write them to four decimals or more."
        )
    if (dimensions := study.n - nuisance_columns) < FEWEST_DIMENSIONS:
        raise FitError(f"n = {study.n} is too few beside the covariates.")
    panel = ld.describe_panel(dimensions, study.ld_samples, defect)
    return Linkage(statuses, matrix, dimensions, panel, defect)


def _agree_with_ld(
    dataset: Dataset, study: Study, job: Job, linkage: Linkage, is_refuted: bool
) -> tuple[Linkage, LdFit]:
    """LD without the variants whose statistics contradict it, and without any that are pruned."""
    tested, dimensions, panel = linkage.statuses.tested, linkage.dimensions, linkage.panel
    z = ld.as_cross(study.t[job.variables[tested]], dimensions) * dimensions**0.5
    found = find_mismatch(ld.with_ridge(linkage.matrix, panel), z, dimensions, panel)
    is_refuted |= study.ld_samples is None and bool(found.contradicts.any())
    if is_refuted:  # it cannot be the study's own, and is now trusted only as a panel's would be
        panel = ld.describe_panel(dimensions, study.n, linkage.defect)
        found = find_mismatch(ld.with_ridge(linkage.matrix, panel), z, dimensions, panel)
    contradictions = int(found.contradicts.sum())
    most = max(MOST_CONTRADICTIONS * len(z), FEW_CONTRADICTIONS)
    if study.matrix is not None and contradictions > most:
        raise FitError(
            f"{contradictions:,} of {len(z):,} statistics contradict {study.ld_label}. Check that "
            "its variants are in the order of their list, and that it counts the list's alleles, "
            "which plink1.9 does only with --keep-allele-order."
        )
    statuses = linkage.statuses.updated(tested[found.contradicts], Status.LD_MISMATCH)
    if (prune := dataset.inputs.prune) is not None:
        place = np.cumsum(linkage.statuses.status == Status.TESTED) - 1
        statuses = set_aside_correlated(
            statuses, lambda i, j: linkage.matrix[np.ix_(place[i], place[j])], prune, Status.PRUNED
        )
    _require_some(statuses, job)
    doubtful = [dataset.table.names[j] for j in job.variables[tested[found.doubtful]]]
    agreement = LdFit(found.misfit, contradictions, len(z), is_refuted, doubtful)
    return replace(linkage.only(statuses), panel=panel), agreement


def _require_some(statuses: Statuses, job: Job) -> None:
    if not (job.block.is_own[statuses.tested].any() if job.block else len(statuses.tested)):
        raise NothingToTestError(statuses)


def _products(dataset: Dataset, study: Study, job: Job, linkage: Linkage) -> Products:
    tested, dimensions = linkage.statuses.tested, linkage.dimensions
    columns, numbers = job.variables[tested], dict[str, int]()
    t, names = study.t[columns], map(dataset.sets.get, columns.tolist())
    sets = [NO_SET if name is None else numbers.setdefault(name, len(numbers)) for name in names]
    design = Correlations(
        GramColumns(ld.with_ridge(linkage.matrix, linkage.panel)),
        dimensions,
        ld.as_scale(t, study.se[columns], dimensions),
        np.arange(len(t)),
        np.array(sets),
        job.block.is_own[tested] if job.block else None,
        linkage.panel,
    )
    return Products(design, ld.as_cross(t, dimensions), 1.0)


def _fit(study: Study, job: Job, linkage: Linkage, settings: Settings) -> tuple[Fit, Statuses]:
    """The ridge fit for a method that tests each variable given all the others."""
    instead, dimensions = f"Use {option('method', GROUPS)}.", linkage.dimensions
    if linkage.panel.leak:
        raise FitError(
            f"{settings.method} needs the study's exact LD, and {study.ld_label} is coarsely "
            f"rounded or contradicts the statistics. {instead}"
        )
    line = np.clip(ROUNDED_RELATION * linkage.defect, DEPENDENCE_LINE, MOST_LEFT)
    share_left = np.full(len(linkage.matrix), DEPENDENCE_LINE / line)  # which moves the line there
    try:
        design, later = build_design(linkage.matrix, dimensions, 0, share_left=share_left)
    except TooFewRowsError as error:
        raise FitError(f"n = {study.n} is too few for {error.p:,} variants. {instead}") from None
    statuses = linkage.statuses.refined(linkage.statuses.tested, later)
    columns = job.variables[statuses.tested]
    t = study.t[columns]
    design = replace(design, scale=ld.as_scale(t, study.se[columns], dimensions))
    ols = least_squares(design, ld.as_cross(t, dimensions)[:, None], np.ones(1))
    if ols.rss[0] <= PERFECT_FIT:
        raise PerfectFitError(0)
    return ols.ridge(ols.penalties(settings.lambda_))[0], statuses


def _select(
    dataset: Dataset,
    request: SummaryRequest,
    statuses: Statuses,
    fit: Fit | Products,
    agreement: LdFit,
) -> FitResult:
    """Steps 3 and 4, as for a fit from rows."""
    job, settings = request.job, request.settings
    selection = run_method(fit, settings, request.stream())
    numbers, facts, hidden = estimates(fit, fit.design.scale) | selection.columns, {}, []
    if isinstance(fit, Fit):
        numbers["p_value"] = fit.statistic(settings.statistic).p_value
        facts = {"df": fit.design.df, "lambda_": fit.penalty}
        hidden = [job.variables[statuses.tested[group]] for group in hidden_signals(fit)]
    diagnostics = Diagnostics(
        floor=selection.floor,
        near_misses=near_misses(fit, settings, selection),
        departures=Departures(hidden_signals=[[dataset.table.names[j] for j in g] for g in hidden]),
        ld_fit=agreement,
    )
    result = selection_result(dataset, request, statuses, selection, numbers, **facts)
    result = replace(result, diagnostics=diagnostics)
    return with_groups(result, dataset, job, statuses, selection) if selection.evidence else result
