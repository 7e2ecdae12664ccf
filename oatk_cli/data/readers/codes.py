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
# These are also ordinary values, so they need more evidence.
_SMALL_NEGATIVE_CODES = (-1.0, -2.0, -3.0, -7.0, -8.0, -9.0)
_SHORT_CODES = (9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 7777, 8888, 9998, 9999)
_TRIED_COLUMNS, _BESIDE_GAP = 100, 10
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
        self._declared = declared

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
            # Where many columns of signed scores reach about as low, one will hit the code.
            n_near = np.count_nonzero((2 * code < lowest) & (lowest < code / 3) & (lowest != code))
            fewest = 1 + int(np.log10(1 + 3 * n_near))
            for place in np.flatnonzero((block == code).sum(axis=0) >= fewest):
                if _is_far_below_the_rest(block[:, place], code):
                    yield int(place), code
        highest = np.fmax.reduce(block[:CHECKED_ROWS], axis=0)
        for code in self._high:
            for place in np.flatnonzero(highest == code):
                if _is_far_above_the_rest(block[:, place], code):
                    yield int(place), code
        head = block[:CHECKED_ROWS]
        if self._declared:
            # One code must not hide another, such as an 88 beside a declared 99.
            head = np.where(np.isin(head, self._declared), np.nan, head)
            lowest, highest = np.fmin.reduce(head, axis=0), np.fmax.reduce(head, axis=0)
        yield from _short_suspects(head, lowest, highest)


def _short_suspects(block: Floats, lowest: Floats, highest: Floats) -> Iterator[tuple[int, float]]:
    """The places of codes that could be ordinary values, given each column's extremes."""
    tried = np.flatnonzero((lowest < 0) & (np.floor(lowest) == lowest))[:_TRIED_COLUMNS]
    for place in tried[np.isin(lowest[tried], _SMALL_NEGATIVE_CODES)].tolist():
        if _is_stray_negative(block[:, place], lowest[place], 2 + 2 * int(np.log10(len(tried)))):
            yield place, lowest[place]
    # A -1 next to 0 is told from a score only by all the columns that have one.
    heads = block[:, tried]
    runs = tried[(heads == 0).any(axis=0) & ~(np.floor(heads) < heads).any(axis=0)]
    places = runs[lowest[runs] == -1]
    if (
        len(places)
        and not _has_signed_score(block[:, runs])
        and _is_unlike_a_tail(block[:, places])
    ):
        yield int(places[0]), -1.0
    for code in (*_SHORT_CODES, *(-code for code in _SHORT_CODES[1:])):
        sign = np.sign(code)
        extremes = highest if code > 0 else -lowest
        places = np.flatnonzero(extremes == abs(code))[:_TRIED_COLUMNS].tolist()
        if not places:
            continue
        # Among many columns of counts, some end in a few of any number.
        is_near = (abs(code) / 2 < extremes) & (extremes < 2 * abs(code)) & (extremes != abs(code))
        fewest = 2 + (code == 9) + 2 * np.log10(1 + is_near.sum())
        for place in places:
            if _is_spike(sign * block[:, place], abs(code), fewest):
                yield place, code


def _has_signed_score(block: Floats) -> bool:
    """Whether a column runs on to -2, or has -1 too often for a code."""
    is_common = 4 * (block == -1).sum(axis=0) > (block >= 0).sum(axis=0)
    return bool((block == -2).any() or is_common.any())


def _is_stray_negative(values: Floats, code: float, fewest: int) -> bool:
    """Whether a few cells hold the code, in a column that otherwise cannot be negative."""
    negatives, rest = values[values < 0], values[values >= 0]
    if 4 * len(negatives) > len(rest) or not np.isin(negatives, _SMALL_NEGATIVE_CODES).all():
        return False
    levels, hits = np.unique(rest), np.count_nonzero(negatives == code)
    if len(levels) < 2 or not hits:
        return False
    if (levels != np.round(levels)).any():
        is_repeated = hits > (1 if levels[0] > 1 else 3)
        return bool(len(levels) >= 10 and is_repeated and not _are_logs_of_counts(levels[:3], code))
    # A thin tail may skip 0 by chance, so a stretch as wide as the gap must be well filled.
    gap = levels[0] - negatives.max() - 1
    beside_gap = np.count_nonzero(rest < levels[0] + gap)
    is_enough = len(negatives) >= fewest
    return bool(is_enough and beside_gap >= _BESIDE_GAP and np.diff(levels).min() == 1)


def _is_unlike_a_tail(counts: Floats) -> bool:
    """Whether the cells of -1 are too few or too many to continue the counts below 0."""
    hits, zeros, ones, twos = (int((counts == value).sum()) for value in (-1, 0, 1, 2))
    if (highest := np.nanmax(counts)) < 2:
        return bool(5 * hits < min(zeros, ones))
    if highest == 2:  # allele counts
        return bool(ones)
    # A bell curve through the numbers of 0, 1 and 2 would have this many of -1.
    expected = twos * (zeros / max(ones, 1)) ** 3
    return bool(hits > 2 * zeros + 5 or 3 * hits + 5 < min(expected, zeros))


def _are_logs_of_counts(values: Floats, zero: float) -> bool:
    """Whether the values are such as log2(count + 0.5), which makes a count of 0 into -1."""
    counts = (base ** np.minimum(values, 20) - base**zero for base in (2.0, 10.0))
    return any(each[0] < 20 and np.allclose(each, np.round(each), 0.005, 0.01) for each in counts)


def _is_spike(values: Floats, code: float, fewest: float) -> bool:
    """Whether at least `fewest` cells hold the code, above a gap. A narrow gap needs more."""
    hits = np.count_nonzero(values == code)
    if hits < fewest:
        return False
    is_code = np.isin(values, _SHORT_CODES[1:] if code > 9 else code)
    others = values[~is_code & np.isfinite(values)]
    levels = np.unique(others)
    if len(levels) < 2 or len(others) < max(10, int(hits)):
        return False
    # A few levels with gaps between them, such as 1, 3 and 9, are a design.
    if len(levels) < 10 and (np.diff(levels) != 1).any():
        return False
    return bool(levels[-1] < (0.6 if hits < fewest + 5 else 0.85) * code)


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
