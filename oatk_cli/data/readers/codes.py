"""Numbers that stand for a missing value: declared ones are read so, likely ones get a warning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.data.readers.names import shown
from oatk_cli.data.table import ReadOptions, Table, TextCell
from oatk_cli.data.vocabulary import is_id_name
from oatk_cli.phrases import count

PLINK_MISSING = -9.0
_LIKELY_CODES = (PLINK_MISSING, -99.0, -999.0, -9999.0)
_COUNTED_CELLS = 1 << 20


def as_number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None


def text_codes(options: ReadOptions) -> tuple[str, ...]:
    """The `--missing-code`s that are words. Numbers are matched by value, so -9.0 is -9."""
    return tuple(code.strip() for code in options.missing_codes if as_number(code) is None)


def _number_codes(names: Sequence[str], options: ReadOptions) -> list[float]:
    codes = {as_number(code) for code in options.missing_codes}
    labels = [name.removeprefix("#").upper() for name in names[:2]]
    if labels == ["FID", "IID"] or labels[0] == "IID":
        codes.add(PLINK_MISSING)
    return sorted(code for code in codes if code is not None)


@dataclass(kw_only=True, eq=False)
class _RecodedTable(Table):
    base: Table
    codes: list[float]
    words: tuple[str, ...]

    def blocks(self, columns: Ints, start: int, stop: int, block_rows: int) -> Iterator[Floats]:
        for block in self.base.blocks(columns, start, stop, block_rows):
            is_code = np.isin(block, self.codes)
            yield np.where(is_code, np.nan, block) if is_code.any() else block

    def first_text(self, column: int) -> TextCell | None:
        return self.base.first_text(column)

    def text(self, column: int) -> list[str | None]:
        cells = self.base.text(column)
        if column in self.index_columns or is_id_name(self.names[column]):
            return cells
        coded = {cell for cell in set(cells) if cell and as_number(cell) in self.codes}
        return [None if cell in coded or cell in self.words else cell for cell in cells]

    def locate(self, row: int) -> str:
        return self.base.locate(row)


def with_missing_codes(table: Table, options: ReadOptions) -> Table:
    """Apply `--missing-code`, and PLINK's -9 in a table that begins with `FID IID` or `IID`."""
    codes = _number_codes(table.names, options)
    if not codes and not options.missing_codes:
        return table
    columns = np.flatnonzero([not is_id_name(name) for name in table.names])
    counts = np.zeros(len(codes), int)
    if codes and len(columns):
        for block in table.blocks(columns, 0, table.n_rows, _COUNTED_CELLS // len(columns) + 1):
            counts += [np.count_nonzero(block == code) for code in codes]
    table.notes += [
        f"{table.label}: read {count(cells, 'cell')} of {code:g} as missing."
        for code, cells in zip(codes, counts.tolist(), strict=True)
        if cells
    ]
    return _RecodedTable(
        label=table.label,
        names=table.names,
        n_rows=table.n_rows,
        sources=table.sources,
        notes=table.notes,
        warnings=table.warnings,
        index_columns=table.index_columns,
        in_memory=table.in_memory,
        base=table,
        codes=codes,
        words=text_codes(options),
    )


class CodeWatch:
    """Looks at numbers as they are decoded, and notices a -9 that stands alone."""

    def __init__(self, label: str, names: Sequence[str], options: ReadOptions) -> None:
        self._label, self._names = label, names
        declared = _number_codes(names, options)
        self._codes = [code for code in _LIKELY_CODES if code not in declared]

    def warning(self, block: Floats, columns: Ints) -> str | None:
        if not self._codes or not len(block):
            return None
        lowest = np.fmin.reduce(block, axis=0)
        for code in (code for code in self._codes if (lowest <= code).any()):
            for place in np.flatnonzero((block == code).any(axis=0)):
                if _stands_out(block[:, place], code):
                    return (
                        f"{self._label}: {code:g} in column {shown(self._names[columns[place]])} "
                        "looks like a code for a missing value, but is read as a number. "
                        f"If it is a code, pass --missing-code={code:g}."
                    )
        return None


def _stands_out(values: Floats, code: float) -> bool:
    """Far below all other values, or a whole number that recurs among fractions."""
    others = values[(values != code) & np.isfinite(values)]
    if not len(others):
        return False
    if others.min() > code / 2:
        return True
    is_whole = others == np.round(others)
    hits = np.count_nonzero(values == code)
    return bool(hits > max(2, int(is_whole.sum())))
