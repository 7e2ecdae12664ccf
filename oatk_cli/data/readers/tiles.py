"""Numbers held as tiles of rows, in memory or in a temporary file, and cut into blocks."""

import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError


def take_columns(matrix: Floats, columns: Ints) -> Floats:
    """The ascending `columns` of a column-major matrix: a view when they are adjacent."""
    if len(columns) and columns[-1] - columns[0] + 1 == len(columns):
        return matrix[:, columns[0] : columns[-1] + 1]
    return matrix.T[columns].T


def reblock(pieces: Iterable[Floats], n_rows: int, block_rows: int) -> Iterator[Floats]:
    """Pieces of any height, `n_rows` in all, as full blocks. Only joining pieces copies them."""
    block, filled = None, 0
    for piece in pieces:
        while len(piece):
            height = min(block_rows, n_rows)
            part, piece = piece[: height - filled], piece[height - filled :]
            if len(part) == height:
                block = part
            else:
                if block is None:
                    block = np.empty((height, part.shape[1]), order="F")
                block[filled : filled + len(part)] = part
            filled += len(part)
            if filled == height:
                yield block
                block, filled, n_rows = None, 0, n_rows - height


class Spool:
    """A nameless temporary file. It is read rather than mapped, so it adds nothing to RSS."""

    def __init__(self) -> None:
        try:
            with tempfile.TemporaryFile(prefix="oatk-") as file:
                self._descriptor = os.dup(file.fileno())
        except OSError as error:
            raise _no_room(error) from error
        weakref.finalize(self, os.close, self._descriptor)

    def write(self, values: Floats, cell: int) -> None:
        """Store column-major `values` from the `cell`th number of the file on."""
        data, offset = values.ravel(order="F").data.cast("B"), 8 * cell
        try:
            while data:
                written = os.pwrite(self._descriptor, data, offset)
                data, offset = data[written:], offset + written
        except OSError as error:
            raise _no_room(error) from error

    def read(self, out: Floats, cell: int) -> None:
        """Fill the column-major, contiguous `out`."""
        data, offset = out.T.data.cast("B"), 8 * cell
        while data:
            count = os.preadv(self._descriptor, [data], offset)
            if not count:
                raise DataError(f"A temporary file in {tempfile.gettempdir()} was cut short.")
            data, offset = data[count:], offset + count


def _no_room(error: OSError) -> DataError:
    return DataError(
        f"The data exceed the memory allowed, and cannot be spooled: {error.strerror}.\n"
        "Set TMPDIR to a directory with room, or raise --max-memory."
    )


@dataclass(frozen=True)
class _Tile:
    start: int
    stop: int
    values: Floats | None
    spool_cell: int = 0


class Tiles:
    """Rows appended a tile at a time. Those beyond `memory` bytes go to a spool."""

    def __init__(self, memory: int) -> None:
        self.n_rows = 0
        self._room = memory
        self._tiles: list[_Tile] = []
        self._spool: Spool | None = None
        self._spooled_cells = 0

    @property
    def in_memory(self) -> bool:
        return self._spool is None

    def append(self, values: Floats) -> None:
        if not len(values):
            return
        start, self.n_rows = self.n_rows, self.n_rows + len(values)
        if values.nbytes <= self._room:
            self._room -= values.nbytes
            self._tiles.append(_Tile(start, self.n_rows, values))
            return
        self._spool = self._spool or Spool()
        self._spool.write(values, self._spooled_cells)
        self._tiles.append(_Tile(start, self.n_rows, None, self._spooled_cells))
        self._spooled_cells += values.size

    def blocks(self, columns: Ints, start: int, stop: int, block_rows: int) -> Iterator[Floats]:
        pieces = (
            self._piece(tile, columns, slice(max(start - tile.start, 0), stop - tile.start))
            for tile in self._tiles
            if tile.start < stop and tile.stop > start
        )
        return reblock(pieces, stop - start, block_rows)

    def _piece(self, tile: _Tile, columns: Ints, rows: slice) -> Floats:
        if tile.values is not None:
            return take_columns(tile.values[rows], columns)
        assert self._spool is not None
        height = tile.stop - tile.start
        piece = np.empty((height, len(columns)), order="F")
        firsts = np.flatnonzero(np.diff(columns, prepend=-2) != 1).tolist()
        for first, end in zip(firsts, [*firsts[1:], len(columns)], strict=False):
            self._spool.read(piece[:, first:end], tile.spool_cell + int(columns[first]) * height)
        return piece[rows]
