"""Where the data are not what the model assumes. `report.assumptions` puts it in words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.core.fit import Fit
from oatk_cli.core.passes.compositions import find_compositions
from oatk_cli.core.passes.near_copies import hidden_signals
from oatk_cli.core.passes.projection import DesignRows
from oatk_cli.core.passes.repeats import (
    Patterns,
    find_patterns,
    has_ties,
    may_repeat,
    repeated_rows,
    sketch_rows,
)
from oatk_cli.data.dataset import Dataset
from oatk_cli.pipeline.prepare import Problem
from oatk_cli.pipeline.values import Evidence, Model


@dataclass(frozen=True)
class NamedComposition:
    """Variables that sum to `total`: the tested `parts`, and any `reference` that is set aside."""

    parts: list[str]
    reference: str | None
    total: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Departures:
    """How the data of one response depart from the model."""

    repeated_rows: Ints | None = None
    """Rows of DATA, shape (repeats, 2): an earlier row, then one with the same X and y."""
    repeated_subjects: dict[str, list[str]] = field(default_factory=dict)
    """For each column of subjects, those that have several rows."""
    hidden_signals: list[list[str]]
    """Groups of near copies that matter together, though none stands out from its group."""
    compositions: list[NamedComposition] = field(default_factory=list)


def find_departures(dataset: Dataset, batch: Sequence[Evidence]) -> dict[Evidence, Departures]:
    """The departures of each fit. All methods on one response share them, and so warn once."""
    by_response: dict[tuple[Problem, int], list[Evidence]] = {}
    for each in batch:
        request = each.model.request
        by_response.setdefault((request.problem, request.position), []).append(each)
    found: dict[Evidence, Departures] = {}
    for (problem, _), fits in by_response.items():
        model = fits[0].model
        departures = Departures(
            repeated_rows=_repeated_rows(model),
            repeated_subjects=_repeated_subjects(problem, dataset),
            hidden_signals=_hidden_signals(dataset, model),
            compositions=_compositions(model.rows.x, model, dataset),
        )
        found |= dict.fromkeys(fits, departures)
    return found


def _repeated_rows(model: Model) -> Ints | None:
    problem, x, fit = model.request.problem.raw, model.rows.x, model.fit
    if problem.job.block and problem.job.block.index:  # the first block speaks for all
        return None
    if model.request.problem.whitened:  # the sketch and the residuals are then not of the raw rows
        x = replace(x, sketch=None)
    # The cheapest checks come first: most runs end at one of these two.
    if x.sketch is not None and not _may_repeat(problem, x.sketch):
        return None
    if not has_ties(y := problem.y(model.request.position)):
        return None
    noise_sd = (fit.ridge.rss / fit.design.df) ** 0.5 if isinstance(fit, Fit) else None
    noise_sd = None if model.request.problem.whitened else noise_sd
    pairs = repeated_rows(_patterns(problem, x), y, noise_sd)
    return None if pairs is None else np.flatnonzero(problem.used)[pairs]


@once_per_object
def _may_repeat(problem: Problem, sketch: Floats) -> bool:
    return may_repeat(sketch[:, problem.mask])


@once_per_object
def _patterns(problem: Problem, x: DesignRows) -> Patterns:
    sketch = sketch_rows(problem.rows) if x.sketch is None else x.sketch
    return find_patterns(sketch[:, problem.mask])


@once_per_object
def _repeated_subjects(problem: Problem, dataset: Dataset) -> dict[str, list[str]]:
    return {
        column.name: repeated
        for column in dataset.subjects
        if (repeated := column.repeated(problem.used))
    }


def _hidden_signals(dataset: Dataset, model: Model) -> list[list[str]]:
    if not isinstance(model.fit, Fit):
        return []
    groups = hidden_signals(model.fit.uncorrected or model.fit)
    return [_names(dataset, model, model.statuses.tested[group]) for group in groups]


@once_per_object
def _compositions(x: DesignRows, model: Model, dataset: Dataset) -> list[NamedComposition]:
    # Variants in complete LD often sum to 2, which `related_to` already shows.
    if dataset.table.variants is not None or not isinstance(model.fit, Fit):
        return []
    return [
        NamedComposition(
            _names(dataset, model, model.statuses.tested[each.parts]),
            None if each.reference is None else _names(dataset, model, [each.reference])[0],
            each.total,
        )
        for each in ([] if x.nuisance.is_whitened else find_compositions(model.fit.design, x))
    ]


def _names(dataset: Dataset, model: Model, columns: Iterable[int]) -> list[str]:
    """The names of some of the job's variables."""
    variables = model.request.problem.job.variables
    return [dataset.table.names[variables[column]] for column in columns]
