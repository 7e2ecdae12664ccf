"""Step 1: which rows, variables and responses each fit uses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.correlations import NO_SET
from oatk_cli.core.errors import FitError
from oatk_cli.core.passes.covariance import Covariance
from oatk_cli.core.passes.nuisance import Nuisance, make_nuisance
from oatk_cli.core.passes.rarity import find_rare
from oatk_cli.core.passes.rows import Rows
from oatk_cli.data.checks import missing_cell
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.table_rows import Columns, Gaps, TableRows, find_gaps
from oatk_cli.pipeline.jobs import Job, group_by_rows

Spread = Callable[[TableRows], Rows]
"""Moves the passes over some rows to other processes."""

DROPPED_FOR = ("left_out", "unmatched", "missing_response", "missing_covariate", "missing_variable")


@dataclass(frozen=True)
class MemoryPlan:
    """How much of the data the pipeline holds at once."""

    block_rows: int
    keep_x: bool
    responses_at_once: int
    problems_at_once: int


@dataclass(frozen=True, eq=False)
class Whitened:
    """How a whitened problem came from a `raw` one."""

    raw: "Problem"
    y: Floats
    """The job's responses, whitened."""
    share: float | None = None
    """The estimated share of the noise's variance that is due to subjects or to kinship."""
    chances: Floats | None = None
    """For a binomial response, each row's chance of a 1, given the covariates alone."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Responses that are known on the same rows, with the X and covariates that they share."""

    job: Job
    rows: Rows
    variables: Ints
    """For each column of `rows`, its variable among the job's. A categorical one has several."""
    sets: Ints
    """For each column of `rows`, the number of a set that is never split, or NO_SET."""
    mask: Bools
    """True for each of `rows` that these fits use."""
    covariates: Floats
    """With a row for each of `rows`."""
    responses: Floats
    """Every response on every row of DATA. `y` picks this problem's, without copying the rest."""
    used: Bools
    """True for each row of DATA that these fits use."""
    keys: list[str]
    """For each column of `responses`, the name that keys its random streams."""
    responses_at_once: int
    min_count: int | None = None
    prune: float | None = None
    row_counts: dict[str, int] = field(default_factory=dict)
    """How many rows of DATA are used, and how many are dropped for each cause."""
    covariance: Covariance | None = None
    """The model of the noise on the rows of DATA, if it is not independent and of one variance."""
    whitened: Whitened | None = None
    intercept: Floats | None = None
    """The whitened intercept. Otherwise it is constant."""
    error: FitError | None = None
    """Why it could not be whitened."""

    @classmethod
    def of_rows(cls, rows: Rows, covariates: Floats | None = None) -> "Problem":
        """The problem of an X that needs no preparation, with no response yet."""
        n, nothing = rows.n_rows, np.arange(0)
        return cls(
            job=Job(None, np.arange(rows.n_columns), nothing, nothing),
            rows=rows,
            variables=np.arange(rows.n_columns),
            sets=np.full(rows.n_columns, NO_SET),
            mask=np.ones(n, dtype=bool),
            covariates=np.empty((n, 0)) if covariates is None else covariates,
            responses=np.empty((n, 0)),
            used=np.ones(n, dtype=bool),
            keys=[],
            responses_at_once=1,
        )

    def with_responses(self, y: Floats, keys: list[str]) -> "Problem":
        """The same X with other responses, all fitted at once. y has every row of DATA."""
        every = np.arange(len(keys))
        job = replace(self.job, responses=every, numbers=every)
        return replace(self, job=job, responses=y, keys=keys, responses_at_once=max(1, len(keys)))

    @cached_property
    def nuisance(self) -> Nuisance:
        if self.error is not None:
            raise self.error
        if not self.mask.any():
            raise FitError("no row is left once those with missing values are dropped.")
        return make_nuisance(self.mask, self.covariates, self.intercept)

    @property
    def raw(self) -> "Problem":
        """The problem before any whitening."""
        return self.whitened.raw if self.whitened else self

    def rare(self) -> Bools | None:
        """True for each column that `min_count` sets aside. It takes a pass over X."""
        return find_rare(self.rows, self.nuisance, self.min_count) if self.min_count else None

    def y(self, which: int | slice) -> Floats:
        """One or some of the job's responses, on the rows used."""
        if self.whitened is not None:
            return self.whitened.y[:, which]
        values = self.responses[:, self.job.responses[which]]
        return values if self.used.all() else values[self.used]


