"""Feather and Arrow IPC."""

import pyarrow as pa
import pyarrow.ipc

from oatk_cli.data.readers.columnar import ColumnarTable, columnar_table
from oatk_cli.data.readers.row_groups import RowGroup, arrow_errors, arrow_file
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions


class _StoredBatch(RowGroup):
    def __init__(self, source: Source, file: pa.NativeFile, schema: pa.Schema, index: int) -> None:
        self._source, self._file, self._schema, self._index = source, file, schema, index
        self.n_rows = self._read_fields([0]).num_rows

    def read(self, names: list[str]) -> pa.Table:
        batch = self._read_fields([self._schema.get_field_index(name) for name in names])
        return pa.Table.from_batches([batch]).select(names)

    def _read_fields(self, places: list[int]) -> pa.RecordBatch:
        with arrow_errors(self._source, "Feather"):
            wanted = pyarrow.ipc.IpcReadOptions(included_fields=places)
            batch = pyarrow.ipc.open_file(self._file, options=wanted).get_batch(self._index)
            # The format has no checks of its own, and bad offsets would crash Arrow.
            batch.validate(full=True)
            return batch


class _LoadedTable(RowGroup):
    def __init__(self, table: pa.Table) -> None:
        table.validate(full=True)
        self._table, self.n_rows = table, table.num_rows

    def read(self, names: list[str]) -> pa.Table:
        return self._table.select(names)


def read_feather(source: Source, options: ReadOptions) -> ColumnarTable:
    groups: list[RowGroup]
    with arrow_errors(source, "Feather"):
        file = arrow_file(source)
        magic = file.read_at(4, 0)
        if magic == b"ARRO":
            reader = pyarrow.ipc.open_file(file)
            schema, batches = reader.schema, range(reader.num_record_batches)
            groups = [_StoredBatch(source, file, schema, index) for index in batches if schema]
        else:
            table = _read_whole(file, is_version_1=magic == b"FEA1")
            schema, groups = table.schema, [_LoadedTable(table)]
    return columnar_table(source.label, schema, groups, [source], options)


def _read_whole(file: pa.NativeFile, is_version_1: bool) -> pa.Table:
    file.seek(0)
    if not is_version_1:
        return pyarrow.ipc.open_stream(file).read_all()
    from pyarrow.feather import read_table

    return read_table(file)
