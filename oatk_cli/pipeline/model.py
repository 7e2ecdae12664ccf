"""Step 2: from the rows of a problem to its design, and a fit of each response."""

from collections.abc import Iterator, Sequence
from itertools import groupby, islice

from oatk_cli.core.errors import FitError
from oatk_cli.core.passes.decomposition import Decomposition, decompose, is_tall
from oatk_cli.core.passes.moments import Moments, gather_moments
from oatk_cli.core.passes.projection import ResponseRows
from oatk_cli.core.passes.rarity import find_rare
from oatk_cli.core.passes.responses import Responses, fit_responses, project_responses
from oatk_cli.core.passes.wide import Standardized, standardize
from oatk_cli.core.settings import Settings
from oatk_cli.extras import require
from oatk_cli.pipeline.auto import choose_for_design
from oatk_cli.pipeline.prepare import Problem
from oatk_cli.pipeline.screens import screened_models
from oatk_cli.pipeline.values import Failure, Model, Request

# Fits travel in batches, to share the check of their noise. Slow ones must not wait long.
SLOW_FITS_AT_ONCE, QUICK_FITS_AT_ONCE = 16, 1024

Batch = list[Model | Failure]
FirstPass = tuple[Responses, Moments]


def model(problems: list[Problem], settings: Sequence[Settings]) -> Iterator[Batch]:
    """The models of every response under each of the settings. The problems share a first pass."""
    is_screened = settings[0].screen is not None
    first_passes = {} if is_screened else _first_pass(problems)
    for problem in problems:
        try:
            x = model_variables(problem, is_screened, first_passes.pop(problem, None))
        except FitError as error:
            requests = _requests(problem, range(len(problem.job.responses)), settings)
            yield [Failure(request, error) for request in requests]
            continue
        yield from model_responses(x, problem, settings)
        del x


def model_variables(
    problem: Problem, is_screened: bool, first_pass: FirstPass | None = None
) -> Decomposition | Standardized:
    """The work on X that all responses share: its design, or for a screen, X in memory."""
    rows, nuisance = problem.rows, problem.nuisance
    rare = find_rare(rows, nuisance, problem.min_count) if problem.min_count else None
    if is_screened:
        return standardize(rows, nuisance, rare=rare, prune=problem.prune)
    responses, moments = first_pass or (_project(problem, 0), None)
    return decompose(rows, nuisance, responses, moments, rare=rare, prune=problem.prune)


def model_responses(
    x: Decomposition | Standardized, problem: Problem, settings: Sequence[Settings]
) -> Iterator[Batch]:
    """The models of the problem's responses on `x`, in order."""
    if any(each.needs_sklearn for each in settings):
        require("sklearn", "lasso", "The lasso")
    if isinstance(x, Standardized):
        requests = _requests(problem, range(len(problem.job.responses)), settings)
        for _, same_screen in groupby(requests, key=lambda r: (r.position, r.settings.seed)):
            yield screened_models(x, list(same_screen))
        return
    settings = [choose_for_design(each, x.design) for each in settings]
    at_once = SLOW_FITS_AT_ONCE if any(each.is_slow for each in settings) else QUICK_FITS_AT_ONCE
    for start in range(0, len(problem.job.responses), problem.responses_at_once):
        models = _chunk_models(x, problem, start, settings)
        while batch := list(islice(models, at_once)):
            yield batch


def _chunk_models(
    x: Decomposition, problem: Problem, start: int, settings: Sequence[Settings]
) -> Iterator[Model | Failure]:
    """The models of as many responses as are fitted at once, from `start` on."""
    is_known = start == 0 and x.responses.errors  # the first pass took their X'y
    responses, cross = (x.responses, x.cross) if is_known else (_project(problem, start), None)
    fits = {
        rule: fit_responses(x.design, x.rows, responses, rule, cross)
        for rule in {each.lambda_ for each in settings}
    }
    for request in _requests(problem, range(start, start + len(responses.errors)), settings):
        k = request.position - start
        fit = fits[request.settings.lambda_][k]
        if isinstance(fit, FitError):
            yield Failure(request, fit.among(x.statuses.tested), x.statuses)
        else:
            yield Model(request, x.statuses, fit, ResponseRows(x.rows, responses.values[:, k]))


def _first_pass(problems: list[Problem]) -> dict[Problem, FirstPass]:
    """The sums over X of the problems that have more rows than columns."""
    tall = [each for each in problems if each.mask.any() and is_tall(each.rows, each.nuisance)]
    if not tall:
        return {}
    responses = [_project(each, 0) for each in tall]
    moments = gather_moments(
        tall[0].rows, [each.nuisance for each in tall], [each.values for each in responses]
    )
    return dict(zip(tall, zip(responses, moments, strict=True), strict=True))


def _project(problem: Problem, start: int) -> Responses:
    chunk = slice(start, start + problem.responses_at_once)
    return project_responses(problem.nuisance, problem.y(chunk))


def _requests(
    problem: Problem, positions: range, settings: Sequence[Settings]
) -> Iterator[Request]:
    return (Request(problem, position, each) for position in positions for each in settings)