def prepare(
    dataset: Dataset, job: Job, sizes: MemoryPlan, spread: Spread | None = None
) -> Iterator[list[Problem]]:
    """The job's problems, in lists that are small enough to share the first pass over X."""
    of_table, variables, sets = _columns_of(dataset, job.variables)
    columns = Columns(dataset.table, of_table, sizes.block_rows, sizes.keep_x)
    # A flank's missing values are counted by its own block.
    counted = job.block.is_own[variables] if job.block and dataset.missing == "mean" else None
    if dataset.indicators and dataset.missing == "mean":  # a missing level is one value
        is_first = np.diff(variables, prepend=-1) != 0
        counted = is_first if counted is None else counted & is_first
    gaps = None if dataset.missing == "error" else find_gaps(columns, dataset.kept, counted)
    usable = dataset.has_covariates
    if gaps is not None and dataset.missing == "drop":
        if len(gaps.never_known) and job.region is None and job.block is None:
            raise missing_cell(dataset.table, 0, gaps.never_known[0])
        usable &= gaps.per_row == 0
    fill = gaps.means if gaps and dataset.missing == "mean" else None
    covariance = dataset.covariance
    if job.left_out is not None:
        from oatk_cli.pipeline.relatedness import estimate_relatedness

        covariance = estimate_relatedness(dataset).without(job.left_out)

    for together in _bundles(group_by_rows(dataset.responses, job.responses, usable), sizes):
        jobs = [job.only(job.numbers[positions]) for positions in together]
        masks = [usable & ~np.isnan(dataset.responses[:, each.responses[0]]) for each in jobs]
        in_any = np.any(masks, axis=0)
        local = TableRows(columns, in_any, fill)
        rows, covariates = spread(local) if spread else local, dataset.covariates.matrix[in_any]
        yield [
            Problem(
                job=each,
                rows=rows,
                variables=variables,
                sets=sets,
                mask=used[in_any],
                covariates=covariates,
                responses=dataset.responses,
                used=used,
                keys=dataset.response_keys,
                responses_at_once=sizes.responses_at_once,
                min_count=dataset.inputs.min_count,
                prune=dataset.inputs.prune,
                covariance=covariance,
                row_counts=_count_rows(dataset, each.responses[0], used, gaps),
            )
            for each, used in zip(jobs, masks, strict=True)
        ]


def _columns_of(dataset: Dataset, variables: Ints) -> tuple[Ints, Ints, Ints]:
    """The table's columns for these variables, with each one's variable and set."""
    if not dataset.sets and not dataset.indicators:
        return variables, np.arange(len(variables)), np.full(len(variables), NO_SET)
    numbers: dict[str | int, int] = {}
    found = []
    for place, variable in enumerate(variables.tolist()):
        key = dataset.sets.get(variable, variable if variable in dataset.indicators else None)
        number = NO_SET if key is None else numbers.setdefault(key, len(numbers))
        found += [(c, place, number) for c in dataset.indicators.get(variable, [variable])]
    columns, places, sets = np.array(sorted(found)).T
    return columns, places, sets


def _bundles(groups: list[Ints], sizes: MemoryPlan) -> Iterator[list[Ints]]:
    bundle: list[Ints] = []
    for group in groups:
        is_full = sum(map(len, bundle)) + len(group) > sizes.responses_at_once
        if bundle and (is_full or len(bundle) == sizes.problems_at_once):
            yield bundle
            bundle = []
        bundle.append(group)
    yield bundle


def _count_rows(dataset: Dataset, response: int, used: Bools, gaps: Gaps | None) -> dict[str, int]:
    """What became of DATA's rows. A dropped row is counted under its first cause."""
    with_response = dataset.matched & ~np.isnan(dataset.responses[:, response])
    complete = with_response & dataset.has_covariates
    stages = (dataset.kept, dataset.matched, with_response, complete, used)
    left = [len(used), *(int(stage.sum()) for stage in stages)]
    dropped = {cause: a - b for cause, (a, b) in zip(DROPPED_FOR, pairwise(left), strict=True)}
    for cause, is_dropped in dataset.dropped.items():  # `has_covariates` is false for these too
        dropped[cause] = int((with_response & is_dropped).sum())
        dropped["missing_covariate"] -= dropped[cause]
    imputed = int(gaps.per_row[used].sum()) if gaps else 0
    return {"used": left[-1], **dropped, "imputed_values": imputed}
