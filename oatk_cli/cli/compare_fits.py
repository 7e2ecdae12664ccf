"""Running the methods of `oatk compare` on each response and region."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from oatk_cli.batch.advice import fit_warnings
from oatk_cli.batch.plan import Job, group_by_rows
from oatk_cli.core.arrays import Bools, Ints
from oatk_cli.core.errors import FitError
from oatk_cli.core.triage import Status, Verdicts
from oatk_cli.data.dataset import Dataset
from oatk_cli.results.fit_result import FitFacts
from oatk_cli.study.analysis import Analysis, Finding
from oatk_cli.study.options import StudyOptions
from oatk_cli.study.prepared import Prepared, explain, prepare


@dataclass(frozen=True, eq=False)
class Tally:
    """One method's selections of a fit's variables."""

    selected: Bools
    """With the first seed, as are the `facts`."""
    facts: FitFacts
    floor: int
    counts: list[int] = field(default_factory=list)
    """How many variables each seed selected."""
    votes: Ints | None = None
    """How many seeds selected each variable."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """One response on one set of variables. A failed one has `facts.error` and nothing else."""

    number: int
    facts: FitFacts
    variables: Ints
    """Columns of DATA."""
    labels: dict[str, list[Any]] = field(default_factory=dict)
    """The columns `variable`, `status` and `related_to`."""
    tallies: dict[str, Tally] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def agreement(self) -> Ints:
        """How many methods selected each variable."""
        methods: Ints = np.sum([tally.selected for tally in self.tallies.values()], axis=0)
        return methods

    def overlap(self, method: str) -> dict[str, int]:
        ours = self.tallies[method].selected
        return {other: int((ours & tally.selected).sum()) for other, tally in self.tallies.items()}

    def only(self, method: str) -> list[str]:
        """The variables that no other method selected."""
        alone = self.tallies[method].selected & (self.agreement == 1)
        return [self.labels["variable"][j] for j in np.flatnonzero(alone)]


@dataclass(frozen=True, eq=False)
class Comparer:
    dataset: Dataset
    options: StudyOptions
    seeds: range
    seed_done: Callable[[], None]

    def run(self, job: Job) -> Iterator[Comparison]:
        """Responses with the same rows share their work on X."""
        dataset = replace(self.dataset, variables=job.variables, regions=None)
        for positions in group_by_rows(dataset.responses, job.responses, dataset.matched):
            prepared = None
            try:
                response = int(job.responses[positions[0]])
                prepared = prepare(dataset, response, screened=self.options.screen is not None)
                analysis = Analysis(
                    prepared.x, self.options, prepared.covariates, prepared.imputed, job.region
                )
            except FitError as error:
                reason = explain(error, dataset, prepared)
                yield from (self._failure(job, position, reason) for position in positions)
                continue
            for position in positions:
                try:
                    yield self._compare(job, position, prepared, analysis)
                except FitError as error:
                    yield self._failure(job, position, explain(error, dataset, prepared))

    def _compare(
        self, job: Job, position: int, prepared: Prepared, analysis: Analysis
    ) -> Comparison:
        response, methods = job.responses[position], self.options.methods
        y = self.dataset.responses[prepared.mask, response]
        counts: dict[str, list[int]] = {method: [] for method in methods}
        votes = {method: np.zeros(len(job.variables), dtype=np.intp) for method in methods}
        first = None
        for found in analysis.over_seeds(y, self.dataset.response_keys[response], self.seeds):
            first = first or found
            for method, finding in found.items():
                counts[method].append(len(finding.columns))
                votes[method][prepared.tested[finding.columns]] += 1
            self.seed_done()
        assert first is not None

        warnings = list(prepared.warnings)
        for method in methods:
            warnings += fit_warnings(self.options.alike(method), first[method].selection, y)
        facts = replace(self._facts(job, position), n=len(y), p=len(prepared.tested))
        tallies = {m: self._tally(m, first[m], facts, prepared) for m in methods}
        for method in filter(self.options.is_random, methods if len(self.seeds) > 1 else ()):
            tallies[method] = replace(tallies[method], counts=counts[method], votes=votes[method])
        return Comparison(
            number=int(job.numbers[position]),
            facts=replace(facts, warnings=list(dict.fromkeys(warnings))),
            variables=job.variables,
            labels=self._labels(prepared, [finding.verdicts for finding in first.values()]),
            tallies=tallies,
            notes=prepared.notes,
        )

    def _tally(self, method: str, finding: Finding, shared: FitFacts, prepared: Prepared) -> Tally:
        selection, selected = finding.selection, np.zeros(len(prepared.names), dtype=bool)
        selected[prepared.tested[finding.columns]] = True
        facts = replace(
            shared,
            p=len(selection.selected),
            lambda_=finding.penalty if method in self.options.settings else None,
            threshold=selection.threshold,
            selected=len(finding.columns),
            knockoffs=selection.knockoffs,
            gamma=selection.gamma,
            screen=finding.screen,
        )
        return Tally(selected, facts, selection.floor)

    def _labels(self, prepared: Prepared, later: list[Verdicts]) -> dict[str, list[Any]]:
        """A split sets more of the prepared columns aside: here, those that no method tested."""
        stand_ins = self.dataset.covariates.stand_ins(prepared.tested_names)
        status, related_to = list(prepared.status), list(prepared.related_to)
        mildest = np.argmin([verdicts.status for verdicts in later], axis=0)
        for i, j in enumerate(prepared.tested):
            verdicts = later[mildest[i]]
            status[j] = Status(verdicts.status[i]).name.lower()
            related_to[j] = stand_ins[verdicts.related[i]]
        return {"variable": prepared.names, "status": status, "related_to": related_to}

    def _failure(self, job: Job, position: int, reason: str) -> Comparison:
        facts = replace(self._facts(job, position), error=reason)
        return Comparison(number=int(job.numbers[position]), facts=facts, variables=job.variables)

    def _facts(self, job: Job, position: int) -> FitFacts:
        response = self.dataset.response_names[job.responses[position]]
        return FitFacts(response=response, region=job.region)
