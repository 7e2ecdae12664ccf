"""The user's X as the design of a simulation, prepared as `oatk select` prepares it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError, FitError, NothingToTestError, UsageError
from oatk_cli.core.methods.table import GROUPS
from oatk_cli.core.passes.rows import ArrayRows, load_rows, rows_per_block
from oatk_cli.core.settings import Settings
from oatk_cli.core.statuses import Statuses
from oatk_cli.data.dataset import Dataset
from oatk_cli.phrases import count, some
from oatk_cli.pipeline.combine import count_set_aside
from oatk_cli.pipeline.diagnostics import redundant_covariates
from oatk_cli.pipeline.jobs import Job, plan_jobs
from oatk_cli.pipeline.model import model_variables
from oatk_cli.pipeline.prepare import MemoryPlan, Problem, prepare
from oatk_cli.pipeline.settings import make_settings
from oatk_cli.report.advice import covariate_warnings
from oatk_cli.report.failures import explain_failure
from oatk_cli.report.summary import preparation_lines
from oatk_cli.results.fit_facts import FitFacts
from oatk_cli.study.simulate.fits import Fitter
from oatk_cli.study.simulate.noise import Samples


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnDesign:
    """The user's data in memory, on the rows used."""

    problems: list[Problem]
    """One for each region or block, with all its variables and no response."""
    rows: ArrayRows
    """The variables that every method tests, among which signals are planted."""
    columns: Ints
    names: list[str]
    """The columns of DATA that those are, and their names."""
    samples: Samples
    y: Floats
    """The data's response on those rows, or zeros unless they have exactly one."""
    notes: list[str]
    """What was dropped, imputed and set aside, for a summary."""
    warnings: list[str]


def with_one_response(dataset: Dataset) -> Dataset:
    """The data, with a response that is known on every row unless they have exactly one."""
    if len(dataset.response_names) == 1:
        return dataset
    return replace(dataset, responses=np.zeros((dataset.table.n_rows, 1)), response_names=["y"])


def load_design(
    dataset: Dataset, *, jobs: Sequence[Job] = (), settings: Sequence[Settings] = (Settings(),)
) -> OwnDesign:
    """The data's X for these methods, on the rows where a sole response is known."""
    dataset, problems, untestable = with_one_response(dataset), [], []
    tested: dict[int, Floats] = {}
    for job in jobs or plan_jobs(dataset):
        sizes = MemoryPlan(rows_per_block(len(job.variables)), False, 1, 1)
        ((problem,),) = prepare(dataset, job, sizes)
        problem = replace(problem, rows=(rows := load_rows(problem.rows)))
        if (found := _statuses(problem, settings, dataset)) is None:
            untestable += [str(job.region)] * (job.block is None)
            continue
        statuses = found
        problems.append(problem)
        # A categorical variable's signal is in the first of its columns.
        first = np.unique(problem.variables, return_index=True)[1]
        own = statuses.tested[job.block.is_own[statuses.tested]] if job.block else statuses.tested
        tested |= {int(job.variables[j]): rows.matrix[:, first[j]] for j in own}
    if not problems:
        raise NothingToTestError
    problem = problems[0]
    if any((each.used != problem.used).any() for each in problems):
        raise UsageError(
            "--missing drop leaves each region or block its own rows, and a response is drawn "
            "on the same rows for all. Use --missing mean."
        )
    is_whole = len(problems) == 1 and len(tested) == problem.rows.n_columns
    whole = problem.rows if is_whole else ArrayRows(np.column_stack(list(tested.values())))
    assert isinstance(whole, ArrayRows)
    return OwnDesign(
        problems=[each.with_responses(each.responses[:, :0], []) for each in problems],
        rows=whole,
        columns=np.array(list(tested)),
        names=[dataset.table.names[j] for j in tested],
        samples=Samples(problem.used, dataset.covariance),
        y=problem.y(0),
        notes=_notes(dataset, problems, statuses, len(tested), untestable),
        warnings=covariate_warnings(redundant_covariates(problem, dataset)),
    )


