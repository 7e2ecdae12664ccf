"""A quick look for repeated IDs, at 8 bytes a row. As Python strings they would take over 100."""

from collections.abc import Collection, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from oatk_cli.data.readers.arrow_buffers import from_strings

_ROWS_AT_ONCE = 1 << 13
_WEIGHTS = np.random.default_rng(0).integers(0, 1 << 64, 256, dtype=np.uint64)


def surely_distinct(parts: Iterable[pa.ChunkedArray], n_rows: int, words: Collection[str]) -> bool:
    """Whether the first `n_rows` strings differ from each other and from `words`.

    False may also be a collision of hashes, so it calls for a look at the strings.
    """
    hashes, done = np.empty(n_rows + len(words), np.uint64), 0
    for chunk in (chunk for part in parts for chunk in part.chunks):
        for first in range(0, min(len(chunk), n_rows - done), _ROWS_AT_ONCE):
            piece = chunk.slice(first, min(_ROWS_AT_ONCE, n_rows - done))
            hashes[done : done + len(piece)] = _hashes(piece)
            done += len(piece)
    hashes[done:] = _hashes(from_strings(list(words)))
    hashes.sort()
    return bool((hashes[1:] != hashes[:-1]).all())


def _hashes(cells: pa.Array) -> NDArray[np.uint64]:
    """Each string's bytes, weighted by their place in it and summed modulo 2**64."""
    _, offsets, data = pc.utf8_trim_whitespace(cells).buffers()
    ends = np.frombuffer(offsets, np.int32, len(cells) + 1)
    places = np.arange(ends[-1], dtype=np.int32) - np.repeat(ends[:-1], np.diff(ends))
    sums = np.zeros(ends[-1] + 1, np.uint64)
    terms = _WEIGHTS.take(places, mode="wrap") * np.frombuffer(data, np.uint8, ends[-1])
    np.cumsum(terms, out=sums[1:])
    return np.diff(sums[ends])
