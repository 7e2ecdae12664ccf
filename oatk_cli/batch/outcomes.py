"""Turning a fit, or its failure, into named result columns and facts for the record."""

from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from oatk_cli.batch.advice import fit_warnings, noise_warnings, why_empty
from oatk_cli.batch.estimates import Estimates
from oatk_cli.batch.plan import Job
from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.errors import FitError
from oatk_cli.core.fit import PerfectFitError
from oatk_cli.core.noise import Doubts
from oatk_cli.core.sample import Sample
from oatk_cli.core.settings import Settings
from oatk_cli.core.triage import NO_COLUMN, OutOfRangeError, Status, TooFewRowsError, Verdicts
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.table import Table
from oatk_cli.data.table_rows import Gaps
from oatk_cli.phrases import count, some
from oatk_cli.results.fit_result import FitFacts, FitResult

STATUS_NAMES = np.array([status.name.lower() for status in Status], dtype=object)
ESTIMATE_COLUMNS = ("p_value", "effect", "ols_effect", "ols_se", "ols_p_value")
EXAMPLES = 4


@dataclass(frozen=True)
class RowCounts:
    """What became of DATA's samples. A dropped row is counted under its first cause."""

    used: int
    unmatched: int
    missing_response: int
    missing_covariate: int
    missing_variable: int
    imputed_values: int

    @classmethod
    def of(cls, dataset: Dataset, response: int, used: Bools, gaps: Gaps | None) -> "RowCounts":
        with_response = dataset.matched & ~np.isnan(dataset.responses[:, response])
        with_covariates = with_response & dataset.has_covariates
        stages = (np.ones_like(used), dataset.matched, with_response, with_covariates, used)
        left = [int(stage.sum()) for stage in stages]
        imputed = int(gaps.per_row[used].sum()) if gaps else 0
        unmatched, no_response, no_covariate, no_variable = (a - b for a, b in pairwise(left))
        return cls(left[-1], unmatched, no_response, no_covariate, no_variable, imputed)


def variant_columns(table: Table, variables: Ints) -> dict[str, Any]:
    """The positions and alleles that the table knows for these columns of it."""
    if table.variants is None or table.variable_columns is None:
        return {}
    indexes = variables - table.variable_columns.start
    columns: dict[str, Any] = {}
    if table.variants.pos is not None:
        columns["pos"] = table.variants.pos[indexes].astype(np.int64)
    for name in ("chrom", "counted_allele", "other_allele"):
        if (values := getattr(table.variants, name)) is not None:
            columns[name] = np.array([values[i] for i in indexes], dtype=object)
    return columns


