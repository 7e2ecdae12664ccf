"""Delivering a selection: its result and record to their files, and its summary to the user."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pyarrow as pa

from oatk_cli.batch.ordering import FitRows
from oatk_cli.core.errors import DataError
from oatk_cli.report.guarantee import shares_threshold
from oatk_cli.report.record import complete_record
from oatk_cli.report.shown import show_selection
from oatk_cli.report.summary import failure_lines, summary_lines
from oatk_cli.report.terminal import say, warn
from oatk_cli.results.arrow import schema_of, text_array
from oatk_cli.results.destination import Destination
from oatk_cli.results.files import is_regular
from oatk_cli.results.fit_facts import FitFacts
from oatk_cli.results.formats import GROUPS_FORMAT
from oatk_cli.results.groups import group_batch, group_columns
from oatk_cli.results.record import Record
from oatk_cli.results.writers import only_selected, write_result

SOME_FITS_FAILED = 3


@dataclass(frozen=True)
class Delivered:
    """A selection whose files are written."""

    record: Record
    rows: list[dict[str, Any]]
    """The first selected rows or groups, if they are to be shown on the terminal."""

    def report(self, *, quiet: bool, remarks: Sequence[str] = ()) -> int:
        """Show the table and the summary, and return the exit code."""
        if self.rows:
            show_selection(self.record, self.rows)
        if not quiet:
            options = self.record["options"]
            files = written_lines(options["output"], options["record"])
            say([*summary_lines(self.record), *remarks, *files])
        return conclude(self.record)


def deliver(
    fits: Iterable[FitRows], to: Destination, header: Callable[[], Record], data: Record
) -> Delivered:
    """Write the fits, which are in output order. Nothing is written unless one succeeded.

    `data` is that part of the header, which is needed before the rest is known.
    """
    facts: list[FitFacts] = []
    read_warnings: dict[str, None] = {}

    def successes() -> Iterator[pa.RecordBatch]:
        for fit in fits:
            facts.append(fit.facts)
            read_warnings.update(dict.fromkeys(fit.read_warnings))
            if fit.facts.error is None:
                yield fit.rows

    def finish_record() -> Record:
        record = complete_record(header(), facts)
        record["warnings"] += read_warnings
        if to.format in ("ids", "bed"):
            record["warnings"] += _pooling_warnings(to.format, record["options"], facts)
        return record

    batches = successes()
    if (first := next(batches, None)) is None:
        raise all_failed(data["label"], facts)
    batches, schema = chain([first], batches), first.schema
    if to.format == GROUPS_FORMAT or (to.to_person and "group" in schema.names):
        batches, schema = map(group_batch, batches), schema_of(group_columns(schema.names))
    elif to.selected_only or to.to_person:
        batches = only_selected(batches)
    if to.format == "bed" and "pseudoautosomal" in data:
        batches = (_renamed(batch, data["pseudoautosomal"]) for batch in batches)
    return Delivered(*write_result(to, schema, batches, finish_record))


def _pooling_warnings(format_: str, options: Record, fits: list[FitFacts]) -> list[str]:
    """A warning if one list joins selections that were made at separate thresholds."""
    unit, selecting = "fits", [fit.name for fit in fits if fit.selected]
    if shares_threshold(options, fits):
        unit, selecting = "responses", list({fit.response for fit in fits if fit.selected})
    if len(selecting) < 2 or options.get("fdr_over") == "run":
        return []
    return [
        f"--format {format_} pools the selections of several {unit}, and the FDR is controlled "
        "only within each."
    ]


def _renamed(batch: pa.RecordBatch, chromosomes: dict[str, str]) -> pa.RecordBatch:
    """The rows, with these chromosomes under their other names."""
    names = [chromosomes.get(name, name) for name in batch.column("chrom").to_pylist()]
    return batch.set_column(batch.schema.get_field_index("chrom"), "chrom", text_array(names))


def written_lines(*paths: str | None) -> list[str]:
    """The summary's line that names the files written, if any of the paths is a file."""
    files = [path for path in paths if path is not None and is_regular(path)]
    return [f"Wrote {' and '.join(files)}."] if files else []


def all_failed(label: str, fits: list[FitFacts]) -> DataError:
    """The error for a run in which no fit succeeded."""
    every = f"all {len(fits):,} fits failed. The first, " if len(fits) > 1 else ""
    return DataError(f"{label}: {every}{fits[0].title}: {fits[0].error}")


def conclude(record: Record) -> int:
    """Show the warnings and failures, as even `--quiet` does, and return the exit code."""
    warn(record["warnings"])
    failures = failure_lines(record)
    say(failures, "Failed: ")
    return SOME_FITS_FAILED if failures else 0
