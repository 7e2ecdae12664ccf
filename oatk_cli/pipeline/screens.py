"""Step 2 under a screen, where each response and seed has variables of its own."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from oatk_cli.core.errors import FitError, NothingToTestError
from oatk_cli.core.passes.decomposition import Decomposition, decompose
from oatk_cli.core.passes.projection import ResponseRows
from oatk_cli.core.passes.responses import fit_responses, project_responses
from oatk_cli.core.passes.screening import (
    most_kept,
    project_response,
    screened_ridge,
    split_screen,
)
from oatk_cli.core.passes.screening.lasso_cv import FOLDS, lasso_ranking
from oatk_cli.core.passes.wide import Standardized
from oatk_cli.core.statuses import Status
from oatk_cli.pipeline.auto import choose_for_design
from oatk_cli.pipeline.values import Failure, Model, Request


def screened_models(x: Standardized, requests: list[Request]) -> list[Model | Failure]:
    """The models of one response and seed. Every method gets the same ranking of the variables."""
    n, fewest = x.rows.nuisance.n, 2 * FOLDS + x.rows.nuisance.q
    after = _after_lasso if requests[0].settings.screen == "lasso" else _after_split
    try:
        if n < fewest:
            raise FitError(f"{n} rows are too few to screen: {fewest} are needed.")
        if not len(x.statuses.tested):
            raise NothingToTestError
        return list(after(x, requests))
    except FitError as error:
        return [Failure(request, error, x.statuses) for request in requests]


def _after_lasso(x: Standardized, requests: list[Request]) -> Iterator[Model]:
    first, nuisance = requests[0], x.rows.nuisance
    y = project_response(nuisance, first.problem.y(first.position))
    ranking = lasso_ranking(x.matrix, y, first.stream("screen"))
    fit = cache(lambda count, rule: screened_ridge(x, y, ranking[:count], rule))
    for request in requests:
        count = min(len(ranking), most_kept(nuisance, request.settings.copies))
        ridge = fit(count, request.settings.lambda_)
        rows = ResponseRows(x.rows, y, ridge.kept)
        yield Model(request, x.statuses, ridge, rows, {"kept": len(ridge.kept)})


def _after_split(x: Standardized, requests: list[Request]) -> Iterator[Model]:
    first, problem = requests[0], requests[0].problem
    y = problem.y(first.position)
    ranking, half = split_screen(
        x, problem.covariates, problem.intercept, y, first.stream("screen")
    )
    responses = project_responses(half, y[half.mask[problem.mask], None])
    screened_out = x.statuses.updated(x.statuses.tested, Status.SCREENED_OUT)

    @cache
    def design_of(count: int) -> Decomposition:
        kept = np.sort(ranking[:count])
        return decompose(problem.rows.take(kept), half, responses).within(screened_out, kept)

    for request in requests:
        count = min(len(ranking), max(1, half.n - half.q - request.settings.copies))
        own = design_of(count)
        (fit,) = fit_responses(own.design, own.rows, responses, request.settings.lambda_, own.cross)
        if isinstance(fit, FitError):
            raise fit.among(own.statuses.tested)
        rows = ResponseRows(own.rows, responses.values[:, 0])
        request = replace(request, settings=choose_for_design(request.settings, own.design))
        yield Model(request, own.statuses, fit, rows, {"kept": count, "test_rows": half.n})
