"""A result and its record, both complete before either is renamed into place."""

from collections.abc import Iterable
from contextlib import ExitStack
from typing import IO, cast

import pyarrow as pa

from oatk_cli.cli.destination import Destination
from oatk_cli.results.files import open_output
from oatk_cli.results.fingerprint import Fingerprint, FingerprintingStream
from oatk_cli.results.record import Record, write_record
from oatk_cli.results.writers import write_table


class ResultFiles:
    def __init__(self, destination: Destination, files: ExitStack) -> None:
        """The files are renamed when `files` closes."""
        self._to, self._files, path = destination, files, destination.record
        self._record = files.enter_context(open_output(path)) if path else None
        self.fingerprint: Fingerprint | None = None
        """Of the result. It is taken only when there is a record to hold it."""

    def write_result(self, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
        stream = self._files.enter_context(open_output(self._to.output))
        if self._record is None:
            write_table(stream, self._to.format, schema, batches)
            return
        watched = FingerprintingStream(stream)
        write_table(cast(IO[bytes], watched), self._to.format, schema, batches)
        self.fingerprint = watched.fingerprint

    def write_record(self, record: Record) -> None:
        if self._record is not None:
            write_record(self._record, record)
            self._record.flush()
