"""The table of a genotype format: the samples' columns, then one for each variant."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Floats, Ints
from oatk_cli.data.readers.plink.samples import SampleTable
from oatk_cli.data.table import Table, TextCell, Variants

DosageBlocks = Callable[[Ints, int, int, int], Iterator[Floats]]
"""Like `Table.blocks`, with variants numbered from 0."""


@dataclass(kw_only=True, eq=False)
class GenotypeTable(Table):
    samples: SampleTable
    dosage_blocks: DosageBlocks

    def blocks(self, columns: Ints, start: int, stop: int, block_rows: int) -> Iterator[Floats]:
        first_variant, stop = len(self.samples.names), min(stop, self.n_rows)
        split = int(np.searchsorted(columns, first_variant))
        own = self.samples.blocks(columns[:split], start, stop, block_rows)
        if split == len(columns):
            return own
        dosages = self.dosage_blocks(columns[split:] - first_variant, start, stop, block_rows)
        return map(np.hstack, zip(own, dosages, strict=True)) if split else dosages

    def first_text(self, column: int) -> TextCell | None:
        return self.samples.first_text(column) if column < len(self.samples.names) else None

    def text(self, column: int) -> list[str | None]:
        if column < len(self.samples.names):
            return self.samples.text(column)
        values = self.numbers(np.array([column]))[:, 0].tolist()
        return [f"{value:g}" if value == value else None for value in values]

    def locate(self, row: int) -> str:
        return self.samples.locate(row)


def genotype_table(
    label: str,
    samples: SampleTable,
    variant_names: list[str],
    variants: Variants,
    dosage_blocks: DosageBlocks,
) -> GenotypeTable:
    names = samples.names + variant_names
    return GenotypeTable(
        label=label,
        names=names,
        n_rows=samples.n_rows,
        notes=samples.notes,
        warnings=samples.warnings,
        index_columns=samples.index_columns,
        variable_columns=range(len(samples.names), len(names)),
        phenotype_columns=samples.phenotype_columns,
        variants=variants,
        in_memory=False,
        samples=samples,
        dosage_blocks=dosage_blocks,
    )
