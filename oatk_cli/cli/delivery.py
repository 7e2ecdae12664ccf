"""Writing a run's fits, its record and its summary."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import pyarrow as pa
import typer

from oatk_cli.batch.ordering import FitRows
from oatk_cli.cli.destination import Destination
from oatk_cli.cli.result_files import ResultFiles
from oatk_cli.core.errors import DataError
from oatk_cli.report.summary import failure_lines, summary_lines
from oatk_cli.report.terminal import say, show_table, warn
from oatk_cli.results.fit_result import FitFacts
from oatk_cli.results.record import Record, complete_record
from oatk_cli.results.writers import only_selected

SOME_FITS_FAILED = 3
ROWS_SHOWN = 200


@dataclass
class Delivery:
    destination: Destination
    schema: pa.Schema
    fits: list[FitFacts] = field(default_factory=list)
    record: Record = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    """For the summary alone: they concern how the run went, not its result."""
    _read_warnings: dict[str, None] = field(default_factory=dict)
    _shown: list[dict[str, Any]] = field(default_factory=list)

    def write(self, fits: Iterable[FitRows], header: Callable[[], Record], label: str) -> None:
        """`fits` are in output order. Nothing is written unless one of them succeeded."""
        batches = self._batches(fits)
        first = next(batches, None)
        if first is None:
            raise all_failed(label, self.fits)
        batches = chain([first], batches)
        to = self.destination
        if to.selected_only or to.to_person:
            batches = only_selected(batches)
        with ExitStack() as stack:
            files = ResultFiles(to, stack)
            if to.to_person:
                for batch in batches:
                    self._shown += batch.slice(0, ROWS_SHOWN - len(self._shown)).to_pylist()
            else:
                files.write_result(self.schema, batches)
            self.record = complete_record(header() | {"result": files.fingerprint}, self.fits)
            self.record["warnings"] += self._read_warnings
            if to.format in ("ids", "bed") and sum(bool(fit.selected) for fit in self.fits) > 1:
                self.record["warnings"].append(
                    f"--format {to.format} pools the selections of several fits, and the FDR is "
                    "controlled only within each."
                )
            files.write_record(self.record)

    def report(self) -> None:
        if self._shown:
            self._show_selected()
        if not self.destination.quiet:
            say([*summary_lines(self.record), *self.remarks])
        conclude(self.record)

    def _batches(self, fits: Iterable[FitRows]) -> Iterator[pa.RecordBatch]:
        for fit in fits:
            self.fits.append(fit.facts)
            self._read_warnings |= dict.fromkeys(fit.read_warnings)
            if fit.facts.error is None:
                yield fit.rows

    def _show_selected(self) -> None:
        many = len({facts.response for facts in self.fits}) > 1
        wanted = ["response"] if many else []
        wanted += ["region", "variable", "chrom", "pos", "w", "p_value", "effect", "frequency"]
        if "pos" not in self.schema.names:
            wanted.insert(wanted.index("effect"), "e_value")
        total = sum(facts.selected or 0 for facts in self.fits)
        caption = (
            f"The first {ROWS_SHOWN} of {total:,}; -o writes all." if total > ROWS_SHOWN else ""
        )
        show_table([name for name in wanted if name in self.schema.names], self._shown, caption)


def all_failed(label: str, fits: list[FitFacts]) -> DataError:
    every = f"all {len(fits):,} fits failed. The first, " if len(fits) > 1 else ""
    return DataError(f"{label}: {every}{fits[0].title}: {fits[0].error}")


def conclude(record: Record) -> None:
    """Warnings and failures are shown even with `--quiet`."""
    warn(record["warnings"])
    if failures := failure_lines(record):
        say(failures, "Failed: ")
        raise typer.Exit(SOME_FITS_FAILED)
