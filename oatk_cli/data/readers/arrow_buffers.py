"""Between Arrow and NumPy through buffers, because Arrow's own converters import pandas."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from oatk_cli.core.arrays import Bools, Floats, Ints

PLAIN_TYPES = {
    pa.from_numpy_dtype(np.dtype(code)): np.dtype(code)
    for code in ("f8", "f4", "f2", "i8", "i4", "i2", "i1", "u8", "u4", "u2", "u1")
}


def empty_matrix(n_rows: int, n_columns: int) -> Floats:
    """A column-major matrix from Arrow's pool, whose reused pages are quick to fill."""
    cells = np.frombuffer(pa.allocate_buffer(8 * n_rows * n_columns), np.float64)
    return cells.reshape((n_rows, n_columns), order="F")


def copy_numbers(column: pa.Array | pa.ChunkedArray, out: Floats) -> None:
    """Copy a boolean, integer or floating column into `out`, nulls as NaN."""
    done = 0
    for chunk in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
        if not len(chunk):
            continue
        part = out[done : done + len(chunk)]
        validity, data = chunk.buffers()
        dtype = PLAIN_TYPES.get(chunk.type)
        if dtype is None:
            part[:] = _bits(data, chunk)
        else:
            part[:] = np.frombuffer(data, dtype, len(chunk), chunk.offset * dtype.itemsize)
        if chunk.null_count:
            part[~_bits(validity, chunk)] = np.nan
        done += len(chunk)


def copy_floats(batch: pa.Table, places: Ints, out: Floats) -> None:
    """Copy the float64 columns at `places` to the same places of `out`, with no Python loop."""
    done = 0
    for part in batch.select(places.tolist()).to_batches() if len(places) else []:
        if part.num_rows:
            tensor = part.to_tensor(null_to_nan=True, row_major=False)
            out.T[places, done : done + part.num_rows] = np.asarray(tensor).T
        done += part.num_rows


def to_floats(column: pa.Array | pa.ChunkedArray) -> Floats:
    out = np.empty(len(column))
    copy_numbers(column, out)
    return out


def to_mask(flags: pa.Array | pa.ChunkedArray) -> Bools:
    """True where the flag is true, false where it is false or null."""
    mask: Bools = to_floats(flags) == 1
    return mask


def from_mask(mask: Bools) -> pa.Array:
    bits = pa.py_buffer(np.packbits(mask, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(mask), [None, bits])


def from_indices(indices: Ints) -> pa.Array:
    numbers = pa.py_buffer(np.ascontiguousarray(indices, dtype=np.int64))
    return pa.Array.from_buffers(pa.int64(), len(indices), [None, numbers])


def from_strings(cells: Sequence[str]) -> pa.Array:
    encoded = [cell.encode(errors="replace") for cell in cells]
    offsets = np.zeros(len(cells) + 1, np.int32)
    np.cumsum(np.fromiter(map(len, encoded), np.int32, len(cells)), out=offsets[1:])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(cells), buffers)


def batch_of_rows(rows: list[list[str]], width: int) -> pa.Table:
    """Rows of text as an Arrow table, each padded or cut to `width` cells."""
    padded = [(cells + [""] * width)[:width] if len(cells) != width else cells for cells in rows]
    cells = from_strings([cell for column in zip(*padded, strict=True) for cell in column])
    columns = [cells.slice(place * len(rows), len(rows)) for place in range(width)]
    return pa.Table.from_arrays(columns, names=[str(place) for place in range(width)])


def memory_file(content: bytes) -> pa.BufferReader:
    """A file over Arrow's own copy of the bytes: freeing Python's at exit would abort."""
    buffer = pa.allocate_buffer(len(content))
    memoryview(buffer).cast("B")[:] = content
    return pa.BufferReader(buffer)


def _bits(buffer: pa.Buffer, chunk: pa.Array) -> Bools:
    first, skip = divmod(chunk.offset, 8)
    packed = np.frombuffer(buffer, np.uint8)[first:]
    return np.unpackbits(packed, count=skip + len(chunk), bitorder="little")[skip:].view(np.bool_)
