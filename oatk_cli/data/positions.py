"""Where the variables of a genotype table lie."""

from dataclasses import dataclass

import numpy as np

from oatk_cli.core.arrays import Bools, Ints
from oatk_cli.core.caching import once_per_object
from oatk_cli.data.readers.plink.genome import HAPLOID, PSEUDOAUTOSOMAL, chromosome, count_autosomes
from oatk_cli.data.table import Table

NOT_AUTOSOMES = (*HAPLOID, *PSEUDOAUTOSOMAL, "0")


@dataclass(frozen=True, eq=False)
class Positions:
    """The chromosome and position of each column of a table. Only a variant's mean anything."""

    chromosome: Ints
    """Numbered in the order in which they first appear."""
    position: Ints
    is_autosome: Bools
    """For each chromosome."""

    def by_chromosome(self, variables: Ints) -> list[Ints]:
        """The variables of each chromosome, by position."""
        ordered = variables[np.lexsort((self.position[variables], self.chromosome[variables]))]
        return np.split(ordered, np.flatnonzero(np.diff(self.chromosome[ordered])) + 1)


@once_per_object
def find_positions(table: Table) -> Positions | None:
    """The positions of the table's variants, if it has any."""
    variants, columns = table.variants, table.variable_columns
    if variants is None or columns is None or variants.chrom is None or variants.pos is None:
        return None
    labels = dict.fromkeys(variants.chrom)
    autosomes = count_autosomes(labels, variants.autosomes)
    numbers: dict[str, int] = {}
    of_label = {c: numbers.setdefault(chromosome(c, autosomes), len(numbers)) for c in labels}
    chromosomes, positions = np.zeros((2, len(table.names)), dtype=np.intp)
    chromosomes[columns.start : columns.stop] = [of_label[label] for label in variants.chrom]
    positions[columns.start : columns.stop] = variants.pos
    return Positions(chromosomes, positions, np.array([n not in NOT_AUTOSOMES for n in numbers]))


def unplaced_variants(table: Table, variables: Ints) -> list[str]:
    """The variants whose chromosome or position is 0, as PLINK writes an unknown one."""
    variants, columns = table.variants, table.variable_columns
    assert variants and columns and variants.chrom and variants.pos is not None
    is_unplaced = (variants.pos == 0) | np.array([label == "0" for label in variants.chrom])
    return [table.names[i] for i in variables[is_unplaced[variables - columns.start]]]
