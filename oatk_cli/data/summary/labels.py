"""Text with few distinct values, such as alleles, as numbers that are quick to compare."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from oatk_cli.core.arrays import Ints


@dataclass(frozen=True, eq=False)
class Labels:
    """A cell is `values[code]`. The values may repeat, and '' is missing."""

    codes: Ints
    values: list[str]

    @classmethod
    def of(cls, cells: Sequence[str | None]) -> "Labels":
        numbers: dict[str | None, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(numbers.__getitem__, cells), np.int32, len(cells))
        return cls(codes, [value or "" for value in numbers])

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
