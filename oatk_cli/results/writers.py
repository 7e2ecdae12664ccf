"""A writer per output format. Rows arrive in batches, and only the lists are held whole."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import IO, Any, cast

import pyarrow as pa

from oatk_cli.results.arrow import Columns, batch_of
from oatk_cli.results.destination import Destination
from oatk_cli.results.files import open_output
from oatk_cli.results.fingerprint import FingerprintingStream
from oatk_cli.results.formats import LIST_FORMATS, written_as
from oatk_cli.results.record import Record, write_record

PARQUET_ROWS_AT_ONCE = 1 << 16
TEXT_ROWS_AT_ONCE = 1 << 14
ROWS_SHOWN = 200


def write_result(
    to: Destination,
    schema: pa.Schema,
    batches: Iterable[pa.RecordBatch],
    finish_record: Callable[[], Record],
) -> tuple[Record, list[dict[str, Any]]]:
    """Write a result and its record, both whole before either is renamed into place.

    Returns the record, and for a person at a terminal the first rows, which are not written.
    """
    shown: list[dict[str, Any]] = []
    fingerprint, format_ = None, written_as(to.format, to.output)
    with ExitStack() as files:
        record_stream = files.enter_context(open_output(to.record)) if to.record else None
        if to.to_person:
            for batch in batches:
                shown += batch.slice(0, ROWS_SHOWN - len(shown)).to_pylist()
        elif record_stream is None:
            write_table(files.enter_context(open_output(to.output)), format_, schema, batches)
        else:
            hashed = FingerprintingStream(files.enter_context(open_output(to.output)))
            write_table(cast(IO[bytes], hashed), format_, schema, batches)
            fingerprint = hashed.fingerprint
        record = finish_record() | {"result": fingerprint}
        if record_stream is not None:
            write_record(record_stream, record)
            record_stream.flush()
    return record, shown


def write_columns(stream: IO[bytes], format_: str, columns: Columns) -> None:
    """Write a small table that is held whole."""
    batch = batch_of(columns)
    write_table(stream, format_, batch.schema, [batch])


def write_table(
    stream: IO[bytes], format_: str, schema: pa.Schema, batches: Iterable[pa.RecordBatch]
) -> None:
    if format_ in LIST_FORMATS:
        from oatk_cli.results.lists import write_list

        write_list(stream, format_, [row for b in only_selected(batches) for row in b.to_pylist()])
    elif format_ == "parquet":
        _write_parquet(stream, schema, _regroup(batches, PARQUET_ROWS_AT_ONCE))
    else:
        _write_text(stream, format_, schema, _regroup(batches, TEXT_ROWS_AT_ONCE))


def only_selected(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    return (batch.filter(batch.column("selected")) for batch in batches)


def _regroup(batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.Table]:
    """Tables of up to twice this many rows. Fewer are slow to write, and more take much memory."""
    waiting, count = [], 0
    for part in (b.slice(start, rows) for b in batches for start in range(0, b.num_rows, rows)):
        waiting.append(part)
        count += part.num_rows
        if count >= rows:
            yield pa.Table.from_batches(waiting)
            waiting, count = [], 0
    if waiting:
        yield pa.Table.from_batches(waiting)


def _write_parquet(stream: IO[bytes], schema: pa.Schema, tables: Iterable[pa.Table]) -> None:
    import pyarrow.parquet as pq

    texts = [field.name for field in schema if pa.types.is_string(field.type)]
    writer = pq.ParquetWriter(stream, schema, use_dictionary=texts)
    try:
        for table in tables:
            writer.write_table(table)
    except BaseException:
        # Without its footer, what has gone down a pipe cannot pass for a whole file.
        writer.is_open = False
        raise
    writer.close()


def _write_text(
    stream: IO[bytes], format_: str, schema: pa.Schema, tables: Iterable[pa.Table]
) -> None:
    from oatk_cli.results import text

    if format_ == "jsonl":
        for table in tables:
            stream.write(text.json_lines(table))
        return
    separator, escape = (",", text.csv_cell) if format_ == "csv" else ("\t", text.tsv_cell)
    cell = text.for_terminal(escape) if stream.isatty() else escape
    stream.write((separator.join(map(cell, schema.names)) + "\n").encode())
    for table in tables:
        stream.write(text.delimited_lines(table, separator, cell))
