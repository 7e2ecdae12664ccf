"""Feather and Arrow IPC."""

from functools import partial

import pyarrow as pa

from oatk_cli.data.readers.columnar import ColumnarTable, RowGroup, arrow_errors, arrow_file
from oatk_cli.data.source import Source
from oatk_cli.data.table import ReadOptions, Table


def read_feather(source: Source, options: ReadOptions) -> Table:
    """A Feather file by its batches, or whole if it is of version 1 or a stream."""

    def read_batch(index: int, names: list[str]) -> pa.Table:
        with arrow_errors(source, "Feather"):
            places = [at for name in names for at in schema.get_all_field_indices(name)]
            wanted = pa.ipc.IpcReadOptions(included_fields=places)
            batch = pa.ipc.open_file(file, options=wanted).get_batch(index)
            # The format has no checks of its own, and bad offsets would crash Arrow.
            batch.validate(full=True)
            return pa.Table.from_batches([batch])

    with arrow_errors(source, "Feather"):
        file = arrow_file(source)
        magic = file.read_at(4, 0)
        if magic == b"ARRO":
            reader = pa.ipc.open_file(file)
            schema, groups = reader.schema, []
            for index in range(reader.num_record_batches if len(schema) else 0):
                read = partial(read_batch, index)
                groups.append(RowGroup(read(schema.names[:1]).num_rows, read))
        else:
            from pyarrow.feather import read_table

            file.seek(0)
            whole = read_table(file) if magic == b"FEA1" else pa.ipc.open_stream(file).read_all()
            whole.validate(full=True)
            schema, groups = whole.schema, [RowGroup(whole.num_rows, lambda names: whole)]
    return ColumnarTable(source.label, schema, groups, options)
