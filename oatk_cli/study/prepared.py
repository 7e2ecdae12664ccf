"""A data set's X in memory, after the preparation that `oatk select` gives it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oatk_cli.batch.outcomes import Outcomes, RowCounts
from oatk_cli.batch.plan import plan_jobs
from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.core.design import Design, NothingToTestError, build_design
from oatk_cli.core.errors import FitError
from oatk_cli.core.moments import gather_moments
from oatk_cli.core.passes.rows import ArrayRows, Block, Rows, rows_per_block
from oatk_cli.core.rarity import find_rare
from oatk_cli.core.sample import Sample, make_sample
from oatk_cli.core.settings import Settings
from oatk_cli.core.triage import Status, TooFewRowsError, Verdicts
from oatk_cli.core.wide import standardize
from oatk_cli.data.dataset import Dataset
from oatk_cli.data.table_rows import Columns, Gaps, TableRows, find_gaps
from oatk_cli.phrases import count, some
from oatk_cli.study.peers.dmc import NotDiscreteError


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared:
    x: Floats
    """Finite and raw: the rows used, and the tested variables only."""
    imputed: Bools | None
    """The cells of x that were missing, if any were."""
    covariates: Floats
    mask: Bools
    """The rows used, among DATA's samples."""
    tested: Ints
    """The place of x's columns in `names`, `status` and `related_to`, which cover all variables."""
    names: list[str]
    status: list[str]
    related_to: list[str | None]
    notes: list[str]
    """What was dropped, imputed and set aside, for a summary."""
    warnings: list[str]

    @property
    def tested_names(self) -> list[str]:
        return [self.names[j] for j in self.tested]


class MatrixRows(ArrayRows):
    """A matrix in memory that remembers which cells were imputed."""

    def __init__(self, matrix: Floats, imputed: Bools | None = None) -> None:
        super().__init__(matrix)
        self.imputed = imputed

    def blocks(self) -> Iterator[Block]:
        for block in super().blocks():
            if self.imputed is None:
                yield block
            else:
                observed = np.where(self.imputed[block.rows], np.nan, block.values)
                yield Block(block.start, block.values, observed)

    def take(self, columns: Ints) -> "MatrixRows":
        if len(columns) == self.n_columns:
            return self
        imputed = None if self.imputed is None else self.imputed[:, columns]
        return MatrixRows(self.matrix[:, columns], imputed)


def prepare(dataset: Dataset, response: int | None = None, *, screened: bool = False) -> Prepared:
    """On the rows where `response`, if given, is known. `screened` allows more columns than rows.

    Raises FitError, which `explain` puts in the user's names.
    """
    columns = Columns(dataset.table, dataset.variables, rows_per_block(len(dataset.variables)))
    gaps = None if dataset.missing == "error" else find_gaps(columns)
    stages = _rows_left(dataset, response, gaps)
    mask = list(stages.values())[-1]
    if not mask.any():
        raise FitError("no row is left once those with missing values are dropped.")
    rows = _load(
        TableRows(columns, mask, gaps.means if gaps and dataset.missing == "mean" else None)
    )
    covariates, inputs = dataset.covariates.matrix[mask], dataset.inputs
    sample = make_sample(np.ones(rows.n_rows, dtype=bool), covariates)
    rare = find_rare(rows, sample, inputs.min_count) if inputs.min_count else None
    if screened:
        verdicts = standardize(rows, sample, rare=rare, prune=inputs.prune).verdicts
    else:
        verdicts = judged_design(rows, sample, rare=rare, prune=inputs.prune)[1]
    if not len(verdicts.tested):
        raise NothingToTestError

    names = [dataset.table.names[column] for column in dataset.variables]
    stand_ins = dataset.covariates.stand_ins(names)
    status = [Status(code).name.lower() for code in verdicts.status.tolist()]
    related_to = [stand_ins[j] for j in verdicts.related]
    redundant = dataset.covariates.redundant(mask, sample.covariates)
    kept = rows.take(verdicts.tested)
    return Prepared(
        x=kept.matrix,
        imputed=kept.imputed,
        covariates=covariates,
        mask=mask,
        tested=verdicts.tested,
        names=names,
        status=status,
        related_to=related_to,
        notes=[*_row_notes(stages, rows), *_column_notes(names, status, related_to)],
        warnings=[f"dropped redundant covariates: {some(redundant)}."] if redundant else [],
    )


