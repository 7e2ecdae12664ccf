"""Dosages from genotype probabilities, which VCF and BGEN list in the same order."""

from itertools import combinations_with_replacement

import numpy as np

from oatk_cli.core.arrays import Ints
from oatk_cli.data.readers.genotypes.spool import Genotypes


def expected_copies(
    probabilities: Genotypes, ploidy: Ints, n_alleles: int, *, is_phased: bool = False
) -> list[Genotypes]:
    """The dosages of each allele but the first. A haploid sample counts double, as in PLINK.

    A sample's row has a probability for each genotype, or if phased for each allele of each
    haplotype. It is NaN if the sample is missing.
    """
    dosages = np.full((n_alleles, len(ploidy)), np.nan, np.float32)
    for each in set(np.unique(ploidy).tolist()) - {0}:
        copies = np.tile(np.eye(n_alleles), each) if is_phased else _copies(each, n_alleles)
        own = probabilities[ploidy == each, : copies.shape[1]]
        dosages[:, ploidy == each] = copies @ own.T * (2 if each == 1 else 1)
    return list(np.maximum(dosages[1:], 0))


def _copies(ploidy: int, n_alleles: int) -> Ints:
    """Of each allele in each genotype: 0/0, 0/1, 1/1, 0/2 and so on. Shape (alleles, genotypes)."""
    genotypes = combinations_with_replacement(range(n_alleles), ploidy)
    ordered = sorted(genotypes, key=lambda alleles: alleles[::-1])
    return np.array([np.bincount(alleles, minlength=n_alleles) for alleles in ordered]).T
