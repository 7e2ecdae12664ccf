"""Text with few distinct values, such as alleles, as numbers that are quick to compare."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count, groupby
from typing import Any

import numpy as np

from oatk_cli.core.arrays import Ints

LETTERS = [chr(code) for code in range(128)]


def as_lines(cells: Sequence[Any]) -> tuple[Ints, Ints]:
    """The bytes of some text with a line break after each cell, and the places of those breaks."""
    text = np.frombuffer(("\n".join(cells) + "\n").encode(errors="replace"), np.uint8)
    return text, np.flatnonzero(text == ord("\n"))


@dataclass(frozen=True, eq=False)
class Labels:
    """A cell is `values[code]`. The values may repeat, and '' is missing."""

    codes: Ints
    values: list[str]

    @classmethod
    def of_alleles(cls, cells: Sequence[str | None]) -> "Labels":
        """Cells that are mostly one letter, which is then its own code."""
        text, ends = as_lines(cells if all(cells) else [cell or "0" for cell in cells])
        codes = text[ends - 1].astype(np.int32)
        longer = np.flatnonzero(np.diff(ends, prepend=-1) != 2)
        numbers: dict[str | None, int] = defaultdict(count(len(LETTERS)).__next__)
        codes[longer] = [numbers[cells[at]] for at in longer.tolist()]
        return cls(codes, [*LETTERS, *map(str, numbers)])

    @classmethod
    def of_runs(cls, cells: Sequence[str]) -> "Labels":
        """Cells that mostly equal the one before, as chromosomes do."""
        values, lengths = zip(*((key, len(list(run))) for key, run in groupby(cells)), strict=True)
        return cls(np.repeat(np.arange(len(values), dtype=np.int32), lengths), list(values))

    @classmethod
    def joined(cls, parts: Sequence["Labels"]) -> "Labels":
        codes, values = [], list[str]()
        for part in parts:
            codes.append(part.codes + len(values))
            values += part.values
        return cls(np.concatenate(codes), values)

    def numbered(self, number: Callable[[str], int]) -> Ints:
        """The number that a function gives to each cell. It is called once for a value."""
        return np.array(list(map(number, self.values)), dtype=np.int32).take(self.codes)

    def take(self, rows: Ints) -> "Labels":
        return Labels(self.codes[rows], self.values)

    def cells(self, rows: Ints) -> list[str]:
        return [self.values[code] for code in self.codes[rows].tolist()]
