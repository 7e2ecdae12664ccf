"""Finding millions of IDs among as many names.

A hash table of that size waits on memory for every ID, so their hashes are sorted instead.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from oatk_cli.core.arrays import Ints
from oatk_cli.data.readers.arrow_buffers import from_indices, to_floats, to_mask
from oatk_cli.data.summary.labels import LINE_END, as_lines, runs

NOWHERE = -1
HASHED_BYTES = 48
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def find_ids(ids: pa.ChunkedArray, names: list[str]) -> Ints:
    """The place of each ID among unique names that hold no line break, or NOWHERE."""
    places = np.full(len(ids), NOWHERE, dtype=np.int32)
    if not names:
        return places
    known = pa.concat_arrays([_as_arrow(names[run]) for run in runs(len(names))])
    wanted = ids.combine_chunks().view(pa.binary())
    before = _same_hash_before(known, wanted)
    for run in runs(len(wanted)):
        guess = np.clip(before[run], 0, len(known) - 1)
        is_right = to_mask(pc.equal(known.take(from_indices(guess)), wanted[run]))
        places[run] = np.where(is_right, guess, NOWHERE)
    # A repeated ID, or one that shares its hash by chance.
    if len(unsure := np.flatnonzero((before != NOWHERE) & (places == NOWHERE))):
        places[unsure] = _find_few(wanted.take(from_indices(unsure)), known)
    return places


def _find_few(wanted: pa.Array, known: pa.Array) -> Ints:
    places = np.flatnonzero(to_mask(pc.is_in(known, value_set=wanted)))
    found = to_floats(pc.index_in(wanted, value_set=known.take(from_indices(places))))
    return np.append(places, NOWHERE).take(np.nan_to_num(found, nan=-1).astype(np.intp))


def _same_hash_before(known: pa.Array, wanted: pa.Array) -> Ints:
    """For each wanted cell, the last earlier one with its hash, counting the known ones first."""
    # A key is a hash above a cell's number, as sorting numbers is far quicker than `argsort`.
    keys = np.arange(len(known) + len(wanted), dtype=np.uint64)
    number = np.uint64(2 ** len(keys).bit_length() - 1)
    for cells, own_keys in ((known, keys), (wanted, keys[len(known) :])):
        for run in runs(len(cells)):
            own_keys[run] |= _hashes(cells[run]) & ~number
    keys.sort()
    before = np.full(len(keys), NOWHERE, dtype=np.int32)
    for run in runs(len(keys) - 1):
        earlier, later = keys[run], keys[1:][run]
        at = np.flatnonzero((earlier ^ later) <= number)
        before[(later[at] & number).view(np.int64)] = earlier[at] & number
    return before[len(known) :]


def _hashes(cells: pa.Array) -> Ints:
    """A multiplicative hash of each cell's first bytes, to which zeros at the end add nothing."""
    _, offset_buffer, data = cells.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(cells) + 1, 4 * cells.offset)
    lengths = np.minimum(np.diff(offsets), HASHED_BYTES)
    width = 8 * max(-(-int(lengths.max()) // 8), 1)
    text = data[offsets[0] : offsets[-1]].to_pybytes() + bytes(width)
    windows = np.ndarray(len(text) - width + 1, f"V{width}", text, strides=1)
    words = windows[offsets[:-1] - offsets[0]].view(np.uint64).reshape(len(cells), -1)
    own_bytes = np.tri(width + 1, width, -1, dtype=np.uint8) * np.uint8(255)
    words &= own_bytes.view(np.uint64).take(lengths, axis=0)
    words *= _GOLDEN_RATIO
    words ^= words >> np.uint64(32)
    hashes = np.zeros(len(cells), dtype=np.uint64)
    for word in words.T[::-1]:
        hashes += word
        hashes *= _GOLDEN_RATIO
    return hashes


def _as_arrow(names: list[str]) -> pa.Array:
    """The names as bytes, without a step of Python for each."""
    text = as_lines(names)
    offsets = np.append(0, np.flatnonzero(text == LINE_END) + 1).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    return pc.binary_slice(pa.Array.from_buffers(pa.binary(), len(names), buffers), 0, -1)