class Outcomes:
    """Describes the fits of a job that have the same rows."""

    def __init__(self, dataset: Dataset, job: Job, settings: Settings, counts: RowCounts) -> None:
        self.dataset, self.job, self.settings, self.counts = dataset, job, settings, counts
        self.design_columns: Ints = np.arange(len(job.variables))
        """The job's variables that the design was built from."""
        self._tested: Ints = self.design_columns
        self._mask = dataset.matched
        self._labels: dict[str, Any] = {}
        self._shared: dict[str, Any] = {"rows": asdict(counts)}
        self._warnings: list[str] = []

    def describe_design(self, sample: Sample, mask: Bools, verdicts: Verdicts) -> None:
        table, covariates = self.dataset.table, self.dataset.covariates
        names = [table.names[column] for column in self.job.variables]
        stand_ins = covariates.stand_ins(names)
        self._tested, self._mask = verdicts.tested, mask
        self._labels = {
            "variable": np.array(names, dtype=object),
            "status": STATUS_NAMES[verdicts.status],
            "related_to": np.array(stand_ins, dtype=object)[verdicts.related],
            **variant_columns(table, self.job.variables),
        }
        self._shared["set_aside"] = {
            status.name.lower(): {
                "count": len(columns),
                "examples": [
                    names[i] if j == NO_COLUMN else f"{names[i]} with {stand_ins[j]}"
                    for i, j in zip(columns[:EXAMPLES], verdicts.related[columns], strict=False)
                ],
            }
            for status in list(Status)[1:]
            if len(columns := np.flatnonzero(verdicts.status == status))
        }
        if redundant := covariates.redundant(mask, sample.covariates):
            self._warnings = [
                f"dropped redundant covariates, which cost no degree of freedom: {some(redundant)}."
            ]

    def success(self, position: int, estimates: Estimates, doubts: Doubts | None) -> FitResult:
        selection = estimates.selection
        unknown = np.full(len(selection.w), np.nan)
        numbers = {name: estimates.columns.get(name, unknown) for name in ESTIMATE_COLUMNS} | {
            "w": selection.w,
            "e_value": selection.e_value,
            "frequency": selection.frequency,
            "multibit_p_value": selection.multibit_p_value,
        }
        selected = np.zeros(len(self.job.variables), dtype=bool)
        selected[self._tested] = selection.selected
        response = self.dataset.responses[:, self.job.responses[position]][self._mask]
        warnings = self._warnings + fit_warnings(self.settings, selection, response)
        if doubts is not None:
            warnings += noise_warnings(doubts, self._examples)
        facts = self._facts(
            position,
            p=len(selection.w),
            df=estimates.df,
            screen=estimates.screen,
            lambda_=estimates.penalty,
            threshold=selection.threshold,
            selected=int(selected.sum()),
            knockoffs=selection.knockoffs,
            gamma=selection.gamma,
            warnings=warnings,
            why_empty=None if selected.any() else why_empty(self.settings, estimates),
        )
        columns = {name: self._widen(v) for name, v in numbers.items() if v is not None}
        constants = {"response": facts.response, "region": facts.region}
        columns_by_name = self._labels | columns | constants | {"selected": selected}
        return FitResult(int(self.job.numbers[position]), facts, columns_by_name)

    def failure(self, position: int, error: FitError) -> FitResult:
        facts = self._facts(position, error=self.explain(error))
        return FitResult(int(self.job.numbers[position]), facts, {})

    def _facts(self, position: int, **facts: Any) -> FitFacts:
        return FitFacts(
            response=self.dataset.response_names[self.job.responses[position]],
            region=self.job.region,
            n=self.counts.used,
            **self._shared,
            **facts,
        )

    def _examples(self, tested: Ints) -> str:
        """None in a batch, where fits that have the same warning share a line."""
        if len(self.dataset.response_names) > 1 or self.dataset.regions is not None:
            return ""
        return f" ({some([self._name(variable) for variable in self._tested[tested]], 3)})"

    def _widen(self, values: Floats) -> Floats:
        if len(values) == len(self.job.variables):
            return values
        wide = np.full(len(self.job.variables), np.nan)
        wide[self._tested] = values
        return wide

    def explain(self, error: FitError) -> str:
        """The core knows columns by position only."""
        match error:
            case PerfectFitError(column=None):
                return (
                    "the covariates alone fit it perfectly. Leave out the one that is made from it."
                )
            case PerfectFitError(column=int(column)):
                name = self._name(self.design_columns[column])
                return (
                    f"the variables fit it perfectly, above all {name!r}, so there is no noise to "
                    "test against. Use --exclude on any column made from the response."
                )
            case OutOfRangeError(column=column):
                return f"the values of {self._name(column)!r} are too large or small. Rescale it."
            case TooFewRowsError(n=n, p=p, q=q):
                dropped = self.dataset.table.n_rows - n
                after = f" (after dropping {dropped})" if dropped else ""
                covariates = f" and {count(q - 1, 'covariate column')}" if q > 1 else ""
                return (
                    f"too few rows: n = {n}{after} for p = {p} variables{covariates}; "
                    f"at least {p + q + 1} are needed.\n"
                    "Use --screen lasso or --screen split, or fewer variables: "
                    f"{'narrower ' if self.job.region else ''}--regions, --prune, --min-count "
                    "or --include."
                )
        return str(error)

    def _name(self, variable: int) -> str:
        return self.dataset.table.names[int(self.job.variables[variable])]
