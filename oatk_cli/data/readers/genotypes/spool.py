"""Decoded variants, kept so that any rows of any of them are cheap to read again."""

import tempfile
import threading
import weakref
from array import array
from collections.abc import Iterator
from io import BufferedRandom
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatk_cli.core.arrays import Calls, Floats, Ints
from oatk_cli.core.errors import DataError

Genotypes = NDArray[Any]
"""A value for each sample: int8 calls with -1 for missing, or float32 dosages with NaN."""

_ARRAY_BYTES = 400
_READ_AHEAD_CELLS = 8 << 20


class Spool:
    """Variants in the order appended. Those beyond `memory` bytes go to a temporary file.

    Hard calls take a byte there, and dosages four.
    """

    def __init__(self, memory: int) -> None:
        self._bytes_held, self._memory = 0, memory
        self._held: list[Genotypes] = []
        # For each variant in the file, where it starts and how many bytes a value takes.
        self._offsets, self._widths = array("q"), array("b")
        self._file: BufferedRandom | None = None
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._held) + len(self._offsets)

    @property
    def is_on_disk(self) -> bool:
        return self._file is not None

    def append(self, genotypes: Genotypes) -> None:
        """Keep a contiguous array, which the caller must not change."""
        if self._file is None and self._bytes_held + genotypes.nbytes <= self._memory:
            self._held.append(genotypes)
            self._bytes_held += genotypes.nbytes + _ARRAY_BYTES
            return
        if (calls := _as_calls(genotypes)) is not None:
            genotypes = calls
        try:
            with self._lock:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(prefix="oatk-")  # noqa: SIM115
                    weakref.finalize(self, self._file.raw.close)
                offset = self._file.seek(0, 2)
                self._file.write(genotypes.data)
                self._file.flush()
        except OSError as error:
            raise DataError(
                f"The genotypes cannot be spooled to {tempfile.gettempdir()}: {error.strerror}.\n"
                "Set TMPDIR to a directory with room, or raise --max-memory."
            ) from error
        self._offsets.append(offset)
        self._widths.append(genotypes.itemsize)

    def blocks(self, variants: Ints, start: int, stop: int, block_rows: int) -> Iterator[Floats]:
        """Rows `start` to `stop` of these variants. Several blocks share each read of the file."""
        cells = min(_READ_AHEAD_CELLS, self._memory // 8)
        step = block_rows * max(cells // (block_rows * len(variants)), 1)
        for first in range(start, stop, step):
            last = min(first + step, stop)
            piece = np.empty((len(variants), last - first), np.float32)
            has_calls = False
            for at, variant in enumerate(variants.tolist()):
                piece[at] = genotypes = self._read(variant, first, last)
                has_calls |= genotypes.itemsize == 1
            if has_calls:
                np.copyto(piece, np.nan, where=piece < 0)
            for row in range(0, last - first, block_rows):
                yield piece[:, row : row + block_rows].T.astype(np.float64)

    def calls(self, variants: Ints, start: int, stop: int) -> Calls | None:
        """The same rows as bytes, unless some are fractional dosages."""
        piece = np.empty((len(variants), stop - start), np.int8)
        for at, variant in enumerate(variants.tolist()):
            if (calls := _as_calls(self._read(variant, start, stop))) is None:
                return None
            piece[at] = calls
        return piece.T

    def _read(self, variant: int, start: int, stop: int) -> Genotypes:
        if variant < len(self._held):
            return self._held[variant][start:stop]
        assert self._file is not None
        at = variant - len(self._held)
        genotypes = np.empty(stop - start, np.int8 if self._widths[at] == 1 else np.float32)
        with self._lock:
            self._file.seek(self._offsets[at] + start * genotypes.itemsize)
            if self._file.readinto(genotypes.data) < genotypes.nbytes:
                raise DataError(f"A temporary file in {tempfile.gettempdir()} was cut short.")
        return genotypes


def _as_calls(genotypes: Genotypes) -> Calls | None:
    """The genotypes as int8, or None if some are fractions."""
    if genotypes.itemsize == 1:
        return genotypes
    known = np.fmax(genotypes, -1)
    calls = known.astype(np.int8)
    return calls if (calls == known).all() else None
