"""`select` for arrays and DataFrames. It runs the same code as the command."""

import os
import warnings
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from oatk_cli.api.result import Result, gather_result
from oatk_cli.batch.resources import find_resources
from oatk_cli.batch.work import choose_for_run, run_jobs
from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.core.methods.table import AUTO
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.frames import AS_VALUES, dataset_from_arrays
from oatk_cli.data.inputs import Inputs
from oatk_cli.options import option, python_messages
from oatk_cli.pipeline.combine import result_columns
from oatk_cli.pipeline.jobs import plan_jobs
from oatk_cli.pipeline.settings import settings_for
from oatk_cli.report.advice import describe_fit, run_warnings
from oatk_cli.report.record import complete_record, selection_header
from oatk_cli.results.record import gather_warnings

Names = str | Sequence[str] | None


class OatkWarning(UserWarning):
    """What the command would print as a warning."""


@python_messages()
def select(
    X: Any,
    y: Any,
    *,
    alpha: float = 0.1,
    method: str = AUTO,
    seed: int = 0,
    offset: int | None = None,
    knockoffs: int | None = None,
    eta: float | None = None,
    gamma: float | None = None,
    mc_samples: int | None = None,
    base_alpha: float | None = None,
    lambda_: str | float | None = None,
    statistic: str | None = None,
    screen: str | None = None,
    neighbours: int | None = None,
    fdr_over: str | None = None,
    robust: str | None = None,
    family: str | None = None,
    covariate: Any = None,
    categorical: Names = None,
    id: Names = None,
    categorical_variable: Names = None,
    group_file: Any = None,
    weights: Any = None,
    subject: Any = None,
    kinship: Any = None,
    include: Names = None,
    exclude: Names = None,
    missing: str | None = None,
    missing_response: str | None = None,
    min_count: int | None = None,
    prune: float | None = None,
    threads: int | None = None,
    max_memory: str | int | None = None,
) -> Result:
    """Select the columns of X that matter for y, with false discovery rate `alpha`.

    Under a linear model with Gaussian noise, `exact` controls the FDR in finite samples, and so
    does `calibrated` up to Monte Carlo error. The other methods control it approximately. With
    several responses, control holds within each.

    Args:
        X: Samples by variables: an array, a SciPy sparse matrix, a pandas or Polars frame (lazy
            or not), or AnnData. Unnamed columns are x1, x2, ...
        y: A vector, a matrix of responses, or names of columns of X. Rows where a response is
            NaN are dropped from its fit. A DataFrame with an ID column is matched to X by
            that ID, and other pandas objects by index.
        alpha: The target FDR.
        method: `basic`, `derandomized`, `multi-bit`, `calibrated`, `exact`, or `groups` for
            correlated and wide data. `auto` chooses from X and the options, and each of the
            result's `fits` says what ran and why.
        seed: With the response's name (`y` if it has none), fixes the knockoff draws.
        offset: 1 by default, and 0 for `calibrated`. `exact` has none.
        knockoffs: Copies for `multi-bit` (1/alpha), or repeats for `derandomized` (31).
        eta: The share of votes that `derandomized` needs (0.5).
        gamma: The p-value cut of `multi-bit` (alpha / (1 + alpha), rounded down to its grid).
        mc_samples: Monte Carlo samples of `calibrated` (300).
        base_alpha: The level of `calibrated`'s base filter (alpha).
        lambda_: The ridge penalty: `loocv`, `gcv` or a number (`loocv`; `gcv` for `exact`).
        statistic: `ridge` (the default), or `lasso` for `basic`, `derandomized` and `multi-bit`.
        screen: For more variables than samples: `lasso`, which has no proof behind it, or `split`.
        neighbours: How many correlated variables a test of `groups` is conditioned on (50).
        fdr_over: For `groups`, whether the FDR is over each `response` or the whole `run`.
        robust: `on`, `off` or `auto`: whether to correct the tests for noise that is skewed,
            heavy-tailed or unequal (`auto` under `auto` and `groups`, otherwise `off`).
        family: `gaussian` (the default), or `binomial` for a response with two values.
        covariate: Adjusted for and never selected: an array, a DataFrame, or names of columns of
            X. An intercept is always fitted.
        categorical: Covariates whose numbers are levels.
        id: Columns of X that label samples. The usual names are recognised.
        categorical_variable: For `groups`, columns of X with levels. Each is tested as one.
        group_file: For `groups`, sets of variables that are never split: a path, a mapping of
            variables to groups or of groups to lists of variables, or a frame of two columns.
        weights: The inverse of each row's variance: an array, or the name of a column.
        subject: Labels that related rows share: an array, or the name of a column.
        kinship: A matrix of relatedness: an array, a frame indexed by the samples, or a path.
        include: Only these columns of X, by name or glob.
        exclude: Not these.
        missing: For NaN in X: `error` (the default), `drop` or `mean`.
        missing_response: For NaN in y: `drop` the row (the default), or `impute`.
        min_count: The fewest non-modal values that a variable needs.
        prune: Keep the first of variables whose r^2 is above this.
        threads: A cap on BLAS threads.
        max_memory: Memory to stay within, such as "2G".

    Raises:
        UsageError: An option is out of range, or does not apply to the method.
        DataError: The data cannot be analysed. When only some responses fail, the others are
            returned, with a warning.
    """
    inputs = Inputs(
        data="X",
        response=_names(y),
        covariate=_names(covariate),
        categorical=only_names("categorical", categorical),
        id=only_names("id", id),
        include=only_names("include", include),
        exclude=only_names("exclude", exclude),
        categorical_variable=only_names("categorical_variable", categorical_variable),
        group_file=name_or_values(group_file),
        weights=name_or_values(weights),
        subject=name_or_values(subject),
        kinship=name_or_values(kinship),
        missing=missing,
        missing_response=missing_response,
        min_count=min_count,
        prune=prune,
    )
    settings = settings_for(
        inputs,
        alpha=alpha,
        method=method,
        seed=seed,
        offset=offset,
        knockoffs=knockoffs,
        eta=eta,
        gamma=gamma,
        mc_samples=mc_samples,
        base_alpha=base_alpha,
        lambda_=lambda_,
        statistic=statistic,
        screen=screen,
        neighbours=neighbours,
        fdr_over=fdr_over,
        robust=robust,
        family=family,
    )
    memory = find_resources(threads, max_memory).memory
    noise = {"weights": weights, "subject": subject, "kinship": kinship}
    values = next((noise[name] for name in inputs.noise_options), None)
    dataset = dataset_from_arrays(X, y, covariate, inputs, noise=values, groups=group_file)
    return select_dataset(dataset, settings, threads, memory)


