"""Letter genotypes with a row for each variant, as in HapMap's layout."""

import re
from collections.abc import Iterator

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.core.errors import DataError
from oatk_cli.data.arrays import ArrayTable
from oatk_cli.data.readers import letters
from oatk_cli.data.readers.names import shown
from oatk_cli.data.readers.transposed import variable_names
from oatk_cli.data.table import AnnotatedMatrix, ReadOptions, Table, Variants
from oatk_cli.phrases import count, some

_NOT_A_SAMPLE = re.compile(r".*allele.*|ref|alt|snp|variation|strand", re.IGNORECASE)
_CHROM_COLUMN = re.compile(r"#?chr(om|omosome)?", re.IGNORECASE)
_POS_COLUMN = re.compile(r"pos(ition)?|bp", re.IGNORECASE)


def as_variants(table: Table, options: ReadOptions) -> Table | None:
    """The rows as variants with their alleles and positions. None if they are not letters."""
    known = letters.spellings(table, options)
    first = _first_sample(table, known)
    if first is None:
        return None
    columns = np.arange(first, len(table.names))
    by_variant = letters.read_calls(table, columns, known)
    if not letters.are_mostly_calls(by_variant):
        return None
    letters.require_calls(table, columns, by_variant)
    calls, names = by_variant.T, variable_names(table, 0)
    alleles = letters.alleles_of(calls)
    counted = [each[-1:] for each in alleles]
    multiallelic = [variant for variant, each in enumerate(alleles) if len(each) > 2]
    for variant in multiallelic:
        copies = letters.allele_counts(
            calls[:, [variant] * len(alleles[variant])], list(alleles[variant])
        )
        counted[variant] = alleles[variant][np.nansum(copies, axis=0).argmax()]
    if multiallelic:
        table.warnings.append(
            f"{table.label}: {count(len(multiallelic), 'multiallelic variant')}: the commonest "
            "allele is counted, against all the others together."
        )
    if table.layout is None and first > 1:
        listed = some(list(map(shown, table.names[1:first])), 8)
        table.notes.append(f"{table.label}: left out as annotation, not samples: {listed}.")
    table.notes.append(f"{table.label}: read letters as counts of each variant's counted_allele.")
    others = [",".join(each.replace(own, "")) for each, own in zip(alleles, counted, strict=True)]

    def blocks(variants: Ints, start: int, stop: int, block_rows: int) -> Iterator[Floats]:
        wanted = [counted[variant] for variant in variants.tolist()]
        for row in range(start, min(stop, len(calls)), block_rows):
            yield letters.allele_counts(calls[row : min(row + block_rows, stop), variants], wanted)

    samples = ArrayTable(
        label=table.label,
        names=["IID"],
        n_rows=len(calls),
        index_columns=[0],
        matrix=np.full((len(calls), 1), np.nan),
        labels={0: list(table.names[first:])},
    )
    return AnnotatedMatrix(
        label=table.label,
        names=["IID", *names],
        n_rows=len(calls),
        sources=table.sources,
        notes=table.notes,
        warnings=table.warnings,
        variants=Variants(
            *_positions(table, first),
            [allele or None for allele in counted],
            [allele or None for allele in others],
        ),
        in_memory=False,
        samples=samples,
        matrix_blocks=blocks,
    )


def _first_sample(table: Table, known: dict[str, str]) -> int | None:
    """The column from which on all hold calls, or None."""
    last = len(table.names) - 1
    if table.layout == "HapMap":
        return table.leading_columns if table.leading_columns <= last else None
    if table.leading_columns or not letters.begins_with_call(table, last, known):
        return None
    columns = (at for at in range(1, last + 1) if not _NOT_A_SAMPLE.fullmatch(table.names[at]))
    first = next((at for at in columns if letters.begins_with_call(table, at, known)), last)
    # A last column or two of letters describe the rows of a matrix of numbers.
    return first if last - first >= 2 else None


def _positions(table: Table, first: int) -> tuple[list[str] | None, Ints | None]:
    chrom, pos = (
        next((at for at in range(first) if pattern.fullmatch(table.names[at])), None)
        for pattern in (_CHROM_COLUMN, _POS_COLUMN)
    )
    if chrom is None or pos is None:
        return None, None
    positions = table.column(pos)
    is_whole = np.isfinite(positions) & (positions == np.round(positions))
    if is_whole.all():
        return [name or "0" for name in table.text(chrom)], positions.astype(np.intp)
    if table.layout is None:
        return None, None
    raise DataError(
        f"{table.label}: {table.locate(int(is_whole.argmin()))} has no whole number as its "
        "position. Correct it, or write 0."
    )
