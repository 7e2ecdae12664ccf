"""Selecting for many responses on one X, by the steps that `oatk select` takes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.methods.groups.evidence import NO_GROUP, GroupEvidence
from oatk_cli.core.settings import Settings
from oatk_cli.pipeline.correct import select_checked
from oatk_cli.pipeline.jobs import Job
from oatk_cli.pipeline.model import Batch, Variables, model, model_responses, model_variables
from oatk_cli.pipeline.pooling import shared_thresholds
from oatk_cli.pipeline.prepare import Problem
from oatk_cli.pipeline.select import select
from oatk_cli.pipeline.values import Evidence, Failure
from oatk_cli.pipeline.whiten import whiten

Discovery = tuple[int, ...]
"""The columns of DATA in one selected group. A selected variable is a group of one."""


@dataclass(eq=False)
class Findings:
    """What one method finds for one response, over all regions."""

    discoveries: set[Discovery] = field(default_factory=set)
    methods: set[str] = field(default_factory=set)
    """The methods that ran, which `auto` chooses for each fit."""
    is_corrected: bool = False
    """Whether `--robust auto` corrected a fit."""
    _pooled: list[tuple[str, GroupEvidence, Job, Ints]] = field(default_factory=list)

    def add(self, evidence: Evidence) -> None:
        request, selection = evidence.model.request, evidence.selection
        job = request.problem.job
        columns = job.variables[evidence.model.statuses.tested]
        self.methods.add(request.settings.method)
        if request.settings.robust == "auto":
            self.is_corrected |= evidence.model.corrected is not None
        if selection.evidence is None or selection.groups is None:
            self.discoveries.update(zip(columns[selection.selected].tolist()))
        elif request.is_pooled:
            pool = str(job.region) if request.settings.fdr_over == "fit" else ""
            self._pooled.append((pool, selection.evidence, job, columns))
        else:
            self.discoveries.update(_members(selection.groups, columns))

    def finish(self, alpha: float) -> None:
        """Select in the fits that share a threshold."""
        thresholds = shared_thresholds(lambda: (each[:2] for each in self._pooled), alpha)
        taken: dict[str | None, set[int]] = defaultdict(set)
        for pool, evidence, job, columns in self._pooled:
            for group in _members(evidence.groups_at(thresholds[pool]), columns):
                if taken[job.region].isdisjoint(group):  # by a neighbouring block
                    taken[job.region].update(group)
                    self.discoveries.add(group)


def _members(groups: Ints, columns: Ints) -> Iterator[Discovery]:
    for group in np.unique(groups[groups != NO_GROUP]):
        yield tuple(columns[groups == group].tolist())


class Fitter:
    """The regions or blocks of one X, with the work that all responses share."""

    def __init__(self, problems: Sequence[Problem], settings: list[Settings]) -> None:
        self._problems, self._settings = problems, settings
        self._modelled: dict[Problem, Variables] = {}

    def findings(self, y: Floats, keys: list[str]) -> list[list[Findings]]:
        """For each column of y, what each method finds. The keys name the random streams."""
        found = [[Findings() for _ in self._settings] for _ in keys]
        responses = np.full((len(self._problems[0].used), len(keys)), np.nan)
        responses[self._problems[0].used] = y
        for problem in self._problems:
            # The fits of one response come together, in the order of the settings.
            for i, evidence in enumerate(evidence_of(self._models(problem, responses, keys))):
                request = evidence.model.request
                response = request.problem.job.responses[request.position]
                found[response][i % len(self._settings)].add(evidence)
        for of_response in found:
            for findings, settings in zip(of_response, self._settings, strict=True):
                findings.finish(settings.alpha)
        return found

    def _models(self, bare: Problem, responses: Floats, keys: list[str]) -> Iterator[Batch]:
        for (problem,) in whiten([bare.with_responses(responses, keys)], self._settings[0]):
            if problem.whitened or problem.error:
                yield from model([problem], self._settings)
                continue
            if bare not in self._modelled:
                self._modelled[bare] = model_variables(bare, self._settings)
            yield from model_responses(self._modelled[bare], problem, self._settings)


def evidence_of(batches: Iterator[Batch]) -> Iterator[Evidence]:
    """The evidence of each model, in order. A failed fit is an error."""
    for batch in batches:
        # Under `--robust off` the check of the noise could only warn, so it is spared.
        checked = iter(select_checked([each for each in batch if each.request.settings.robust]))
        for each in batch:
            evidence = next(checked) if each.request.settings.robust else select(each)
            if isinstance(evidence, Failure):
                raise evidence.error.among(evidence.request.problem.job.variables)
            yield evidence


def selections(x: Variables, problem: Problem, settings: list[Settings]) -> Bools:
    """What each method selects for each response: responses x methods x variables."""
    p = problem.rows.n_columns
    selected = np.zeros((len(problem.job.responses) * len(settings), p), dtype=bool)
    found = evidence_of(model_responses(x, problem, settings))
    for row, evidence in zip(selected, found, strict=True):
        row[evidence.model.statuses.tested] = evidence.selection.selected
    return selected.reshape(-1, len(settings), p)