def select_dataset(
    dataset: Dataset, settings: Settings, threads: int | None, memory: int
) -> Result:
    """The selection on a Dataset of arrays. Its warnings are raised for the caller's caller."""
    with _thread_cap(threads):
        jobs = plan_jobs(dataset)
        settings = choose_for_run(dataset, jobs, settings, memory)
        fits = list(run_jobs(dataset, jobs, [settings], memory))
    if any(fit.groups for fit in fits):
        from oatk_cli.pipeline.grouped import pool_results

        fits = pool_results(fits)
    fits.sort(key=lambda fit: fit.number)
    facts = [describe_fit(fit, dataset) for fit in fits]
    failures = [f"{each.title}: {each.error}" for each in facts if each.error]
    if len(failures) == len(fits):
        raise DataError(failures[0])
    messages = [*dataset.warnings, *run_warnings(settings), *gather_warnings(facts), *failures]
    for message in messages:
        warnings.warn(message, OatkWarning, stacklevel=4)  # past the decorator
    columns = result_columns(dataset, settings.columns)
    record = complete_record(selection_header(dataset, settings), facts)
    arrays = [fit.columns for fit in fits if fit.columns]
    return gather_result(arrays, facts, columns, messages, record)


def _names(value: Any) -> tuple[str, ...]:
    """The column names that an argument gives, or none if it holds data."""
    if isinstance(value, str):
        return (value,)
    is_list = isinstance(value, list | tuple | set) or type(value).__name__ == "Index"
    return tuple(value) if is_list and all(isinstance(v, str) for v in value) else ()


def only_names(keyword: str, value: Any) -> tuple[str, ...]:
    """The names in an argument that cannot hold data."""
    if value is None or isinstance(value, str):
        return _names(value)
    names = list(value) if isinstance(value, Iterable) else [value]
    if not all(isinstance(name, str) for name in names):
        raise UsageError(f"{option(keyword)} takes the names of columns, such as 'x1'.")
    return tuple(map(str, names))


def name_or_values(value: Any) -> str | None:
    """The name or path that an argument gives, or a mark that it holds data."""
    if isinstance(value, str | os.PathLike):
        return str(value)
    return None if value is None else AS_VALUES


def _thread_cap(threads: int | None) -> AbstractContextManager[Any]:
    if threads is None:
        return nullcontext()
    from threadpoolctl import threadpool_limits

    cap: AbstractContextManager[Any] = threadpool_limits(threads)
    return cap
