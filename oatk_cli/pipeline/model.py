"""Step 2: from the rows of a problem to its design, and a fit of each response."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby, islice

from oatk_cli.core.correlations import Products
from oatk_cli.core.errors import FitError
from oatk_cli.core.fit import Fit
from oatk_cli.core.passes.correlated import Correlated, correlate
from oatk_cli.core.passes.decomposition import Decomposition, decompose, is_tall
from oatk_cli.core.passes.moments import Moments, gather_moments
from oatk_cli.core.passes.projection import ResponseRows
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


@dataclass(frozen=True, eq=False)
class Variables:
    """The work on X that all responses share, in each form that some method needs."""

    decomposed: Decomposition | None = None
    correlated: Correlated | None = None
    screened: Standardized | None = None


def model(problems: list[Problem], settings: Sequence[Settings]) -> Iterator[Batch]:
    """The models of every response under each of the settings. The problems share a first pass."""
    first_passes = {} if settings[0].screen else _first_pass(problems)
    for problem in problems:
        try:
            x = model_variables(problem, settings, first_passes.pop(problem, None))
        except FitError as error:
            requests = _requests(problem, range(len(problem.job.responses)), settings)
            yield [Failure(request, error) for request in requests]
            continue
        yield from model_responses(x, problem, settings)
        del x


def model_variables(
    problem: Problem, settings: Sequence[Settings], first_pass: FirstPass | None = None
) -> Variables:
    """The design of the problem's X, or its correlations, or for a screen, X in memory."""
    rows, nuisance, rare, prune = problem.rows, problem.nuisance, problem.rare(), problem.prune
    if settings[0].screen:
        return Variables(screened=standardize(rows, nuisance, rare=rare, prune=prune))
    responses, moments = first_pass or (_project(problem, 0), None)
    decomposed = correlated = None
    if any(each.definition.takes != "products" for each in settings):
        decomposed = decompose(rows, nuisance, responses, moments, rare=rare, prune=prune)
        moments = None  # they are used up
    if any(each.definition.takes == "products" for each in settings):
        block = problem.job.block
        correlated = correlate(
            rows,
            nuisance,
            responses,
            moments,
            variables=problem.variables,
            sets=problem.sets,
            is_own=block.is_own[problem.variables] if block else None,
            rare=rare,
            prune=prune,
        )
    return Variables(decomposed, correlated)


def model_responses(
    x: Variables, problem: Problem, settings: Sequence[Settings]
) -> Iterator[Batch]:
    """The models of the problem's responses on `x`, in order."""
    if any(each.needs_sklearn for each in settings):
        require("sklearn", "lasso", "The lasso")
    if x.screened is not None:
        requests = _requests(problem, range(len(problem.job.responses)), settings)
        for _, same_screen in groupby(requests, key=lambda r: (r.position, r.settings.seed)):
            yield screened_models(x.screened, list(same_screen))
        return
    if x.decomposed is not None:
        settings = [choose_for_design(each, x.decomposed.design) for each in settings]
    at_once = SLOW_FITS_AT_ONCE if any(each.is_slow for each in settings) else QUICK_FITS_AT_ONCE
    for start in range(0, len(problem.job.responses), problem.responses_at_once):
        models = _chunk_models(x, problem, start, settings)
        while batch := list(islice(models, at_once)):
            yield batch


def _chunk_models(
    x: Variables, problem: Problem, start: int, settings: Sequence[Settings]
) -> Iterator[Model | Failure]:
    """The models of as many responses as are fitted at once, from `start` on."""
    first = x.decomposed or x.correlated
    assert first is not None
    is_known = start == 0 and first.responses.errors  # the first pass took their X'y
    responses = first.responses if is_known else _project(problem, start)

    @cache
    def fits_by(
        rule: str | float | None,
    ) -> tuple[Decomposition | Correlated, Sequence[Fit | Products | FitError]]:
        if rule is None and x.correlated is not None:
            return x.correlated, x.correlated.products(responses)
        own = x.decomposed
        assert rule is not None and own is not None
        cross = own.cross if is_known else None
        return own, fit_responses(own.design, own.rows, responses, rule, cross)

    for request in _requests(problem, range(start, start + len(responses.errors)), settings):
        takes_products = request.settings.definition.takes == "products"
        own, fits = fits_by(None if takes_products else request.settings.lambda_)
        k = request.position - start
        if isinstance(fit := fits[k], FitError):
            yield Failure(request, fit.among(own.statuses.tested), own.statuses)
        else:
            yield Model(request, own.statuses, fit, ResponseRows(own.rows, responses.values[:, k]))


def _first_pass(problems: list[Problem]) -> dict[Problem, FirstPass]:
    """The sums over X of the problems that have more rows than columns."""
    sound = [each for each in problems if each.mask.any() and each.error is None]
    tall = [each for each in sound if is_tall(each.rows, each.nuisance)]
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
