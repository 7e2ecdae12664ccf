"""The facts behind a fit's warnings. `report.advice` puts them in words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.correlations import Products
from oatk_cli.core.filters import benjamini_hochberg
from oatk_cli.core.fit import Fit
from oatk_cli.core.methods.selection import Selection
from oatk_cli.core.passes.screening.screened_ridge import ScreenedRidge
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.pipeline.assumptions import Departures, find_departures
from oatk_cli.pipeline.prepare import Problem
from oatk_cli.pipeline.values import Evidence


@dataclass(frozen=True)
class NearMisses:
    """How near an empty selection came to holding something."""

    small_p_values: int
    """How many variables BH would select from the p-values."""
    positive_e_values: int
    largest_e_value: float
    unexplained: float | None
    """The share of the typical variable's variance that the others leave."""


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """What a user may need to be told about one fit."""

    redundant_covariates: list[str]
    is_binary: bool
    """Whether the response has only two values."""
    floor: int
    """The fewest variables that the method could select, short of none."""
    few_samples: list[str]
    """Selected variables that rest on few samples, where the noise is skewed or heavy-tailed."""
    noisier: list[str]
    """Selected variables that rest on samples with larger noise."""
    near_misses: NearMisses | None
    departures: Departures


def diagnose(dataset: Dataset, batch: Sequence[Evidence]) -> dict[Evidence, Diagnostics]:
    """The diagnostics of each fit."""
    departures = find_departures(dataset, batch)
    return {each: _diagnostics(dataset, each, departures[each]) for each in batch}


def _diagnostics(dataset: Dataset, evidence: Evidence, departures: Departures) -> Diagnostics:
    noise = evidence.noise
    request, tested = evidence.model.request, evidence.model.statuses.tested

    def names(columns: Ints) -> list[str]:
        return [dataset.table.names[j] for j in request.problem.job.variables[tested[columns]]]

    return Diagnostics(
        redundant_covariates=redundant_covariates(request.problem, dataset),
        is_binary=_has_two_values(request.problem.raw.y(request.position)),
        floor=evidence.selection.floor,
        few_samples=names(noise.few_samples) if noise else [],
        noisier=names(noise.noisier) if noise else [],
        near_misses=near_misses(evidence.model.fit, request.settings, evidence.selection),
        departures=departures,
    )


@once_per_object
def redundant_covariates(problem: Problem, dataset: Dataset) -> list[str]:
    """The covariates that are constant on the problem's rows, or follow from others."""
    return dataset.covariates.redundant(problem.used, problem.nuisance.covariates)


def near_misses(
    fit: Fit | ScreenedRidge | Products, settings: Settings, selection: Selection
) -> NearMisses | None:
    """How near the selection came to holding something, if it is empty."""
    if selection.selected.any():
        return None
    e_value, small, unexplained = selection.e_value, 0, None
    if isinstance(fit, Fit):
        p_value = fit.statistic(settings.statistic).p_value
        small = int(benjamini_hochberg(p_value, settings.alpha).sum())
        unexplained = float(np.median(fit.design.sigma)) ** 2
    return NearMisses(small, int((e_value > 0).sum()), float(e_value.max()), unexplained)


def _has_two_values(values: Floats) -> bool:
    if len(set(values[:16].tolist())) > 2:
        return False
    return bool(((values == values.min()) | (values == values.max())).all())
