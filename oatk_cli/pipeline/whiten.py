"""Between steps 1 and 2: making the noise of a problem independent and of one variance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import FitError, NotBinaryError
from oatk_cli.core.limits import is_constant, is_out_of_range
from oatk_cli.core.logistic import fit_firth
from oatk_cli.core.passes.clear_signals import ratios_beside_signals
from oatk_cli.core.passes.covariance import Covariance, SharedEffect
from oatk_cli.core.passes.whitening import Scaling, WhitenedRows, Whitening
from oatk_cli.core.settings import Settings
from oatk_cli.pipeline.prepare import Problem, Whitened


def whiten(problems: list[Problem], settings: Settings) -> Iterator[list[Problem]]:
    """The problems as they are, or each whitened by itself, with the responses that suit it."""
    if not settings.is_binomial and problems[0].covariance is None:
        yield problems
        return
    for problem in problems:
        for start in range(0, len(problem.job.responses), problem.responses_at_once):
            positions = np.arange(len(problem.job.responses))[start:][: problem.responses_at_once]
            some = _only(problem, positions)
            try:
                if problem.covariance is None:
                    whitened = list(_binomial_problems(some))
                else:
                    whitened = list(_gaussian_problems(some, problem.covariance))
            except FitError as error:
                whitened = [replace(some, error=error)]
            while whitened:  # each may hold a copy of X, once it has been used
                yield [whitened.pop(0)]


def _gaussian_problems(problem: Problem, covariance: Covariance) -> Iterator[Problem]:
    y = problem.y(slice(None))
    low, high = y.min(axis=0), y.max(axis=0)
    is_faulty = is_constant(low, high) | is_out_of_range(low, high)
    if is_faulty.any():  # the model's step says why
        yield _only(problem, np.flatnonzero(is_faulty))
    sound = np.flatnonzero(~is_faulty)
    y = y[:, sound] - y[:, sound].mean(axis=0)
    projected = problem.nuisance.residualize(y)
    used, nuisance = problem.used, problem.nuisance
    if isinstance(covariance, SharedEffect):
        spectrum = covariance.spectrum(used)
        estimates = spectrum.estimates(
            ratios_beside_signals(spectrum, problem.rows, nuisance, projected)
        )
    else:
        estimates = covariance.estimate(used, nuisance, projected)
    for each in estimates if y.size else ():
        own = _only(problem, sound[each.responses])
        if error := each.error:
            yield replace(own, error=error)
        elif each.share == 0:  # the raw rows are then white, and quicker to sum
            yield own
        else:
            whitened = Whitened(own, each.whitening.apply(y[:, each.responses]), share=each.share)
            yield _whitened_problem(whitened, each.whitening)


def _binomial_problems(problem: Problem) -> Iterator[Problem]:
    """A problem for each response, weighted by a logistic fit on the covariates alone."""
    basis = problem.nuisance.basis
    for position in range(len(problem.job.responses)):
        own = _only(problem, np.array([position]))
        values = np.unique(y := own.y(0))
        if len(values) != 2:
            yield own if len(values) == 1 else replace(own, error=NotBinaryError(values.tolist()))
            continue
        is_case = (y == values[1]).astype(np.float64)
        chances = fit_firth(basis, is_case).chances
        root = np.sqrt(chances * (1 - chances))
        whitened = Whitened(own, ((is_case - chances) / root)[:, None], chances=chances)
        yield _whitened_problem(whitened, Scaling(root))


def _whitened_problem(whitened: Whitened, whitening: Whitening) -> Problem:
    raw = whitened.raw
    covariates: Floats = raw.covariates[raw.mask]
    varies = ~is_constant(covariates.min(axis=0), covariates.max(axis=0))
    centred = (covariates - covariates.mean(axis=0)) * varies
    nuisance = whitening.apply(np.column_stack([np.ones(len(centred)), centred]))
    return replace(
        raw,
        rows=WhitenedRows(raw.rows, raw.nuisance, whitening),
        mask=np.ones(len(centred), dtype=bool),
        intercept=nuisance[:, 0],
        covariates=nuisance[:, 1:],
        whitened=whitened,
    )


def _only(problem: Problem, positions: Ints) -> Problem:
    return replace(problem, job=problem.job.only(problem.job.numbers[positions]))
