"""What several methods and seeds made of one response."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from oatk_cli.batch.ordering import FitRows
from oatk_cli.core.arrays import Bools, Ints
from oatk_cli.core.settings import Settings
from oatk_cli.data.dataset import Dataset
from oatk_cli.pipeline.combine import FitResult
from oatk_cli.report.advice import describe_fit
from oatk_cli.results.columns import COLUMNS
from oatk_cli.results.fit_facts import FitFacts
from oatk_cli.study.options import name_of

LABELS = [column.name for column in COLUMNS if column.kind in ("text", "integer")]
OF_GROUPS = ("group", "group_size", "lead")


@dataclass(frozen=True, eq=False)
class MethodResult:
    """One method's selection with the first seed, and what all its seeds selected."""

    selected: Bools
    facts: FitFacts
    floor: int
    counts: list[int]
    """How many variables each seed selected. Empty when there was one seed."""
    votes: Ints
    """How many seeds selected each variable."""
    offset: int | None


@dataclass(frozen=True, eq=False)
class Comparison:
    """One response on one set of variables. A failed one has `facts.error` and nothing else."""

    number: int
    facts: FitFacts
    labels: dict[str, Any] = field(default_factory=dict)
    """The result columns that describe the variables."""
    methods: dict[str, MethodResult] = field(default_factory=dict)

    @property
    def agreement(self) -> Ints:
        """How many methods selected each variable."""
        methods: Ints = np.sum([result.selected for result in self.methods.values()], axis=0)
        return methods

    def overlap(self, method: str) -> dict[str, int]:
        """How many of this method's variables each method selected."""
        ours = self.methods[method].selected
        return {
            other: int((ours & theirs.selected).sum()) for other, theirs in self.methods.items()
        }

    def only(self, method: str) -> list[str]:
        """The variables that no other method selected."""
        return list(self.labels["variable"][self.methods[method].selected & (self.agreement == 1)])

    def groups_met(self, method: str, other: str) -> int:
        """How many of this method's groups hold a variable that the other selected."""
        both = self.methods[method].selected & self.methods[other].selected
        return len(set(self.labels["group"][both]))


def result_of_rows(fit: FitRows, settings: Settings) -> FitResult:
    """A finished fit, with the columns that a comparison uses. Its facts are in words already."""
    columns: dict[str, Any] = {}
    for column in COLUMNS:
        if column.kind != "number" and column.name in fit.rows.schema.names:
            kind = {"text": object, "flag": bool}.get(column.kind, float)
            columns[column.name] = np.array(fit.rows.column(column.name).to_pylist(), dtype=kind)
    if "pos" in columns:
        columns["pos"] = columns["pos"].astype(np.int64)
    columns |= {"response": fit.facts.response, "region": fit.facts.region}
    return FitResult(fit.number, settings, fit.facts, columns)


def compare_results(
    dataset: Dataset, results: Iterable[FitResult], order: Sequence[str]
) -> Comparison:
    """The comparison of one response's results, of which the first seed's come first."""
    first: dict[str, FitResult] = {}
    counts: dict[str, list[int]] = {}
    votes: dict[str, Any] = {}
    for result in results:
        if result.error or result.facts.error:
            return Comparison(result.number, _facts(result, dataset))
        method = name_of(result.settings)
        first.setdefault(method, result)
        counts.setdefault(method, []).append(result.facts.selected or 0)
        votes[method] = votes.get(method, 0) + result.columns["selected"]
    first = {method: first[method] for method in order}
    methods = {
        method: MethodResult(
            each.columns["selected"],
            _facts(each, dataset),
            each.diagnostics.floor if each.diagnostics else 1,
            counts[method] if len(counts[method]) > 1 else [],
            votes[method],
            each.settings.offset,
        )
        for method, each in first.items()
    }
    # A split keeps more variables for some methods than for others.
    # Groups alone set no copies aside, so the statuses are those of another method, if one ran.
    by_groups = [each for each in first.values() if each.settings.definition.selects_groups]
    others = [each for each in first.values() if each not in by_groups] or by_groups
    widest = max(others, key=lambda each: each.facts.screen.get("kept", 0))
    labels = {name: widest.columns[name] for name in LABELS if name in widest.columns}
    if by_groups:
        labels |= {name: by_groups[0].columns[name] for name in OF_GROUPS}
    if widest.facts.screen:
        tested = np.any([each.columns["status"] == "tested" for each in first.values()], axis=0)
        for name, value in (("status", "tested"), ("related_to", None)):
            labels[name] = np.where(tested, np.array(value, dtype=object), labels[name])
    set_aside = dict(widest.facts.set_aside)
    p = (widest.facts.p or 0) + set_aside.pop("screened_out", {"count": 0})["count"]
    warnings = _warnings(dataset, list(first.values()))
    facts = replace(widest.facts, p=p, set_aside=set_aside, warnings=warnings)
    return Comparison(widest.number, facts, labels, methods)


def _facts(result: FitResult, dataset: Dataset) -> FitFacts:
    return describe_fit(result, dataset) if result.diagnostics or result.error else result.facts


def _warnings(dataset: Dataset, results: list[FitResult]) -> list[str]:
    """Every method's warnings, with one about the noise for all that any of them selected."""
    found = [(result, result.diagnostics) for result in results if result.diagnostics]
    few_samples = list(dict.fromkeys(name for _, each in found for name in each.few_samples))
    noisier = list(dict.fromkeys(name for _, each in found for name in each.noisier))
    pooled = (
        replace(result, diagnostics=replace(each, few_samples=few_samples, noisier=noisier))
        for result, each in found
    )
    every = [*pooled, *(result for result in results if not result.diagnostics)]
    return list(dict.fromkeys(w for each in every for w in _facts(each, dataset).warnings))