def explain(error: FitError, dataset: Dataset, prepared: Prepared | None = None) -> str:
    """Select's message for an error of `prepare`, or of an analysis of `prepared`."""
    if isinstance(error, NotDiscreteError) and prepared is not None:
        return str(
            NotDiscreteError(error.column, error.values, prepared.tested_names[error.column])
        )
    outcomes = Outcomes(dataset, plan_jobs(dataset)[0], Settings(), RowCounts(0, 0, 0, 0, 0, 0))
    if prepared is not None:
        outcomes.design_columns = prepared.tested
    return outcomes.explain(error)


def judged_design(
    rows: Rows, sample: Sample, *, rare: Bools | None = None, prune: float | None = None
) -> tuple[Design, Verdicts]:
    """The design, and a verdict on every column. A wide X must first lose enough of them."""
    no_response = [np.empty((sample.n, 0))]
    if rows.n_columns + sample.q < sample.n:
        (moments,) = gather_moments(rows, [sample], no_response)
        design = build_design(rows, sample, moments, rare=rare, prune=prune)
        return design, design.verdicts
    if sample.q + 1 >= sample.n:
        raise TooFewRowsError(sample.n, rows.n_columns, sample.q)
    verdicts = standardize(rows, sample, rare=rare, prune=prune).verdicts
    kept = verdicts.tested
    if len(kept) + sample.q >= sample.n:
        raise TooFewRowsError(sample.n, len(kept), sample.q)
    if not len(kept):
        raise NothingToTestError
    design, later = judged_design(rows.take(kept), sample)
    verdicts.refine(kept, later)
    return design, verdicts


def _rows_left(dataset: Dataset, response: int | None, gaps: Gaps | None) -> dict[str, Bools]:
    """After each cause of dropping a row in turn."""
    left = dataset.matched
    stages = {"not in every file": left}
    if response is not None:
        stages["with a missing response"] = left = left & ~np.isnan(dataset.responses[:, response])
    stages["with a missing covariate"] = left = left & dataset.has_covariates
    if gaps is not None and dataset.missing == "drop":
        stages["with a missing variable"] = left & (gaps.per_row == 0)
    return stages


def _load(rows: Rows) -> MatrixRows:
    x = np.empty((rows.n_rows, rows.n_columns))
    imputed = np.zeros(x.shape, dtype=bool)
    for block in rows.blocks():
        x[block.rows], imputed[block.rows] = block.values, np.isnan(block.observed)
    return MatrixRows(x, imputed if imputed.any() else None)


def _row_notes(stages: dict[str, Bools], rows: MatrixRows) -> list[str]:
    dropped, before = [], None
    for cause, left in stages.items():
        if lost := (len(left) if before is None else before) - int(left.sum()):
            dropped.append(f"{count(lost, 'row')} {cause}")
        before = int(left.sum())
    notes = [f"Dropped {', '.join(dropped)}."] if dropped else []
    if rows.imputed is not None:
        notes.append(f"Imputed {count(int(rows.imputed.sum()), 'missing value')} with the mean.")
    return notes


def _column_notes(names: list[str], status: list[str], related_to: list[str | None]) -> list[str]:
    aside: dict[str, list[str]] = {}
    for name, why, other in zip(names, status, related_to, strict=True):
        if why != "tested":
            aside.setdefault(why, []).append(name if other is None else f"{name} with {other}")
    return [
        f"Set aside {len(which):,} as {why} ({some(which, 3)})." for why, which in aside.items()
    ]
