"""Whether a run record describes a result table. File names say nothing: files get renamed."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from oatk_cli.core.arrays import Bools, Floats, Ints
from oatk_cli.phrases import count
from oatk_cli.report.rows import NO_ROWS, FitKey, numbers, texts
from oatk_cli.results.columns import METHOD_COLUMNS
from oatk_cli.results.fit_result import FitFacts
from oatk_cli.results.record import Record

ROUNDING = 1e-9
"""A table that another program has saved again may have lost its last digits."""
FILTER_METHODS = ("basic", "multi-bit")


def first_difference(
    record: Record, fits: list[FitFacts], table: pa.Table, rows: dict[FitKey, Ints]
) -> str | None:
    return next(_Comparison(record, table).differences(fits, rows), None)


class _Comparison:
    def __init__(self, record: Record, table: pa.Table) -> None:
        self.record, self.table, self.options = record, table, record["options"]
        self.whole = not self.options["selected_only"]
        self.selected = numbers(table, "selected") == 1
        self.w = numbers(table, "w")
        self.tested = np.array([status == "tested" for status in texts(table, "status")], bool)
        self.e_value = numbers(table, "e_value")
        self.frequency = numbers(table, "frequency")
        self.multibit_p_value = numbers(table, "multibit_p_value")

    def differences(self, fits: list[FitFacts], rows: dict[FitKey, Ints]) -> Iterator[str]:
        done = {(fit.response, fit.region): fit for fit in fits if fit.error is None}
        for response, region in rows:
            if (response, region) not in done:
                yield f"it has no result for {FitFacts(response=response, region=region).title}"
        yield from self._of_run()
        for key, fit in done.items():
            for difference in self._of_fit(fit, rows.get(key, NO_ROWS)):
                yield f"for {fit.title}, {difference}"

    def _of_run(self) -> Iterator[str]:
        method, names = self.options["method"], self.table.column_names
        for owner, column in METHOD_COLUMNS.items():
            if self.table.num_rows and (column in names) != (method == owner):
                yield f"its method, {method}, writes other columns"
        if not self.whole and not self.selected.all():
            yield "its run wrote selected rows only"
        if self.whole and "region" not in names:
            variables, data = set(texts(self.table, "variable")), self.record["data"]
            if len(variables) != data["variables"]:
                recorded = count(data["variables"], "variable")
                yield f"it has {recorded} and the table {len(variables):,}"
            if not variables.issuperset(data["first_variables"]):
                yield "it names other variables"

    def _of_fit(self, fit: FitFacts, rows: Ints) -> Iterator[str]:
        selected = self.selected[rows]
        if selected.sum() != fit.selected:
            yield f"it has {fit.selected} selected and the table {selected.sum()}"
        if self.whole and "status" in self.table.column_names and self.tested[rows].sum() != fit.p:
            yield f"it has {fit.p} tested and the table {self.tested[rows].sum()}"
        if not len(rows):
            return
        if fit.threshold is not None and not self._is_threshold(fit.threshold, rows):
            yield "its threshold is not the table's"
        if fit.knockoffs and not (
            _on_grid(self.frequency[rows], fit.knockoffs)
            and _on_grid(self.multibit_p_value[rows], fit.knockoffs + 1)
        ):
            yield "it has another number of knockoffs"
        if self.options["eta"] and not _cuts(self.options["eta"], self.frequency[rows], selected):
            yield "its eta gives another selection"
        if self.options["method"] == "calibrated" and fit.p and fit.selected:
            e_bh_cut = fit.p / (self.options["alpha"] * fit.selected)
            if not _cuts(e_bh_cut, self.e_value[rows], selected):
                yield "its alpha gives another selection"

    def _is_threshold(self, threshold: float, rows: Ints) -> bool:
        if self.options["method"] not in FILTER_METHODS:
            return not (self.w[rows][self.selected[rows]] < threshold * (1 - ROUNDING)).any()
        # The knockoff filter stops at one of the |W|, which tells one run from another.
        is_a_w = bool((np.abs(np.abs(self.w[rows]) - threshold) <= ROUNDING * threshold).any())
        return _cuts(threshold, self.w[rows], self.selected[rows]) and (is_a_w or not self.whole)


def _cuts(cut: float, values: Floats, selected: Bools) -> bool:
    too_low, too_high = values < cut * (1 - ROUNDING), values > cut * (1 + ROUNDING)
    return not np.where(selected, too_low, too_high).any()


def _on_grid(shares: Floats, steps: int) -> bool:
    return not (np.abs(shares * steps - np.round(shares * steps)) > ROUNDING * steps).any()
