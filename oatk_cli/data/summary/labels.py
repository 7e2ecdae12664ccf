"""Text with few distinct values, such as alleles, as numbers that are quick to compare."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count, groupby
from typing import Any

import numpy as np

from oatk_cli.core.arrays import Bools, Ints

LETTERS = [chr(code) for code in range(128)]
LINE_END = ord("\n")
RUN_LENGTH = 1 << 15


def runs(length: int) -> list[slice]:
    """Runs of a long array, short enough that the work on one stays in the processor's cache."""
    return [slice(at, min(at + RUN_LENGTH, length)) for at in range(0, length, RUN_LENGTH)]


def as_lines(cells: Sequence[Any]) -> Ints:
    """The bytes of some text, with a line break after each cell."""
    return np.frombuffer(("\n".join(cells) + "\n").encode(errors="replace"), np.uint8)


def _narrowest(largest: int) -> np.dtype[Any]:
    """The smallest signed type that holds the sum of two numbers up to this one."""
    return np.min_scalar_type(-2 * largest - 1)


@dataclass(frozen=True, eq=False)
class Labels:
    """A cell is `values[code]`. The values may repeat, and '' is missing."""

    codes: Ints
    values: list[str]

    @classmethod
    def of_alleles(cls, cells: Sequence[str | None]) -> "Labels":
        """Cells that are mostly one letter, which is then its own code."""
        try:
            text = as_lines(cells)
        except TypeError:
            return cls.of_alleles([cell or "0" for cell in cells])
        if len(text) == 2 * len(cells) and (text[1::2] == LINE_END).all():
            return cls(text[::2], LETTERS)
        ends = np.flatnonzero(text == LINE_END)
        codes = text[ends - 1].astype(np.int32)
        longer = np.flatnonzero(np.diff(ends, prepend=-1) != 2)
        numbers: dict[str | None, int] = defaultdict(count(len(LETTERS)).__next__)
        codes[longer] = [numbers[cells[at]] for at in longer.tolist()]
        return cls(codes, [*LETTERS, *map(str, numbers)])

    @classmethod
    def of_runs(cls, cells: Sequence[str]) -> "Labels":
        """Cells that mostly equal the one before, as chromosomes do."""
        values, lengths = zip(*((key, len(list(run))) for key, run in groupby(cells)), strict=True)
        codes = np.arange(len(values), dtype=_narrowest(len(values)))
        return cls(np.repeat(codes, lengths), list(values))

    @classmethod
    def joined(cls, parts: Sequence["Labels"]) -> "Labels":
        codes, values = [], list[str]()
        kind = _narrowest(sum(len(part.values) for part in parts))
        for part in parts:
            codes.append(np.add(part.codes, len(values), dtype=kind, casting="unsafe"))
            values += part.values
        return cls(np.concatenate(codes), values)

    def numbered(self, number: Callable[[str], int]) -> Ints:
        """The number that a function gives to each cell. It is called once for a value."""
        numbers = list(map(number, self.values))
        return self._spread(np.array(numbers, dtype=_narrowest(max(numbers, default=0))))

    def where(self, holds: Callable[[str], bool]) -> Bools:
        """True for each cell of which something holds."""
        flags = np.array(list(map(holds, self.values)), dtype=bool)
        return self._spread(flags) if flags.any() else np.zeros(len(self.codes), dtype=bool)

    def _spread(self, of_values: np.ndarray) -> np.ndarray:
        of_cells = np.empty(len(self.codes), dtype=of_values.dtype)
        for run in runs(len(of_cells)):
            of_values.take(self.codes[run], out=of_cells[run], mode="clip")
        return of_cells

    def take(self, rows: Ints) -> "Labels":
        return Labels(self.codes[rows], self.values)

    def cells(self, rows: Ints) -> list[str]:
        return [self.values[code] for code in self.codes[rows].tolist()]
