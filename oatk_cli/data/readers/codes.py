"""Numbers that stand for a missing value: declared ones are read so, likely ones get a warning."""

from collections.abc import Iterator, Sequence

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.data.readers.names import shown
from oatk_cli.data.table import ReadOptions, Table
from oatk_cli.data.vocabulary import as_number, has_plink_ids, is_id_name
from oatk_cli.phrases import count

PLINK_MISSING = -9.0
_LIKELY_CODES = (PLINK_MISSING, -99.0, -999.0, -9999.0)
_HIGH_CODES = (999.0, 9999.0, 99999.0)
_COUNTED_CELLS = 1 << 20
CHECKED_ROWS = 2048
"""How many rows of a block are searched for high codes, to save a pass over all of it."""


def _number_codes(names: Sequence[str], options: ReadOptions) -> list[float]:
    codes = {as_number(code) for code in options.missing_codes}
    if has_plink_ids(names):
        codes.add(PLINK_MISSING)
    return sorted(code for code in codes if code is not None)


def apply_missing_codes(table: Table, options: ReadOptions) -> None:
    """Apply `--missing-code`, and PLINK's -9 in a table that begins with `FID IID` or `IID`."""
    codes = _number_codes(table.names, options)
    counts = np.zeros(len(codes), int)
    if codes and len(columns := np.flatnonzero([not is_id_name(name) for name in table.names])):
        for block in table.blocks(columns, 0, table.n_rows, _COUNTED_CELLS // len(columns) + 1):
            counts += [np.count_nonzero(block == code) for code in codes]
    table.notes += [
        f"{table.label}: read {count(cells, 'cell')} of {code:g} as missing."
        for code, cells in zip(codes, counts.tolist(), strict=True)
        if cells
    ]
    table.missing_numbers, table.missing_codes = tuple(codes), options.missing_codes


class CodeDetector:
    """Finds numbers that look like codes for a missing value, such as a -9 or a 999."""

    def __init__(self, label: str, names: Sequence[str], options: ReadOptions | None) -> None:
        """Without `options`, the table is one that `--missing-code` does not reach."""
        self._label, self._names, self._has_option = label, names, options is not None
        declared = [] if options is None else _number_codes(names, options)
        self._low = [code for code in _LIKELY_CODES if code not in declared]
        self._high = [code for code in _HIGH_CODES if code not in declared]

    def warning(self, block: Floats, columns: Ints) -> str | None:
        """A warning about the first likely code in a block of these columns, or None."""
        for place, code in self._suspects(block) if len(block) else ():
            name = self._names[columns[place]]
            if name and not is_id_name(name):
                fix = f"pass --missing-code={code:g}" if self._has_option else "make it missing"
                return (
                    f"{self._label}: {code:g} in column {shown(name)} looks like a code for a "
                    f"missing value, but is read as a number. If it is a code, {fix}."
                )
        return None

    def _suspects(self, block: Floats) -> Iterator[tuple[int, float]]:
        lowest = np.fmin.reduce(block, axis=0)
        for code in (code for code in self._low if (lowest <= code).any()):
            for place in np.flatnonzero((block == code).any(axis=0)):
                if _is_far_below_the_rest(block[:, place], code):
                    yield int(place), code
        highest = np.fmax.reduce(block[:CHECKED_ROWS], axis=0)
        for code in self._high:
            for place in np.flatnonzero(highest == code):
                if _is_far_above_the_rest(block[:, place], code):
                    yield int(place), code


def _is_far_above_the_rest(values: Floats, code: float) -> bool:
    """Whether the code is over twice the rest, or eight times for a lone one among counts."""
    others = values[(values != code) & np.isfinite(values)]
    if len(others) < 10:
        return False
    may_be_chance = np.count_nonzero(values == code) == 1 and (others == np.round(others)).all()
    return bool(others.max() < code / (8 if may_be_chance else 2))


def _is_far_below_the_rest(values: Floats, code: float) -> bool:
    """Whether the code is far below the rest, or is a whole number that recurs in fractions."""
    others = values[(values != code) & np.isfinite(values)]
    if not len(others):
        return False
    if others.min() > code / 2:
        return True
    is_whole = others == np.round(others)
    hits = np.count_nonzero(values == code)
    return bool(hits > max(2, int(is_whole.sum())))
