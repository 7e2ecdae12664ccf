"""Text cells as numbers: missing markers, booleans, decimal commas and grouped digits."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from oatk_cli.core.arrays import Bools, Floats
from oatk_cli.data.readers.arrow_buffers import from_mask, from_strings, to_floats, to_mask
from oatk_cli.data.vocabulary import MISSING_CELLS

MINUS = "\u2212"
GROUP_MARKS = " '\u00a0\u2009\u202f\u2019"
_TRIAL_CELLS = 100
_EXPONENT = f"([eE][-+{MINUS}]?[0-9]+)?"


def _number_pattern(decimal: str, group_marks: str) -> str:
    """A regular expression for a number, which serves both `re` and Arrow's RE2."""
    point = f"[{decimal}]"
    plain = f"([0-9]+({point}[0-9]*)?|{point}[0-9]+){_EXPONENT}"
    grouped = f"[1-9][0-9]{{0,2}}([{group_marks}][0-9]{{3}})+({point}[0-9]*)?"
    return f"[-+{MINUS}]?({plain}|{grouped}|(?i:inf|infinity|nan))"


_ANY_NUMBER = re.compile(f"{_number_pattern('.,', GROUP_MARKS + '.,')}|(?i:true|false)")


def looks_numeric(cell: str) -> bool:
    """Whether a trimmed cell is a number in any style."""
    return _ANY_NUMBER.fullmatch(cell) is not None


@dataclass(frozen=True)
class NumberStyle:
    """How one file writes numbers."""

    decimal: str = "."
    is_certain: bool = False
    """Only then is the other of point and comma taken to group thousands."""
    missing_codes: tuple[str, ...] = ()

    @cached_property
    def missing(self) -> frozenset[str]:
        return MISSING_CELLS | {code.strip() for code in self.missing_codes}

    @cached_property
    def _missing_array(self) -> pa.Array:
        return from_strings(sorted(self.missing))

    def parse(self, cells: pa.Array | pa.ChunkedArray) -> tuple[Floats, Bools]:
        """The cells' numbers, and which of the NaNs among them stand for text."""
        cells = pc.utf8_trim_whitespace(cells)
        values = np.full(len(cells), np.nan)
        is_text = to_mask(pc.is_valid(cells)) & ~to_mask(pc.is_in(cells, self._missing_array))
        filled = cells.filter(from_mask(is_text))
        # A cast that fails on every cell is slower than matching patterns, so try a few first.
        if self.decimal == ".":
            try:
                filled[:_TRIAL_CELLS].cast(pa.float64())
                values[is_text] = to_floats(filled.cast(pa.float64()))
                return values, np.zeros_like(is_text)
            except pa.ArrowInvalid:
                pass
        values[is_text], is_text[is_text.copy()] = self._parse_slowly(filled)
        return values, is_text

    def _parse_slowly(self, cells: pa.Array | pa.ChunkedArray) -> tuple[Floats, Bools]:
        marks = GROUP_MARKS + (".,".replace(self.decimal, "") if self.is_certain else "")
        is_number = pc.match_substring_regex(cells, f"^{_number_pattern(self.decimal, marks)}$")
        numbers = pc.replace_substring_regex(cells.filter(is_number), f"[{marks}]", "")
        numbers = pc.replace_substring(pc.replace_substring(numbers, MINUS, "-"), ",", ".")
        values = np.full(len(cells), np.nan)
        is_read = to_mask(is_number)
        values[is_read] = to_floats(numbers.cast(pa.float64()))
        lowered = pc.ascii_lower(cells)
        for value, word in enumerate(("false", "true")):
            matches = to_mask(pc.is_in(lowered, from_strings([word])))
            values[matches] = value
            is_read |= matches
        return values, ~is_read
