"""Decoded variants, kept so that any rows of any of them are cheap to read again."""

import os
import tempfile
import threading
import weakref
from array import array
from collections.abc import Iterator
from io import BufferedRandom
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from oatk_cli.core.arrays import Calls, Floats, Ints
from oatk_cli.core.errors import DataError

Genotypes = NDArray[Any]
"""A value for each sample: int8 calls with -1 for missing, or float32 dosages with NaN."""

_ARRAY_BYTES = 400
_READ_AHEAD_CELLS = 8 << 20


class Spool:
    """Variants in the order appended. Those beyond `memory` bytes go to a temporary file.

    A hard call takes one byte, and a dosage four.
    """

    def __init__(self, memory: int) -> None:
        self._memory = self._room = memory
        self._held: list[Genotypes] = []
        self._are_calls = bytearray()
        # Where each of the variants after those held starts in the file.
        self._offsets = array("q")
        self._file: BufferedRandom | None = None
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._are_calls)

    @property
    def is_on_disk(self) -> bool:
        return self._file is not None

    def append(self, genotypes: Genotypes) -> None:
        """Keep an array, which the caller must not use again."""
        genotypes = _compact(genotypes)
        if self.is_on_disk or genotypes.nbytes > self._room:
            self._write(genotypes)
        else:
            self._held.append(genotypes)
            self._room -= genotypes.nbytes + _ARRAY_BYTES
        self._are_calls.append(genotypes.itemsize == 1)

    def blocks(self, variants: Ints, start: int, stop: int, block_rows: int) -> Iterator[Floats]:
        """Rows `start` to `stop` of these variants. Several blocks share each read of the file."""
        cells = min(_READ_AHEAD_CELLS, self._memory // 8) if self.is_on_disk else 0
        step = block_rows * max(cells // (block_rows * len(variants)), 1)
        are_calls = [self._are_calls[variant] for variant in variants.tolist()]
        dtype = np.int8 if all(are_calls) else np.float32 if step > block_rows else np.float64
        for first in range(start, stop, step):
            piece = self._gather(variants, first, min(first + step, stop), dtype)
            for row in range(0, len(piece), block_rows):
                part = piece[row : row + block_rows]
                block = part.astype(np.float64, copy=False)
                if any(are_calls):
                    np.copyto(block, np.nan, where=part < 0)
                yield block

    def calls(self, variants: Ints, start: int, stop: int) -> Calls | None:
        """The same rows as bytes, unless some variant has fractional dosages."""
        are_calls = all(self._are_calls[variant] for variant in variants.tolist())
        return self._gather(variants, start, stop, np.int8) if are_calls else None

    def _gather(self, variants: Ints, start: int, stop: int, dtype: DTypeLike) -> NDArray[Any]:
        piece, n_held = np.empty((len(variants), stop - start), dtype), len(self._held)
        for at, variant in enumerate(variants.tolist()):
            is_held = variant < n_held
            piece[at] = (
                self._held[variant][start:stop] if is_held else self._read(variant, start, stop)
            )
        return piece.T

    def _write(self, genotypes: Genotypes) -> None:
        try:
            with self._lock:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(prefix="oatk-")  # noqa: SIM115
                    weakref.finalize(self, self._file.raw.close)
                self._offsets.append(self._file.seek(0, os.SEEK_END))
                self._file.write(np.ascontiguousarray(genotypes).data)
                self._file.flush()
        except OSError as error:
            raise DataError(
                f"The genotypes cannot be spooled to {tempfile.gettempdir()}: {error.strerror}.\n"
                "Set TMPDIR to a directory with room, or raise --max-memory."
            ) from error

    def _read(self, variant: int, start: int, stop: int) -> Genotypes:
        assert self._file is not None
        genotypes = np.empty(stop - start, np.int8 if self._are_calls[variant] else np.float32)
        with self._lock:
            self._file.seek(self._offsets[variant - len(self._held)] + start * genotypes.itemsize)
            if self._file.readinto(genotypes.data) < genotypes.nbytes:
                raise DataError(f"A temporary file in {tempfile.gettempdir()} was cut short.")
        return genotypes


def _compact(genotypes: Genotypes) -> Genotypes:
    """The genotypes as calls, unless some are fractions. It may overwrite them."""
    if genotypes.itemsize == 1 or genotypes[0] % 1 > 0:
        return genotypes
    (odd,) = (np.trunc(genotypes) != genotypes).nonzero()
    if len(odd) and not np.isnan(genotypes[odd]).all():
        return genotypes
    genotypes[odd] = -1
    return genotypes.astype(np.int8)
