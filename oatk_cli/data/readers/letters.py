"""Genotypes written as letters, such as AG or A/G, as counts of an allele."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.names import shown
from oatk_cli.data.table import ReadOptions, Table, TextCell
from oatk_cli.data.vocabulary import MISSING_CELLS, is_id_name
from oatk_cli.phrases import count

ALLELES = "ABCDGIT"
_BITS = {allele: 1 << place for place, allele in enumerate(ALLELES)}
# A call is the set of its alleles, with a bit for each.
_MISSING, _NOT_A_CALL = 0, 1 << len(ALLELES)
_SEPARATORS = ("", "/", "|", " ", ":", "_")
_CALLS = {
    mark.join(pair): "".join(pair)
    for alphabet, mark in product(("ACGT", "AB", "DI"), _SEPARATORS)
    for pair in product(alphabet, repeat=2)
}
_CALLS |= {unknown + mark + unknown: "" for unknown, mark in product("N-0?.", _SEPARATORS)}
_CALLS |= dict.fromkeys(("-", "?", "NC", "NoCall"), "")
_IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC", "N": ""}
_LAYOUT_CALLS: dict[str | None, dict[str, str]] = {
    "HapMap": _IUPAC | {base: base for base in "ACGT"},
    "R/qtl": {"A": "A", "H": "AB", "B": "B"},
}

Calls = NDArray[np.uint16]


def spellings(table: Table, options: ReadOptions) -> dict[str, str]:
    """The alleles that each way to write a call stands for: none if it is missing."""
    missing = dict.fromkeys([*MISSING_CELLS, *options.missing_codes], "")
    return _CALLS | _LAYOUT_CALLS.get(table.layout, {}) | missing


def begins_with_call(table: Table, column: int, known: dict[str, str]) -> bool:
    """Whether the column's first text is a call."""
    cell = table.first_text(column)
    return cell is not None and cell.value in known


def read_calls(table: Table, columns: Ints, known: dict[str, str]) -> Calls:
    """The calls in these columns. Shape (n, len(columns))."""
    import pyarrow as pa
    import pyarrow.compute as pc

    from oatk_cli.data.readers.arrow_buffers import from_strings, to_floats

    words = from_strings(list(known))
    bits = [sum(_BITS[allele] for allele in set(alleles)) for alleles in known.values()]
    call_of = np.array([*bits, _NOT_A_CALL, _MISSING], np.uint16)
    pieces = []
    for batch in table.text_batches(columns):
        cells = pa.chunked_array([chunk for column in batch for chunk in column.chunks])
        places = to_floats(pc.index_in(pc.utf8_trim_whitespace(cells), words))
        places[np.isnan(places)] = len(bits)
        places += to_floats(pc.is_null(cells))
        pieces.append(call_of[places.astype(np.intp)].reshape(len(columns), -1).T)
    return np.vstack(pieces)[: table.n_rows]


def are_mostly_calls(calls: Calls) -> bool:
    """Whether most cells are calls, leaving aside the missing ones."""
    return bool(2 * np.count_nonzero(calls == _NOT_A_CALL) < np.count_nonzero(calls))


def require_calls(table: Table, columns: Ints, calls: Calls) -> None:
    """Refuse a cell that is not a call."""
    for row, place in np.argwhere(calls == _NOT_A_CALL)[:1].tolist():
        column = int(columns[place])
        raise DataError(
            f"{table.label}: {table.locate(row)}: {shown(table.text(column)[row] or '')} in column "
            f"{shown(table.names[column])} is not a genotype.\n"
            "Correct the cell, or give it as --missing-code if it means missing."
        )


def alleles_of(calls: Calls) -> list[str]:
    """The alleles of each column, in alphabetical order. The last is the one counted."""
    sets = np.bitwise_or.reduce(calls, axis=0).tolist()
    spelt = {bits: "".join(a for a in ALLELES if bits & _BITS[a]) for bits in set(sets)}
    return [spelt[bits] for bits in sets]


def allele_counts(calls: Calls, counted: list[str]) -> Floats:
    """How many copies of its column's `counted` allele each call has, NaN where missing."""
    bits = np.array([_BITS.get(allele, _NOT_A_CALL) for allele in counted], np.uint16)
    counts: Floats = (calls & bits > 0).astype(np.float64) + (calls == bits)
    counts[calls == _MISSING] = np.nan
    return counts


@dataclass(kw_only=True, eq=False)
class _CountedTable(Table):
    """The base, with some of its columns of letters as numbers."""

    base: Table
    places: dict[int, int]
    """For each column of letters, its place in `calls` and `counted`."""
    pairs: Calls
    counted: list[str]

    def stored_blocks(
        self, columns: Ints, start: int, stop: int, block_rows: int
    ) -> Iterator[Floats]:
        is_letters = np.isin(columns, list(self.places))
        places = [self.places[column] for column in columns[is_letters].tolist()]
        counted = [self.counted[place] for place in places]
        for stored in self.base.blocks(columns, start, stop, block_rows):
            block = stored.copy()
            calls = self.pairs[start : start + len(block), places]
            block[:, is_letters] = allele_counts(calls, counted)
            start += len(block)
            yield block

    def stored_text(self, column: int) -> list[str | None]:
        return self.base.stored_text(column)

    def first_text(self, column: int) -> TextCell | None:
        return None if column in self.places else self.base.first_text(column)

    def arrow_text(self, column: int) -> Any:
        return self.base.arrow_text(column)

    def is_category(self, column: int) -> bool:
        return column in self.places or self.base.is_category(column)

    def locate(self, row: int) -> str:
        return self.base.locate(row)


def with_allele_counts(table: Table, options: ReadOptions) -> Table:
    """The table, with each column that holds only calls of two alleles as counts of the later."""
    known = spellings(table, options)
    columns = np.flatnonzero(
        [
            not is_id_name(name)
            and name not in options.text_columns
            and begins_with_call(table, column, known)
            for column, name in enumerate(table.names)
        ]
    )
    if not len(columns):
        return table
    calls = read_calls(table, columns, known)
    alleles = alleles_of(calls)
    are_calls = (calls != _NOT_A_CALL).all(axis=0)
    places = {
        column: place
        for place, column in enumerate(columns.tolist())
        if are_calls[place] and len(alleles[place]) <= 2
    }
    varying = (column for column, at in places.items() if len(set(calls[:, at]) - {_MISSING}) > 1)
    example = next(varying, None)
    if example is None:
        return table
    counted = [each[-1:] for each in alleles]
    table.notes.append(
        f"{table.label}: read {count(len(places), 'column')} of letters as genotypes. Each counts "
        f"the allele that is later in the alphabet, such as {counted[places[example]]} in "
        f"{shown(table.names[example])}."
    )
    return _CountedTable(
        label=table.label,
        names=table.names,
        n_rows=table.n_rows,
        sources=table.sources,
        notes=table.notes,
        warnings=table.warnings,
        index_columns=table.index_columns,
        in_memory=table.in_memory,
        base=table,
        places=places,
        pairs=calls,
        counted=counted,
    )
