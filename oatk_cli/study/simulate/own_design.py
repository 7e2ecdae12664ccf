"""The user's X as the design of a simulation, prepared as `oatk select` prepares it."""

from dataclasses import dataclass, replace

import numpy as np

from oatk_cli.core.arrays import Floats
from oatk_cli.core.errors import NothingToTestError
from oatk_cli.core.passes.rows import ArrayRows, load_rows, rows_per_block
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.pipeline.combine import count_set_aside
from oatk_cli.pipeline.diagnostics import redundant_covariates
from oatk_cli.pipeline.jobs import plan_jobs
from oatk_cli.pipeline.model import model_variables
from oatk_cli.pipeline.prepare import MemoryPlan, prepare
from oatk_cli.report.advice import covariate_warnings
from oatk_cli.report.summary import preparation_lines
from oatk_cli.results.fit_facts import FitFacts


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnDesign:
    """The tested variables on the rows used, raw and in memory."""

    rows: ArrayRows
    covariates: Floats
    names: list[str]
    y: Floats
    """The data's response on those rows, or zeros unless they have exactly one."""
    notes: list[str]
    """What was dropped, imputed and set aside, for a summary."""
    warnings: list[str]


def load_design(dataset: Dataset, *, allows_wide: bool = False) -> OwnDesign:
    """The data's X, on the rows where the response is known if there is exactly one."""
    if len(dataset.response_names) != 1:
        complete = np.zeros((dataset.table.n_rows, 1))
        dataset = replace(dataset, responses=complete, response_names=["y"])
    (job,) = plan_jobs(dataset)
    sizes = MemoryPlan(rows_per_block(len(job.variables)), False, 1, 1)
    ((problem,),) = prepare(dataset, job, sizes)
    rows = load_rows(problem.rows)
    x = model_variables(
        replace(problem, rows=rows), [Settings(screen="split" if allows_wide else None)]
    )
    modelled = x.screened or x.decomposed
    assert modelled is not None
    statuses = modelled.statuses
    if not len(statuses.tested):
        raise NothingToTestError
    set_aside = count_set_aside(statuses, dataset, job.variables)
    return OwnDesign(
        rows=rows.take(statuses.tested),
        covariates=problem.covariates,
        names=[dataset.table.names[j] for j in job.variables[statuses.tested]],
        y=problem.y(0),
        notes=preparation_lines(
            FitFacts(response="", rows=problem.row_counts, set_aside=set_aside)
        ),
        warnings=covariate_warnings(redundant_covariates(problem, dataset)),
    )
