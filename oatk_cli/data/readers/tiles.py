"""A matrix held as tiles of rows, in memory or in a temporary file, and cut into blocks."""

import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from io import BufferedRandom

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError


class Tiles:
    """Rows appended a tile at a time. Those beyond `memory` bytes go to a temporary file.

    The file is read rather than mapped, so that it adds nothing to the resident memory.
    """

    def __init__(self, memory: int) -> None:
        self.n_rows, self.bytes_in_memory, self._memory = 0, 0, memory
        # Each tile's rows, with its column-major values or the number at which the file has them.
        self._tiles: list[tuple[range, Floats | int]] = []
        self._file: BufferedRandom | None = None
        self._numbers_in_file = 0
        self._lock = threading.Lock()

    @property
    def in_memory(self) -> bool:
        return self._file is None

    def append(self, values: Floats) -> None:
        """Add column-major rows below the others, as one tile."""
        if self.bytes_in_memory + values.nbytes > self._memory:
            self.append_strips([values], values.shape, len(values))
            return
        self._tiles.append((range(self.n_rows, self.n_rows + len(values)), values))
        self.n_rows += len(values)
        self.bytes_in_memory += values.nbytes

    def append_strips(self, strips: Iterable[Floats], shape: tuple[int, ...], height: int) -> None:
        """Write rows that arrive a few columns at a time to the file, as tiles of this height."""
        n_rows, n_columns = shape
        places = {row: self._numbers_in_file + row * n_columns for row in range(0, n_rows, height)}
        done = 0
        for strip in strips:
            for row, place in places.items():
                part = strip[row : row + height]
                self._write(part, place + done * len(part))
            done += strip.shape[1]
        rows = range(self.n_rows, self.n_rows + n_rows)
        self._tiles += [(rows[row : row + height], place) for row, place in places.items()]
        self.n_rows += n_rows
        self._numbers_in_file += n_rows * n_columns

    def pieces(self, columns: Ints, start: int, stop: int, most_rows: int) -> Iterator[Floats]:
        """The ascending `columns` of rows `start` to `stop`, in pieces of any height.

        Adjacent columns in memory are views. Others are copied, `most_rows` at a time.
        """
        is_range = len(columns) and columns[-1] - columns[0] + 1 == len(columns)
        for rows, tile in self._tiles:
            if rows.start >= stop or rows.stop <= start:
                continue
            wanted = slice(max(start - rows.start, 0), stop - rows.start)
            if isinstance(tile, int):
                yield self._read(tile, len(rows), columns)[wanted]
            elif is_range:
                yield tile[wanted, columns[0] : columns[-1] + 1]
            else:
                for first in range(len(rows))[wanted][::most_rows]:
                    yield tile[first : min(first + most_rows, wanted.stop)].T[columns].T

    def _write(self, values: Floats, place: int) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="oatk-")  # noqa: SIM115
                weakref.finalize(self, self._file.raw.close)
            self._file.seek(8 * place)
            self._file.write(values.ravel(order="F").data)
            self._file.flush()
        except OSError as error:
            raise DataError(
                f"The data exceed the memory allowed, and cannot be spooled: {error.strerror}.\n"
                "Set TMPDIR to a directory with room, or raise --max-memory."
            ) from error

    def _read(self, place: int, height: int, columns: Ints) -> Floats:
        """Columns of a tile in the file, with one read for each run of adjacent ones."""
        assert self._file is not None
        piece = np.empty((len(columns), height))
        firsts = np.flatnonzero(np.diff(columns, prepend=-2) != 1).tolist()
        with self._lock:
            for first, end in zip(firsts, [*firsts[1:], len(columns)], strict=False):
                self._file.seek(8 * (place + int(columns[first]) * height))
                if self._file.readinto(piece[first:end].data) < piece[first:end].nbytes:
                    raise DataError(f"A temporary file in {tempfile.gettempdir()} was cut short.")
        return piece.T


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