def with_residuals(own: OwnDesign, dataset: Dataset) -> OwnDesign:
    """The design with the residuals of its response, after the groups that the data show.

    A fit on all variables would mix the rows' noise, which thins its skew and tails.
    """
    if len(dataset.response_names) != 1:
        raise UsageError(
            f"residuals are those of one response, and there are {len(dataset.response_names):,}. "
            "Name one with -y."
        )
    (name,), y = dataset.response_names, own.y
    if len(np.unique(y)) == 2:
        raise UsageError(
            f"{name!r} has two values, so its residuals are not noise that can be moved. "
            f"Use --noise binary --case-share {np.mean(y == y.max()):.2g}."
        )
    fitter = Fitter(own.problems, [make_settings(method=GROUPS)])
    ((found,),) = fitter.findings(y[:, None], [name])
    nuisance, place = own.problems[0].nuisance, {j: i for i, j in enumerate(own.columns.tolist())}
    y = nuisance.residualize(y[:, None])[:, 0]
    x = np.empty((len(y), 0))
    for group in sorted(found.discoveries):  # each by the member that fits best
        if known := [place[j] for j in group if j in place]:
            members = nuisance.residualize(own.rows.matrix[:, known])
            members /= np.maximum(np.linalg.norm(members, axis=0), 1e-300)
            x = np.column_stack([x, members[:, np.abs(y @ members).argmax()]])
    vectors, lengths, _ = np.linalg.svd(np.hstack([nuisance.basis, x]), full_matrices=False)
    basis = vectors[:, lengths > 1e-8]
    left = np.maximum(1 - np.square(basis).sum(axis=1), 1e-8)  # 1 - leverage
    residuals = (y - basis @ (basis.T @ y)) / np.sqrt(left)
    note = f"Took the residuals of {name} after {count(x.shape[1], 'group')} found in it."
    samples = replace(own.samples, residuals=residuals)
    return replace(own, samples=samples, notes=[*own.notes, note])


def _statuses(problem: Problem, settings: Sequence[Settings], dataset: Dataset) -> Statuses | None:
    """The statuses under the method that sets most aside, or None if none is left to test."""
    try:
        x = model_variables(problem, settings)
    except NothingToTestError:
        return None
    except FitError as error:
        raise _failure(error, problem.job, dataset) from error
    modelled = x.screened or x.decomposed or x.correlated
    assert modelled is not None
    return modelled.statuses if len(modelled.statuses.tested) else None


def _failure(error: FitError, job: Job, dataset: Dataset) -> DataError:
    table = dataset.table
    where = table.label + (f", region {job.region!r}" if job.region else "")
    why = explain_failure(error.among(job.variables), table.names, table.n_rows)
    return DataError(f"{where}: {why}")


def _notes(
    dataset: Dataset, problems: list[Problem], last: Statuses, tested: int, untestable: list[str]
) -> list[str]:
    """What became of the rows and variables. `last` has the statuses of the last problem."""
    job, counts = problems[-1].job, problems[-1].row_counts
    if job.region is None and job.block is None:
        set_aside = count_set_aside(last, dataset, job.variables)
        return preparation_lines(FitFacts(response="", rows=counts, set_aside=set_aside))
    imputed = sum(each.row_counts["imputed_values"] for each in problems)
    notes = preparation_lines(FitFacts(response="", rows=counts | {"imputed_values": imputed}))
    if untestable:
        notes.append(f"Left out regions with nothing to test: {some(untestable)}.")
    notes.append(f"Signals are planted among the {count(tested, 'variable')} that are tested.")
    if job.region is not None:
        notes.append(
            "The FDR is that of all regions' discoveries together, which only groups aims to "
            "control, and not under --fdr-over fit."
        )
    return notes
