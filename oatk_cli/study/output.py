"""A study's small table, and its record."""

from oatk_cli.data.dataset import Dataset
from oatk_cli.data.source import check_unchanged
from oatk_cli.report.record import record_header
from oatk_cli.report.terminal import show_table
from oatk_cli.results.arrow import Columns, batch_of
from oatk_cli.results.destination import Destination
from oatk_cli.results.record import Record, describe_input
from oatk_cli.results.writers import write_result
from oatk_cli.study.options import StudyOptions


def deliver_table(table: Columns, to: Destination, record: Record, legend: str = "") -> None:
    """Write the table, or show it with its legend, and write the record if one is wanted."""
    batch = batch_of(table)
    _, rows = write_result(to, batch.schema, [batch], lambda: record)
    if rows:
        show_table(batch.schema.names, rows, batch.num_rows, legend)


def study_record(options: StudyOptions, to: Destination, dataset: Dataset | None) -> Record:
    """The head of a study's record. A command adds its own options and findings."""
    record = record_header(options.to_json() | to.options(), dataset)
    if dataset is None:
        return record
    check_unchanged(dataset.sources)
    if to.record is not None:
        record["inputs"] = list(map(describe_input, dataset.sources))
    return record
