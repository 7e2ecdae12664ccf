"""A study's small table, and its record."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import IO, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from oatk_cli.batch.header import describe_data, fingerprint
from oatk_cli.cli.destination import Destination
from oatk_cli.cli.result_files import ResultFiles
from oatk_cli.data.dataset import Dataset
from oatk_cli.report.terminal import show_table
from oatk_cli.results.arrow import BatchBuilder
from oatk_cli.results.columns import Column, Kind
from oatk_cli.results.record import SCHEMA_VERSION, Record, software_versions
from oatk_cli.results.writers import write_table
from oatk_cli.study.options import StudyOptions

ROWS_SHOWN = 200

Table = Mapping[str, Sequence[Any] | NDArray[Any]]
"""Columns of text, flags, integers or numbers. None and NaN are missing."""

_KINDS: dict[str, Kind] = {"b": "flag", "i": "integer", "u": "integer", "f": "number"}


def deliver_table(table: Table, destination: Destination, record: Record, legend: str = "") -> None:
    """Write the table, or show it with its legend, and write the record if one is wanted."""
    batch = _batch_of(table)
    with ExitStack() as stack:
        files = ResultFiles(destination, stack)
        if destination.to_person:
            _show(batch, legend)
        else:
            files.write_result(batch.schema, [batch])
        files.write_record(record | {"result": files.fingerprint})


def write_columns(stream: IO[bytes], format_: str, table: Table) -> None:
    batch = _batch_of(table)
    write_table(stream, format_, batch.schema, [batch])


def study_record(
    options: StudyOptions, destination: Destination, dataset: Dataset | None = None
) -> Record:
    """The head of a record. A command adds its own options and findings."""
    record: Record = {
        "schema_version": SCHEMA_VERSION,
        "software": software_versions(),
        "command": ["oatk", *sys.argv[1:]],
        "inputs": [],
        "options": options.to_json() | destination.options(),
        "notes": [],
        "warnings": [],
    }
    if dataset is not None:
        record["options"] |= vars(dataset.inputs) | {"missing": dataset.missing}
        record["data"] = describe_data(dataset)
        record["notes"], record["warnings"] = list(dataset.notes), list(dataset.warnings)
        if destination.record is not None:
            record["inputs"] = [fingerprint(source) for source in dataset.sources]
    return record


def _batch_of(table: Table) -> pa.RecordBatch:
    arrays = {name: _array_of(values) for name, values in table.items()}
    columns = [Column(name, _KINDS.get(array.dtype.kind, "text")) for name, array in arrays.items()]
    return BatchBuilder(columns).build(arrays)


def _array_of(values: Sequence[Any] | NDArray[Any]) -> NDArray[Any]:
    if isinstance(values, np.ndarray):
        return values
    known = [value for value in values if value is not None]
    if not known or isinstance(known[0], str):
        return np.array(values, dtype=object)
    return np.array(values, dtype=None if len(known) == len(values) else np.float64)


def _show(batch: pa.RecordBatch, legend: str) -> None:
    total = batch.num_rows
    caption = f"The first {ROWS_SHOWN} of {total:,}; -o writes all." if total > ROWS_SHOWN else ""
    if total:
        rows = batch.slice(0, ROWS_SHOWN).to_pylist()
        show_table(batch.schema.names, rows, f"{legend} {caption}".strip())
