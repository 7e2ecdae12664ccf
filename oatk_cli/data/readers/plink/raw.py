"""What `plink2 --export A` writes: a text table whose columns are named ID_ALLELE."""

import re
from collections import Counter

from oatk_cli.core.errors import DataError
from oatk_cli.data.readers.names import shown
from oatk_cli.data.readers.plink.samples import genotype_table, sample_table
from oatk_cli.data.readers.plink.variants import UNKNOWN_ALLELES
from oatk_cli.data.table import Table, Variants

_SAMPLE_COLUMNS = {"FID": 0, "IID": 1, "SEX": 4, "PHENOTYPE": 5}
_FIRST_VARIANT = 6
# `include-alt` adds the other allele, and `--export AD` a column of heterozygotes.
_VARIANT_NAME = re.compile(r"(.+)_(?!HET$)([^_(]+)(?:\(/(.+)\))?")


def as_genotypes(table: Table) -> Table:
    """The text table of a .raw file as genotypes, with the alleles taken from its names."""
    _check_numeric(table)
    columns = {
        name: [cell or "" for cell in table.text(at)] for name, at in _SAMPLE_COLUMNS.items()
    }
    samples = sample_table(table.label, columns)
    headers = table.names[_FIRST_VARIANT:]
    parts = [
        match.groups() if (match := _VARIANT_NAME.fullmatch(header)) else (header, None, None)
        for header in headers
    ]
    uses = Counter([".", *samples.names, *headers, *(part[0] for part in parts if part[1])])
    names = [
        part[0] if uses[part[0]] == 1 else full for part, full in zip(parts, headers, strict=True)
    ]
    counted_allele, other_allele = (
        [None if part[side] in UNKNOWN_ALLELES else part[side] for part in parts] for side in (1, 2)
    )
    genotypes = genotype_table(
        table.label,
        samples,
        names,
        Variants(None, None, counted_allele, other_allele),
        lambda variants, *rows: table.blocks(variants + _FIRST_VARIANT, *rows),
    )
    # The text table has checked the same phenotypes for codes.
    genotypes.sources, genotypes.warnings = table.sources, table.warnings
    genotypes.in_memory = table.in_memory
    genotypes.notes += table.notes
    if kept := [name for name, part in zip(names, parts, strict=True) if name != part[0]]:
        genotypes.warnings.append(
            f"{table.label}: variants whose ID is '.' or repeated keep their allele suffix, as in "
            f"{shown(kept[0])}. To name them all, export with --set-all-var-ids '@:#:$r:$a'."
        )
    return genotypes


def _check_numeric(table: Table) -> None:
    for column in range(_FIRST_VARIANT, len(table.names)):
        if cell := table.first_text(column):
            raise DataError(
                f"{table.label}: {table.locate(cell.row)}: variant {shown(table.names[column])} "
                f"holds {shown(cell.value)}, not an allele count. Export it with plink2 --export A."
            )
