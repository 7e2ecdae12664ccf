"""Result columns as Arrow batches. Built from buffers, because `pyarrow.array` imports pandas."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from oatk_cli.core.arrays import Bools
from oatk_cli.results.columns import COLUMNS, Column, Kind

TYPES = {"text": pa.string(), "flag": pa.bool_(), "number": pa.float64(), "integer": pa.int64()}
_KINDS: dict[str, Kind] = {"b": "flag", "i": "integer", "u": "integer", "f": "number"}

Columns = dict[str, NDArray[Any]]
"""A table of text, flags, integers or numbers. None and NaN are missing."""


def schema_of(columns: Sequence[Column]) -> pa.Schema:
    return pa.schema([(column.name, TYPES[column.kind]) for column in columns])


def text_array(texts: Sequence[str | None]) -> pa.Array:
    encoded = [(text or "").encode(errors="backslashreplace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    known = np.array([text is not None for text in texts], dtype=bool)
    buffers = [_validity(known), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


def text_scalar(text: str) -> pa.Scalar:
    return text_array([text])[0]


class BatchBuilder:
    """Turns arrays into record batches, where NaN and None are null."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns, self.schema = columns, schema_of(columns)
        self._last_text: dict[str, tuple[Any, pa.Array]] = {}

    def build(self, values: Mapping[str, Any]) -> pa.RecordBatch:
        """The batch of these columns: arrays, or one string for all rows. Others are null."""
        length = len(values[self.columns[0].name]) if values else 0
        arrays = [self._array(column, values.get(column.name), length) for column in self.columns]
        return pa.RecordBatch.from_arrays(arrays, schema=self.schema)

    def _array(self, column: Column, values: Any, length: int) -> pa.Array:
        if values is None:
            return pa.nulls(length, TYPES[column.kind])
        if isinstance(values, str):
            return pa.repeat(text_scalar(values), length)
        if column.kind == "text":
            # Fits on one design have the same names, which are encoded once.
            if self._last_text.get(column.name, (None,))[0] is not values:
                self._last_text[column.name] = values, text_array(values)
            return self._last_text[column.name][1]
        if column.kind == "flag":
            return pa.Array.from_buffers(pa.bool_(), length, [None, _bits(values)])
        validity = _validity(~np.isnan(values)) if values.dtype.kind == "f" else None
        if column.kind == "number":
            numbers = np.ascontiguousarray(values, dtype=np.float64)
        else:
            numbers = np.ascontiguousarray(np.nan_to_num(values), dtype=np.int64)
        return pa.Array.from_buffers(TYPES[column.kind], length, [validity, pa.py_buffer(numbers)])


def batch_of(arrays: Columns) -> pa.RecordBatch:
    """A record batch whose column types follow those of the arrays."""
    columns = [Column(name, _KINDS.get(array.dtype.kind, "text")) for name, array in arrays.items()]
    return BatchBuilder(columns).build(arrays)


def with_columns(batch: pa.RecordBatch, values: Columns) -> pa.RecordBatch:
    """The rows of a result, with some of their columns replaced."""
    changed = BatchBuilder([column for column in COLUMNS if column.name in values]).build(values)
    arrays = [(changed if name in values else batch).column(name) for name in batch.schema.names]
    return pa.RecordBatch.from_arrays(arrays, schema=batch.schema)


def _validity(known: Bools) -> pa.Buffer | None:
    return None if known.all() else _bits(known)


def _bits(flags: Bools) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))
